"""Runs a job through the firmware's own interpreter and planner, for its path and its time."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from inkstep.errors import MachineError
from inkstep.gcode.interpreter import Interpreter
from inkstep.machine import Machine
from inkstep.motion import engine as words
from inkstep.motion import speeds as block
from inkstep.motion.arcs import Arc
from inkstep.motion.planner import DWELL, LINE
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.marks import Path, measure
from inkstep_host.machines.fields import Table

_ARC_TOLERANCE_MM = 0.001


@dataclass
class Plan:
    """What a job will draw, and how long it will take.

    For non-linear kinematics, `blocks` has a row for the start and for each block's end: seconds,
    the two motors' positions, and 1 if the tool marked on the way there.
    """

    paths: list[Path]
    seconds: float
    blocks: NDArray[np.float64]

    def summary(self) -> dict[str, Any]:
        return {**measure(self.paths), "seconds": round(self.seconds, 3)}


class _Stopwatch:
    """A port with no engine behind it. It takes blocks from the queue and adds up their times."""

    tick_hz = 10_000_000

    def __init__(self) -> None:
        self.seconds = 0.0
        self.speed = 0.0  # squared, as in a block
        self.blocks: list[tuple[float, int, int, int]] = []  # grows only if given a first row

    def start(self, state: array, queue: array, pixels: array) -> None:
        self.state, self.queue = state, queue

    def timing(self, pulse_us: float) -> tuple[int, int, int, int]:
        return 0, 0, 0, math.ceil(2 * pulse_us * self.tick_hz / 1e6)

    def reserve(self, steps_per_s: float) -> None:
        pass

    def tool_output(self, pin: object, hz: int, duty: int) -> int:
        return 0

    def every(self, period_ms: int, callback: Callable[[object], None]) -> None:
        pass

    def playing(self) -> bool:
        return False

    def now_ms(self) -> int:
        return 0

    def idle(self) -> None:
        state, tail = self.state, self.state[words._TAIL]
        state[words._RESTING] = 1
        if tail != state[words._HEAD]:
            start = tail * block.WORDS % len(self.queue)
            fields = self.queue[start : start + block.WORDS]
            self.seconds += self._beats_at_top_speed(fields) * fields[block.PERIOD] / 4096e7
            if self.blocks:
                _, a, b, _ = self.blocks[-1]
                if fields[block.KIND] & 7 == LINE:  # neither a dwell nor slack
                    a, b = a + fields[block.SHAPE], b + fields[block.SHAPE + 1]
                self.blocks.append((self.seconds, a, b, fields[block.TOOL]))
            state[words._TAIL] = (tail + 1) & 0xFFFF
            if fields[block.KIND] & 3 == LINE and fields[block.SHAPE + 4]:
                last_pixel = fields[block.SHAPE + 4] + fields[block.SHAPE + 5] - 1
                state[words.PIXEL_TAIL] = last_pixel & 0xFFFF

    def _beats_at_top_speed(self, fields: Sequence[int]) -> float:
        """A block's duration, from the trapezoid of its speed."""
        if fields[block.KIND] & 3 == DWELL:
            return fields[block.LENGTH]
        beats, accel, entry = fields[block.LENGTH] / 256, fields[block.ACCEL], self.speed
        cruise = fields[block.CRUISE]
        self.speed = final = min(fields[block.EXIT], cruise, entry + accel * beats)
        peak = max(entry, final, min(cruise, (entry + final + accel * beats) / 2))
        ramps = 2 * (2 * math.sqrt(peak) - math.sqrt(entry) - math.sqrt(final)) / accel
        level = max(0.0, beats - (2 * peak - entry - final) / accel)
        return 32768 * (ramps + level / math.sqrt(peak))


class _PlannedMachine(Machine):
    """The firmware's machine with no hardware, noting each move that it accepts."""

    wired = False
    motors = SimpleNamespace(on=True)

    def __init__(self, config: Table) -> None:
        self.stopwatch = _Stopwatch()
        self.pieces: list[tuple[list[Sequence[float]], float]] = []
        self.lifts = config["tool"]["type"] != "none"
        self.dots = config["tool"]["type"] == "pen"
        pins = dict.fromkeys(("pen", "laser"), 0)
        bare = {**config, "protocols": [], "homing_required": False, "pins": pins}
        super().__init__(words.Engine(self.stopwatch, bare), bare)  # type: ignore[arg-type]
        if not self.kinematics.linear:
            a, b = self.planner.position
            self.stopwatch.blocks.append((0.0, a, b, self.tool.safe))

    def room(self) -> int:
        return 0  # so that every line comes through `line`, to be noted

    def _note(
        self, start: Sequence[float], points: Iterable[Sequence[float]], power: float
    ) -> None:
        power = power if self.lifts else 1.0
        if not self.pieces or self.pieces[-1][1] != power:
            self.pieces.append(([start], power))
        self.pieces[-1][0].extend(points)

    def move(self, x: float, y: float) -> None:
        start, motors = self.target, self.planner.target
        super().move(x, y)
        way = []
        if not self.kinematics.linear:  # travel is straight for the motors, not for the tool
            count = 2 + int(math.dist(motors, self.planner.target) / 2)
            between = np.linspace(motors, self.planner.target, count)[1:-1].tolist()
            way = [self.kinematics.to_tool(*each) for each in between]
        self._note(start, [*way, (x, y)], 0.0)

    def line(self, x: float, y: float, speed: float | None = None) -> None:
        start = self.target
        super().line(x, y, speed)
        self._note(start, [(x, y)], self.power)

    def arc(self, x: float, y: float, *rest: Any) -> None:  # type: ignore[override]
        start = self.target
        super().arc(x, y, *rest)
        arc = Arc(start, (x, y), rest[:2], rest[2])
        self._note(start, arc.corners(_ARC_TOLERANCE_MM), self.power)

    def raster(self, x: float, y: float, powers: Sequence[int], speed: float | None = None) -> None:
        x0, y0 = start = self.target
        super().raster(x, y, powers, speed)
        for i, power in enumerate(powers, 1):
            end = x0 + (x - x0) * i / len(powers), y0 + (y - y0) * i / len(powers)
            self._note(start, [end], min(1.0, power / self.config["tool"]["max_power"]))
            start = end

    def down(self, power: float | None = None, dynamic: bool = False) -> None:
        super().down(power, dynamic)
        if self.dots and not dynamic and (self.power or self.pieces):
            self._note(self.target, [], float(self.power > 0))

    def dwell(self, seconds: float) -> None:
        super().dwell(seconds)
        if self.lifts and seconds and self.power and not self.dynamic:  # a laser burns a dot
            self._note(self.target, [], self.power)

    def pause(self) -> None:
        super().pause()
        self._note(self.target, [], 0.0)
        self.resume()

    def _engage(self, speed: float | None) -> float:
        self.power = float(self.power > 0) if self.dots else self.power
        return super()._engage(speed)


def plan(lines: Iterable[str | bytes], config: Table, name: str) -> Plan:
    """Plans a whole job. Raises InkstepError with `name`, the line and the cause."""
    machine = _PlannedMachine(config)
    interpreter = Interpreter(machine)
    texts = [line if isinstance(line, bytes) else line.encode() for line in lines]
    number = 0
    while number < len(texts) and not interpreter.finished:
        number += interpreter.spare(texts, number) + 1
        try:
            interpreter.execute(texts[number - 1])
        except MachineError as error:
            raise InkstepError(f"{name}:{number}: {error}") from None
    machine.up()
    machine.wait()
    paths = [Path(np.array(points, dtype=float), power) for points, power in machine.pieces]
    blocks = np.array(machine.stopwatch.blocks, dtype=float).reshape(-1, 4)
    blocks[:, 1:3] /= machine.planner.scales
    blocks[:, 3] = (blocks[:, 3] != machine.tool.safe) | (not machine.lifts)
    return Plan(paths, machine.stopwatch.seconds, blocks)
