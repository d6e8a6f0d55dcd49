"""The firmware's interpreter, for where a line of G-code goes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from inkstep.errors import MachineError
from inkstep.gcode.modal import DISTANCE, UNITS
from inkstep.motion.moves import DWELL
from inkstep_host.machines.follow import Follower, Move


class Segment(NamedTuple):
    start: complex
    end: complex
    speed_mm_s: float | None = None
    centre: complex = 0j
    sweep: float = 0.0


class Geometry:
    """Turns lines of G-code into segments in absolute millimetres."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._follower = Follower(config)
        self._interpreter = self._follower.interpreter

    @property
    def position(self) -> complex:
        return complex(*self._follower.moves.point(self._follower.moves.head - 1))

    @property
    def unit_mm(self) -> float:
        return 25.4 if self._interpreter.modes[UNITS] == 200 else 1.0

    @property
    def work_position(self) -> complex:
        """The position in the file's own coordinates, in mm."""
        offset, shift = self._interpreter.offset(), self._interpreter.shift
        return self.position - complex(offset[0] + shift[0], offset[1] + shift[1]) / 1e6

    def run(self, code: str) -> list[Segment]:
        """The segments of one line. Raises ValueError if the interpreter refuses it."""
        try:
            moves = self._follower.run(code.encode())
        except MachineError as error:
            # A column would be one of `code`, which is not the line as the user wrote it.
            column, _, cause = str(error).partition(": ")
            raise ValueError(f"{cause}: {code}" if column.startswith("column") else error) from None
        return [_segment(move) for move in moves if move.kind < DWELL]

    def run_circle(self, code: str) -> list[Segment]:
        """Run an arc that gives no end, which many controllers take for a full circle."""
        absolute = self._interpreter.modes[DISTANCE] == 900
        segments = self.run("G91 X0 " + code)
        if absolute:
            self.run("G90")
        return segments


def _segment(move: Move) -> Segment:
    start, end, arc = complex(*move.start), complex(*move.end), move.arc
    if not arc:
        return Segment(start, end, move.speed_mm_s)
    sweep = math.copysign(arc.sweep, -arc.clockwise or 1)
    return Segment(start, end, move.speed_mm_s, complex(*arc.centre), sweep)
