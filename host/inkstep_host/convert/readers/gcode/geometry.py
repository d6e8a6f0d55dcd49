"""The firmware's interpreter, driving a machine that only notes where it is sent."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from inkstep.errors import MachineError
from inkstep.gcode.interpreter import DISTANCE, UNITS, Interpreter


class Segment(NamedTuple):
    start: complex
    end: complex
    speed_mm_s: float | None = None
    centre: complex = 0j
    sweep: float = 0.0


class Geometry:
    """Turns lines of G-code into segments in absolute millimetres."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        tool = {"max_power": 1000, **config["tool"]}
        self.config = {"tool": tool, "start": config.get("start", (0, 0))}
        self.target: tuple[float, float] = tuple(self.config["start"])
        self._segments: list[Segment] = []
        self._interpreter = Interpreter(self)

    @property
    def position(self) -> complex:
        return complex(*self.target)

    @property
    def unit_mm(self) -> float:
        return 25.4 if self._interpreter.modes[UNITS] == 200 else 1.0

    def run(self, code: str) -> list[Segment]:
        """The segments of one line. Raises ValueError if the interpreter refuses it."""
        self._segments = []
        try:
            self._interpreter.execute(code.encode())
        except MachineError as error:
            # A column would be one of `code`, which is not the line as the user wrote it.
            column, _, cause = str(error).partition(": ")
            raise ValueError(f"{cause}: {code}" if column.startswith("column") else error) from None
        return self._segments

    def run_circle(self, code: str) -> list[Segment]:
        """Run an arc that gives no end, which many controllers take for a full circle."""
        absolute = self._interpreter.modes[DISTANCE] == 900
        segments = self.run("G91 X0 " + code)
        if absolute:
            self.run("G90")
        return segments

    # What the interpreter calls.

    def line(self, x: float, y: float, speed: float | None = None) -> None:
        self._segments.append(Segment(self.position, complex(x, y), speed))
        self.target = x, y

    def arc(
        self, x: float, y: float, cx: float, cy: float, clockwise: bool, speed: float | None
    ) -> None:
        start, end, centre = self.position, complex(x, y), complex(cx, cy)
        sign = -1 if clockwise else 1
        turn = sign * cmath.phase((end - centre) / (start - centre)) % math.tau
        sweep = sign * (math.tau if start == end else turn)
        self._segments.append(Segment(start, end, speed, centre, sweep))
        self.target = x, y

    def raster(self, x: float, y: float, powers: Sequence[int], speed: float | None) -> None:
        self.line(x, y, speed)

    move = line

    # The tool is followed by the file's dialect, not here.

    def down(self, power: float, dynamic: bool = False) -> None:
        pass

    def up(self) -> None:
        pass

    def dwell(self, seconds: float) -> None:
        pass

    def pause(self) -> None:
        pass
