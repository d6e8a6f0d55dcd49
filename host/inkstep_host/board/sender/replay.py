"""Reads a job with the firmware's interpreter: for the state at a line, and each line's time."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from inkstep.gcode.interpreter import Interpreter, code_name

_MOST_LINES_TIMED = 50_000  # beyond this, lines are taken to be equally long


class _Follower:
    """Stands in for the machine. `seconds` is a rough time for the moves so far."""

    def __init__(self, config: Mapping[str, Any], origin: Sequence[float]) -> None:
        self.config, self.target = config, tuple(origin)
        self.is_down, self.seconds = False, 0.0

    def move(self, x: float, y: float) -> None:
        self.line(x, y, self.config["max_speed"])
        self.seconds += self.config["max_speed"] / self.config["acceleration"]

    def line(self, x: float, y: float, speed: float | None) -> None:
        self._go(x, y, math.dist(self.target, (x, y)), speed)

    def raster(self, x: float, y: float, powers: object, speed: float | None) -> None:
        self.line(x, y, speed)

    def arc(self, x: float, y: float, cx: float, cy: float, clockwise: bool, speed: float) -> None:
        x0, y0 = self.target
        turn = math.atan2(y - cy, x - cx) - math.atan2(y0 - cy, x0 - cx)
        sweep = (-turn if clockwise else turn) % math.tau or math.tau
        self._go(x, y, sweep * math.hypot(x - cx, y - cy), speed)

    def down(self, power: float, dynamic: bool = False) -> None:
        if self.is_down != (power > 0):
            self.is_down = power > 0
            self.seconds += self.config["tool"].get("drop_delay_s", 0)

    def up(self) -> None:
        self.down(0)

    def dwell(self, seconds: float = 0) -> None:
        self.seconds += seconds

    pause = dwell

    def _go(self, x: float, y: float, length_mm: float, speed: float | None) -> None:
        self.target = x, y
        speed = min(speed or self.config["draw_speed"], self.config["max_speed"])
        self.seconds += length_mm / speed


def fractions(lines: Sequence[bytes], config: Mapping[str, Any]) -> list[float]:
    """About how much of the job's time has passed before each line, and after the last."""
    times: list[float] = []
    if len(lines) <= _MOST_LINES_TIMED:
        follower = _Follower(config, config["start"])
        interpreter = Interpreter(follower)
        for line in lines:
            follower.seconds = 0.001
            if not interpreter.finished:
                interpreter.execute(line)
            times.append(follower.seconds)
    sums = [0.0, *accumulate(times or [1.0] * len(lines))]
    return [each / (sums[-1] or 1) for each in sums]


def lead_in(
    done: Sequence[bytes], config: Mapping[str, Any], origin: Sequence[float]
) -> list[bytes]:
    """G-code that puts the machine, leaving no mark, in the state that the lines `done` did."""
    follower = _Follower(config, origin)
    state = Interpreter(follower)
    for line in done:
        state.execute(line)

    def words(nanometres: Sequence[int]) -> str:
        pairs = zip("XYZ", nanometres, strict=False)
        return "".join(f"{axis}{value / 1e6:.6f}" for axis, value in pairs)

    motion, units, distance, system, spindle = map(code_name, state.modes[:5])
    lines = [f"G53G0{words(state.position[:2])}", system]
    lines += [f"G10L2P{p}{words(each)}" for p, each in enumerate(state.offsets, 1) if any(each)]
    lines += ["S0", f"G53G0Z{state.position[2] / 1e6:.6f}"]  # with S0, Z cannot lower a pen
    if follower.is_down and spindle == "M5":  # it was Z that lowered it
        lines += ["S1", lines[-1]]
    lines.append(f"{spindle if spindle != 'M5' else ''}S{state.power:.3f}")
    if any(state.shift):
        offset = state.offsets[int(system[1:]) - 54]
        parts = zip(state.position, offset, state.shift, strict=True)
        lines.append("G92" + words([at - origin - shift for at, origin, shift in parts]))
    if state.feed:
        lines.append(f"F{state.feed * 60:.6f}")
    return [line.encode() for line in [*lines, motion + units + distance]]
