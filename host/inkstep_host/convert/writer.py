"""Writes strokes as G-code in inkstep's own dialect."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from inkstep_host.base.drawing import Stroke
from inkstep_host.convert.arcs import Moves
from inkstep_host.convert.job import HEADER

MAX_LINE_BYTES = 120


def number(value: float) -> str:
    """A number to a thousandth, with no exponent, trailing zeros or negative zero."""
    return f"{round(value, 3):z.15g}"


def comment(text: str) -> str:
    """A comment line that stays one, whatever `text` holds.

    Grbl acts on `!`, `?`, `~` and bytes above 127 wherever they stand, and a line break or a
    closing bracket could end the comment early.
    """
    letters = (c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return ("; " + re.sub(r"[^ -}]|[!?()%]", "_", "".join(letters)))[:MAX_LINE_BYTES].rstrip()


def preamble(name: str, config: Mapping[str, Any]) -> list[str]:
    """The lines that every job starts with: format, origin, units, and the tool off."""
    return [HEADER, comment(f"from {name} for {config['name']}"), "G21 G90", "M5"]


class JobWriter:
    """Collects a drawing's layers into the lines of a job."""

    def __init__(
        self,
        name: str,
        config: Mapping[str, Any],
        speed_mm_s: float,
        power_percent: float = 100,
        constant_power: bool = False,
    ) -> None:
        self.lines = preamble(name, config)
        self._feed = f" F{number(speed_mm_s * 60)}"
        self._laser = config["tool"]["type"] == "laser"
        if self._laser:  # G0 never burns, so the beam is armed once
            power = config["tool"].get("max_power", 1000) * power_percent / 100
            self.lines.append(f"M{3 if constant_power else 4} S{number(power)}")

    def start_layer(self, name: str, *, pause: bool) -> None:
        """Name the strokes that follow, and wait for a change of pen first if `pause`."""
        self.lines.append(comment(f"layer {name}"))
        if pause:
            self.lines.append("M0")

    def draw(self, moves: Moves, travels: Sequence[Stroke] | None = None) -> None:
        """Add strokes. `travels` gives the way to each, if that is not a straight line."""
        points = moves.points.round(3) + 0.0
        to_centre = (moves.centres - np.roll(points, 1, axis=0)).round(3) + 0.0
        ends = np.roll(moves.starts, -1)
        columns = (*points.T, *to_centre.T, moves.turns, moves.starts, ends)
        routes = iter(travels or ())
        add, pen, feed = self.lines.append, not self._laser, self._feed
        here = ""
        for x, y, i, j, turn, starts, is_last in zip(*(c.tolist() for c in columns), strict=True):
            target = f"X{x:.12g} Y{y:.12g}"
            if starts:
                if travels:
                    for via_x, via_y in next(routes)[1:-1].tolist():
                        add(f"G0 X{number(via_x)} Y{number(via_y)}")
                add(f"G0 {target}")
                if pen:
                    add("M3")
            elif turn:
                add(f"G{3 if turn > 0 else 2} {target} I{i:.12g} J{j:.12g}{feed}")
                feed = ""
            elif target != here:  # rounding leaves nothing of a move under a micrometre
                add(f"G1 {target}{feed}")
                feed = ""
            here = target
            if is_last and pen:
                add("M5")
        self._feed = feed

    def finish(self) -> list[str]:
        """End the job and return its lines."""
        return [*self.lines, *(["M5"] if self._laser else []), "M2"]
