"""A plaque or a sheet on the bed: keeping a job on it, and lining it up with `--frame`."""

from dataclasses import replace
from pathlib import Path

from inkstep_host.base.drawing import contains
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.job import Job
from inkstep_host.convert.placement import EDGE_SLACK_MM
from inkstep_host.convert.settings import Placement
from inkstep_host.convert.writer import comment, number, preamble
from inkstep_host.machines.fields import Table

FRAME_SPEED_MM_S = 50


def on_workpiece(config: Table, placement: Placement) -> tuple[Table, Placement]:
    """The machine with the workpiece as its window, and the placement that goes with that."""
    assert placement.workpiece_mm
    area, size = config["work_area"], placement.workpiece_mm
    left, bottom = (
        (area[i] + area[i + 2] - size[i]) / 2 if at is None else at
        for i, at in enumerate(placement.workpiece_at_mm or area[:2])
    )
    window = [left, bottom, left + size[0], bottom + size[1]]
    if not contains(area, window, EDGE_SLACK_MM):
        raise InkstepError(
            f"a workpiece of {size[0]:g} x {size[1]:g} mm at ({left:g}, {bottom:g}) leaves the "
            f"work area (X {area[0]:g} to {area[2]:g}, Y {area[1]:g} to {area[3]:g})"
        )
    x, y = placement.at_mm or (None, None)
    at = None if x is None else left + x, None if y is None else bottom + y
    fit = not (placement.width_mm or placement.height_mm)
    return {**config, "window": window}, replace(placement, fit=fit, center=False, at_mm=at)


def check_on_workpiece(job: Job) -> None:
    """Refuse a job whose marks leave its machine's window."""
    bounds, window = job.figures["bounds_mm"], job.config["window"]
    if bounds and not contains(window, bounds, 0.05):
        raise InkstepError(
            f"{job.name}: the drawing is {bounds[2] - bounds[0]:.1f} x {bounds[3] - bounds[1]:.1f} "
            f"mm and leaves the {window[2] - window[0]:g} x {window[3] - window[1]:g} mm "
            "workpiece; without --width and --height it is fitted"
        )


def frame(job: Job) -> Job:
    """A job that goes round the rectangle that holds `job`'s marks, with the tool off."""
    config, bounds = job.config, job.figures["bounds_mm"]
    if config["tool"]["type"] == "none":
        raise InkstepError(f"{config['name']} cannot lift its pen, so --frame would draw")
    if not bounds:
        raise InkstepError(f"{job.name}: nothing to frame, as the job leaves no marks")
    left, bottom, right, top = map(number, bounds)
    note = f"only the outline, X {left} to {right} and Y {bottom} to {top}, with the tool off"
    feed = number(min(FRAME_SPEED_MM_S, config["max_speed"]) * 60)
    lines = [*preamble(Path(job.name).name, config), comment(note), f"G0 X{left} Y{bottom}"]
    lines += [f"G1 X{right} F{feed}", f"G1 Y{top}", f"G1 X{left}", f"G1 Y{bottom}", "M2"]
    return Job(lines, config, job.name, [*job.warnings, note])
