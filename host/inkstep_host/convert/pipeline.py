"""From a file to a job: read, place, order, fit arcs, write.

>>> job = build_job("cat.svg", "plotter", JobOptions(placement=Placement(fit=True)))
>>> job.save("cat.gcode")
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from inkstep_host.base import resources
from inkstep_host.base.drawing import (
    Bounds,
    Drawing,
    Layer,
    Stroke,
    bounds_of,
    lengths_mm,
    pack,
    unpack,
)
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert import workpiece
from inkstep_host.convert.arcs import fit_arcs
from inkstep_host.convert.job import Job
from inkstep_host.convert.placement import check_reach, describe_misfit, place
from inkstep_host.convert.readers.kinds import VECTOR_KINDS, input_kind
from inkstep_host.convert.settings import (
    HATCHING_MODES,
    GcodeOptions,
    ImageOptions,
    JobOptions,
    Placement,
    RasterOptions,
    SvgOptions,
    TextOptions,
)
from inkstep_host.convert.writer import JobWriter

Config = dict[str, Any]
# The share of the tolerance spent on flattening curves. Fitting arcs gets the rest.
FLATTENING_SHARE = 0.25
# Kinematics that reach every point of their work area.
_RECTANGULAR = ("cartesian", "corexy")


def build_job(
    source: str | Path | None,
    machine: str | Path | Config = "plotter",
    options: JobOptions | None = None,
    *,
    text: str | None = None,
) -> Job:
    """Convert the file `source`, or else `text`, for a machine given by name, file or config.

    Raises InkstepError if the input is bad or leaves the machine's work area.
    """
    if isinstance(machine, dict):
        config = machine
    else:
        from inkstep_host import machines

        config = machines.load(str(machine))
    options = options or JobOptions()
    kinematics = config.get("kinematics", {}).get("type", "cartesian")
    own = "plugin" in config.get("kinematics", {})
    if not (own or (resources.FIRMWARE / "kinematics" / f"{kinematics}.py").exists()):
        raise InkstepError(
            f"planning for the board's {kinematics} kinematics needs it here too: make it a "
            "plug-in, and name that and the type in the machine file"
        )
    if options.passes > 1 and config["tool"]["type"] == "none":
        raise InkstepError(f"{config['name']} cannot lift its pen between --passes")
    whole_machine = config
    if options.placement.workpiece_mm:
        config, placement = workpiece.on_workpiece(config, options.placement)
        options = replace(options, placement=placement)
    kind = "text" if source is None else input_kind(Path(source))
    if source is None:
        from inkstep_host.convert.readers.text import read_text

        job = job_from_drawing(read_text(text or "", options.text), "text", config, options)
    else:
        job = CONVERTERS[kind](Path(source), config, options)
    if own or kinematics not in _RECTANGULAR:
        check_reach(job)  # only the machine's own kinematics know what it can reach
    if options.placement.workpiece_mm:
        workpiece.check_on_workpiece(job)
        job.config = whole_machine
    job.warnings += _idle_flags(options, kind, job)
    return workpiece.frame(job) if options.frame else job


def _idle_flags(options: JobOptions, kind: str, job: Job) -> list[str]:
    """A warning for each group of flags that was given, and that this job has no use for."""
    burnt, laser = hasattr(job, "scan"), job.config["tool"]["type"] == "laser"
    tracing = replace(options.image, dpi=None)
    if burnt:
        tracing = replace(tracing, mode=None, invert=False)
    if burnt and kind == "image":
        tracing = replace(tracing, threshold="auto")
    burning = options.raster
    if kind == "image" and options.image.mode in HATCHING_MODES:
        burning = replace(burning, gamma=1.0, contrast=1.0)
    beam = options.gcode.s_max is not None or options.gcode.beam_fan is not None
    has_shapes = kind == "svg" or kind in VECTOR_KINDS
    groups = {
        "an SVG": not has_shapes and replace(options.svg, dpi=None) != SvgOptions(),
        "a DXF": kind != "dxf" and options.dxf_units,
        "pages": kind == "dxf" and options.svg.page,
        "pixels": kind in VECTOR_KINDS and options.svg.dpi,
        "G-code": kind != "gcode" and options.gcode != GcodeOptions(),
        "--text": kind != "text" and options.text != TextOptions(),
        "tracing an image": (kind != "image" or burnt) and tracing != ImageOptions(),
        "burning an image on a laser": not burnt and burning != RasterOptions(),
        "a laser's power": not laser and (options.power_percent or options.constant_power),
        "a laser's G-code": kind == "gcode" and not laser and beam,
    }
    return [f"the flags for {use} do nothing here" for use, idle in groups.items() if idle]


def _convert_svg(path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.readers.svg import read_svg

    if options.image.mode == "raster":
        raise InkstepError(f"{path}: --mode raster needs an image; --hatch fills an SVG's shapes")
    drawing = read_svg(
        path,
        options.svg,
        options.tolerance_mm * FLATTENING_SHARE,
        lambda points: place(points, options.placement, config).scale,
    )
    return job_from_drawing(drawing, str(path), config, options)


def _convert_vector(kind: str, path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.readers.vector import read_vector

    if options.image.mode == "raster":
        raise InkstepError(f"{path}: --mode raster needs an image; --hatch shades filled shapes")
    drawing = read_vector(
        path,
        kind,
        options.svg,
        options.tolerance_mm * FLATTENING_SHARE,
        lambda points: place(points, options.placement, config).scale,
        options.dxf_units,
    )
    try:
        job = job_from_drawing(drawing, str(path), config, options)
    except InkstepError as error:  # a wrong unit is the likeliest cause of a wrong size
        units = [each for each in drawing.warnings if "--units" in each and each not in str(error)]
        raise InkstepError("; ".join([str(error), *units])) from None
    right, up = job.transform.shift_mm if job.transform else (0, 0)
    if options.placement == Placement() and abs(right) + abs(up) > 0.05:
        job.warnings.append(f"moved by {right:.6g}, {up:.6g} mm into the work area; see --at")
    return job


def _convert_image(path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.readers.image import read_image

    mode = options.image.mode
    if mode == "raster" or (mode is None and config["tool"]["type"] == "laser"):
        from inkstep_host.convert.raster.grid import job_from_grey
        from inkstep_host.convert.raster.paper import without_paper
        from inkstep_host.convert.readers.image.loading import load_grey

        grey = load_grey(path, dpi=options.image.dpi, invert=options.image.invert)
        return job_from_grey(
            without_paper(grey, options.image.threshold), str(path), config, options
        )

    def final_scale(bounds: Bounds) -> float:
        corners = np.array([(x, y) for x in bounds[::2] for y in bounds[1::2]])
        return place(corners, options.placement, config).scale

    gamma, contrast = options.raster.gamma, options.raster.contrast
    drawing = read_image(path, options.image, final_scale, gamma=gamma, contrast=contrast)
    return job_from_drawing(drawing, str(path), config, options)


def _convert_gcode(path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.readers.gcode import import_gcode

    return import_gcode(path, config, options)


def _convert_engraver_job(path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.raster.grid import job_from_grey
    from inkstep_host.convert.readers.engraver import read_engraver_job

    grey, (right_mm, down_mm) = read_engraver_job(path)
    if options.image.invert:
        grey.pixels = 255 - grey.pixels
    if options.placement == Placement():  # where the rows protocol would put it
        origins = (each["origin"] for each in config["protocols"] if each["type"] == "rows")
        left, top = next(origins, config["work_area"][::3])
        options = replace(options, placement=Placement(at_mm=(left + right_mm, top - down_mm)))
    return job_from_grey(grey, str(path), config, options)


def _convert_waypoints(path: Path, config: Config, options: JobOptions) -> Job:
    from inkstep_host.convert.readers.waypoints import read_waypoints

    drawing = read_waypoints(path, config)
    return job_from_drawing(drawing, str(path), config, replace(options, order=False))


CONVERTERS: dict[str, Callable[[Path, Config, JobOptions], Job]] = {
    "svg": _convert_svg,
    **{kind: partial(_convert_vector, kind) for kind in VECTOR_KINDS},
    "image": _convert_image,
    "gcode": _convert_gcode,
    "engraver": _convert_engraver_job,
    "waypoints": _convert_waypoints,
}


def job_from_drawing(drawing: Drawing, name: str, config: Config, options: JobOptions) -> Job:
    """Place, order and write a drawing. `name` is what messages call it."""
    warnings = list(drawing.warnings)
    layers = [layer for layer in drawing.layers if layer.strokes]
    if not layers:
        raise InkstepError("; ".join([f"{name}: nothing to draw", *warnings]))
    points, offsets = pack([stroke for layer in layers for stroke in layer.strokes])
    extent = points if drawing.extent is None or not len(drawing.extent) else drawing.extent
    transform = place(extent, options.placement, config, has_page=drawing.page is not None)
    points = transform.apply(points)
    if misfit := describe_misfit(bounds_of(points), config, options.placement):
        raise InkstepError(f"{name}: {misfit}")
    placed = iter(unpack(points, offsets))
    layers = [replace(layer, strokes=[next(placed) for _ in layer.strokes]) for layer in layers]

    speed = options.speed_mm_s or config["draw_speed"]
    if speed > config["max_speed"]:
        speed = config["max_speed"]
        warnings.append(f"{config['name']} draws at {speed:g} mm/s at most")
    tool = config["tool"]["type"]
    percent = options.power_percent or config["tool"].get("default_power", 100)
    if tool == "laser" and not options.power_percent:
        warnings.append(f"burns at {percent:g} % power and {speed:g} mm/s; see --power and --speed")
    writer = JobWriter(Path(name).name, config, speed, percent, options.constant_power)
    groups = _groups(layers, tool, options)
    drawn: list[Stroke] = []
    stray_mm = 0.0
    for layer, pause in groups:
        strokes, travels = layer.strokes, None
        if options.order and tool == "none":
            from inkstep_host.convert.ordering.retrace import retrace

            route = retrace(strokes, tuple(drawn[-1][-1] if drawn else config["start"]))
            strokes, travels = route.strokes, route.travels
            stray_mm += route.stray_mm
        elif options.order:
            from inkstep_host.convert.ordering import order_strokes
            from inkstep_host.convert.ordering.nesting import inner_first

            strokes = order_strokes(strokes, tuple(drawn[-1][-1]) if drawn else None)
            if tool == "laser":
                strokes = inner_first(strokes)
        if len(groups) > 1:
            writer.start_layer(layer.name, pause=pause)
        tolerance_mm = options.tolerance_mm * (1 - FLATTENING_SHARE)
        moves = fit_arcs(strokes, tolerance_mm, config["work_area"], arcs=options.arcs)
        for _ in range(options.passes):
            writer.draw(moves, travels)
            drawn += strokes
        if tool == "laser" and (dots := int((moves.starts & np.roll(moves.starts, -1)).sum())):
            warnings.append(f"left out {dots} dots: the laser burns only while it moves")

    if stray_mm > 0.05:
        warnings.append(f"{config['name']} cannot lift its pen: {stray_mm:.1f} mm of travel shows")
    if pens := [layer.name for layer, pause in groups if pause]:
        order = ", ".join([groups[0][0].name, *pens[:8]]) + ", ..." * (len(pens) > 8)
        warnings.append(f"pauses for pen changes ({order}) unless you add --pen-change never")
    return Job(
        writer.finish(),
        config,
        name,
        warnings,
        page=drawing.page,
        transform=transform,
        figures=_figures(drawn),
    )


def _groups(layers: list[Layer], tool: str, options: JobOptions) -> list[tuple[Layer, bool]]:
    """The groups of strokes that are ordered together, and whether a pause comes before each.

    Layers that share a pen are ordered as one. A laser keeps them apart: a part that has been
    cut free can no longer be engraved.
    """
    chosen = bool(options.svg.layers)
    groups = [(layers[0], False)]
    for layer in layers[1:]:
        previous = groups[-1][0]
        new_pen = tool == "pen" and (chosen or layer.colour != previous.colour)
        pause = {"auto": new_pen, "always": True, "never": False}[options.pen_change]
        if pause or chosen or tool == "laser":
            groups.append((layer, pause))
        else:
            previous.strokes += layer.strokes
    return groups


def _figures(strokes: list[Stroke]) -> dict[str, Any]:
    points, offsets = pack(strokes)
    drawn_mm, travel_mm = lengths_mm(points, offsets)
    return {
        "drawn_mm": drawn_mm,
        "travel_mm": travel_mm,
        "strokes": len(strokes),
        "bounds_mm": list(bounds_of(points)),
    }
