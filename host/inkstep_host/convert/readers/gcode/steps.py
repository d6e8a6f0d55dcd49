"""An imported job as geometry: what it marks, how to move it, and how to write it again."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from inkstep_host.base.drawing import Stroke, bounds_of
from inkstep_host.convert.arcs import MIN_CHORD_MM
from inkstep_host.convert.transform import Transform
from inkstep_host.convert.writer import number


class Move(NamedTuple):
    """A line, or an arc if `sweep` is not 0. Points are x + yj in mm."""

    line: int
    start: complex
    end: complex
    power: float | None  # S, or 1 for a pen; 0 is a feed move with the beam dark; None is travel
    speed_mm_s: float | None = None
    centre: complex = 0j
    sweep: float = 0.0  # radians, counter-clockwise
    beam: str = "M4"

    @property
    def length_mm(self) -> float:
        return abs(self.sweep * (self.start - self.centre) if self.sweep else self.end - self.start)


class Command(NamedTuple):
    """A line that does not move, such as a dwell. `power` is the tool's while it runs."""

    line: int
    text: str
    power: float | None = None
    beam: str = "M4"


Step = Move | Command


def extremes(move: Move, degrees: float = 0.0) -> list[complex]:
    """The points that bound a move once it has been turned by `degrees`."""
    points = [move.start, move.end] if move.power is not None else [move.end]
    if move.sweep:
        spoke = move.start - move.centre
        for quarter in range(4):
            outward = cmath.rect(1, math.radians(90 * quarter - degrees))
            angle = math.copysign(1, move.sweep) * cmath.phase(outward / spoke) % math.tau
            if angle < abs(move.sweep):
                points.append(move.centre + outward * abs(spoke))
    return points


def outline(moves: Iterable[Move], degrees: float = 0.0) -> Stroke:
    """The `extremes` of many moves as an (n, 2) array."""
    points = [point for move in moves for point in extremes(move, degrees)]
    return np.array(points, complex).view(float).reshape(-1, 2)


def transformed(steps: Iterable[Step], transform: Transform) -> Iterator[Step]:
    factor = cmath.rect(transform.scale, math.radians(transform.degrees))
    shift = complex(*transform.shift_mm)
    for step in steps:
        if isinstance(step, Move):
            start, end, centre = (z * factor + shift for z in (step.start, step.end, step.centre))
            step = step._replace(start=start, end=end, centre=centre)
        yield step


def figures(steps: Sequence[Step]) -> dict[str, Any]:
    """The summary's figures, except for the time."""
    moves = [step for step in steps if isinstance(step, Move)]
    marks = [move for move in moves if move.power]
    strokes, travel_mm, pending_mm, drawing = 0, 0.0, 0.0, False
    here = 0j
    for move in moves:
        if move.start != here:  # the travel between placed moves is implied
            pending_mm, drawing = pending_mm + abs(move.start - here), False
        here = move.end
        if move.power and not drawing:
            travel_mm += pending_mm if strokes else 0
            strokes, pending_mm = strokes + 1, 0.0
        if not (drawing := bool(move.power)):
            pending_mm += move.length_mm
    points = outline(marks)
    return {
        "drawn_mm": sum(move.length_mm for move in marks),
        "travel_mm": travel_mm,
        "strokes": strokes,
        "bounds_mm": list(bounds_of(points)) if marks else None,
    }


def write_steps(steps: Iterable[Step], config: Mapping[str, Any]) -> Iterator[tuple[int, str]]:
    """Lines of inkstep's dialect, each with the line of the source that it comes from."""
    laser = config["tool"]["type"] == "laser"
    tool, power, feed, line = "M5", None, "", 1
    here: str | None = None
    for step in steps:
        line = step.line
        if isinstance(step, Move) and step.power is not None and here != _xy(step.start):
            if tool == "M3":
                yield line, (tool := "M5")
            yield line, f"G0 {(here := _xy(step.start))}"

        wanted = "M5" if step.power is None else step.beam if laser else "M3"
        if wanted == "M5" and tool == "M4" and isinstance(step, Move):
            wanted = tool  # G0 never burns
        strength = ""
        if laser and step.power is not None and step.power != power:
            strength, power = f" S{number(step.power)}", step.power
        if wanted != tool or (strength and isinstance(step, Command)):
            yield line, (tool := wanted) + strength
            strength = ""

        if isinstance(step, Command):
            yield line, ("G1 " if laser and step.power else "") + step.text  # G0 keeps it dark
            continue
        if step.power is None:
            yield line, f"G0 {(here := _xy(step.end))}"
            continue
        codes = list(_feed_moves(step))
        if codes == [f"G1 {here}"] and not strength:  # a dot, or a move that rounds to one
            continue
        speed = f" F{number(max((step.speed_mm_s or config['draw_speed']) * 60, 0.001))}"
        for code in codes:
            yield line, code + (speed if speed != feed else "") + strength
            feed, strength = speed, ""
        here = _xy(step.end)
    if tool != "M5":
        yield line, "M5"
    yield line, "M2"


def _xy(point: complex) -> str:
    return f"X{number(point.real)} Y{number(point.imag)}"


def _feed_moves(move: Move) -> Iterator[str]:
    """One G1, G2 or G3; or two, for an arc whose ends are so near that rounding might swap them."""
    start, end, centre, sweep = move.start, move.end, move.centre, move.sweep
    short = abs(end - start) < MIN_CHORD_MM
    if not sweep or abs(start - centre) < MIN_CHORD_MM or (short and abs(sweep) < math.pi):
        yield f"G1 {_xy(end)}"
    elif short and start != end:
        middle = centre + (start - centre) * cmath.rect(1, sweep / 2)
        yield _arc(start, middle, centre, sweep)
        yield _arc(middle, end, centre, sweep)
    else:
        yield _arc(start, end, centre, sweep)


def _arc(start: complex, end: complex, centre: complex, sweep: float) -> str:
    offset = centre - complex(round(start.real, 3), round(start.imag, 3))
    return f"G{3 if sweep > 0 else 2} {_xy(end)} I{number(offset.real)} J{number(offset.imag)}"
