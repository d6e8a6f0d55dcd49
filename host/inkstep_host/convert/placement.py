"""Puts a drawing on the machine: rotation, size and place, and the check that it fits."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from inkstep_host.base.drawing import Bounds, Stroke, bounds_of, contains
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.settings import Placement
from inkstep_host.convert.transform import Transform

if TYPE_CHECKING:
    from inkstep_host.convert.job import Job

# Less than the last decimal of a job, so a mark on the very edge is written as on the edge.
EDGE_SLACK_MM = 0.0004
# --fit stays this far inside, so that an arc bulging between its points is still in bounds.
FIT_INSET_MM = 0.02


def place(
    points: Stroke, placement: Placement, config: Mapping[str, Any], *, has_page: bool = True
) -> Transform:
    """The transform that puts marks at `points` where `placement` wants them.

    Marks keep their place on the page unless told otherwise. If they have no page, or were
    turned or resized, they keep their lower-left corner as nearly as the window allows.
    """
    turn = Transform(placement.rotate_degrees % 360)
    left, bottom, right, top = bounds_of(turn.apply(points))
    size = np.array([right - left, top - bottom])
    inset = placement.margin_mm + (FIT_INSET_MM if placement.fit else 0)
    low, high = np.array(config["window"][:2]) + inset, np.array(config["window"][2:]) - inset
    at = placement.at_mm

    room = [placement.width_mm, placement.height_mm]
    if placement.fit:
        room = [high[i] - (low[i] if at is None or at[i] is None else at[i]) for i in (0, 1)]
        if min(room) <= 0:  # type: ignore[type-var, operator]
            raise InkstepError("--margin and --at leave no room in the work area for --fit")
    scales = [space / span for space, span in zip(room, size, strict=True) if space and span > 1e-9]
    scale = float(min(scales, default=1.0))
    size *= scale

    corner = points.min(axis=0)
    if at is not None or placement.center or placement.fit:
        centred = (low + high - size) / 2
        corner = np.array([centred[i] if at is None or at[i] is None else at[i] for i in (0, 1)])
    elif turn.degrees or scales or not has_page:
        if has_page:
            low, high = low + FIT_INSET_MM, high - FIT_INSET_MM
        corner = np.maximum(low, np.minimum(corner, high - size))
    shift = corner - scale * np.array([left, bottom])
    return replace(turn, scale=scale, shift_mm=(float(shift[0]), float(shift[1])))


def describe_misfit(bounds: Bounds, config: Mapping[str, Any], placement: Placement) -> str | None:
    """Why marks within `bounds` leave the work area and what would help, or None if they fit."""
    area = config["work_area"]
    if contains(area, bounds, EDGE_SLACK_MM):
        return None
    left, bottom, right, top = bounds
    width, height = right - left, top - bottom
    window = config["window"]
    room_x, room_y = window[2] - window[0], window[3] - window[1]
    if width <= room_x and height <= room_y:
        advice = "use --center instead of --at" if placement.at_mm else "use --center or --fit"
    elif height <= room_x and width <= room_y and not placement.rotate_degrees:
        advice = "use --fit, or --rotate 90 to keep its size"
    else:
        advice = "use --fit"
    return (
        f"the drawing is {_mm(width)} x {_mm(height)} mm ({_span(bounds)}) and leaves the "
        f"{_mm(area[2] - area[0])} x {_mm(area[3] - area[1])} mm work area of {config['name']} "
        f"({_span(area)}); {advice}"
    )


def check_reach(job: "Job") -> None:
    """Plan a job for a machine that cannot reach all of its work area; advise if it is refused."""
    try:
        job.plan()
    except InkstepError as error:
        bounds, window = job.figures.get("bounds_mm"), job.config["window"]
        if not re.search("reach|anchors|cannot follow", str(error).removeprefix(job.name)):
            raise
        if bounds and contains(window, bounds, EDGE_SLACK_MM):
            raise InkstepError(f"{error}; the window in the machine file is too large") from None
        size, advice = "", "--fit"
        if bounds:
            width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
            size = f"the drawing is {_mm(width)} x {_mm(height)} mm and "
            if width <= window[2] - window[0] and height <= window[3] - window[1]:
                advice = "--center or --fit"
        raise InkstepError(f"{error}; {size}the window is {_span(window)}; use {advice}") from None


def _mm(value: float) -> str:
    return f"{value:z.3f}".rstrip("0").rstrip(".") if abs(value) < 0.1 else f"{round(value, 2):.9g}"


def _span(bounds: Bounds) -> str:
    left, bottom, right, top = map(_mm, bounds)
    return f"X {left} to {right}, Y {bottom} to {top}"
