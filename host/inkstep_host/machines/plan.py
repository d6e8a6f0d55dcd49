"""Runs a job through the firmware's own interpreter and planner, for its path and its time."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import inkstep
from inkstep.errors import MachineError
from inkstep.gcode.interpreter import Interpreter
from inkstep.machine import Machine
from inkstep.motion import blocks as block
from inkstep.motion import curved
from inkstep.motion import engine as words
from inkstep.motion.blocks import DWELL, LINE
from inkstep.motion.moves import LINE as MOVE_LINE
from inkstep.motion.moves import TOOL, TRAVEL, Moves
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.marks import Path, measure
from inkstep_host.machines import plugins
from inkstep_host.machines.fields import Table
from inkstep_host.machines.follow import Move, written
from inkstep_host.machines.stand_ins import Anything, NeedsHardware, Reads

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
    warnings: list[str] = field(default_factory=list)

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
    motors = Anything()  # type: ignore[assignment]

    def __init__(self, config: Table) -> None:
        self.stopwatch = _Stopwatch()
        self.pieces: list[tuple[list[Sequence[float]], float]] = []
        self.lifts = config["tool"]["type"] != "none"
        self.dots = config["tool"]["type"] == "pen"
        self.warnings: dict[str, None] = {}
        bare = {**config, "protocols": [], "homing_required": False, "pins": defaultdict(int)}
        super().__init__(words.Engine(self.stopwatch, bare), bare)  # type: ignore[arg-type]
        self.supervisor.describe = lambda error: plugins.describe(error, config)  # type: ignore[method-assign]
        self._listen()
        if not self.kinematics.linear:
            a, b = self.planner.position
            self.stopwatch.blocks.append((0.0, a, b, self.tool.safe))

    def _listen(self) -> None:
        """Note the moves that have passed the hooks and the limits, just before they are merged."""
        route: Any = getattr(self.route, "rest", self.route)
        merge = getattr(route.merge, "plain", route.merge)

        def follow(moves: Moves) -> None:
            Reads.count = 0
            top = self.config["tool"]["max_power"]
            for move in written(moves, moves.tail, moves.greys_tail, top):
                self.note(move)
            merge(moves)

        route.merge, follow.plain = follow, merge  # type: ignore[attr-defined]
        own = dict.fromkeys(self.config.get("codes", ())) | dict(self.own_codes or {})
        self.own_codes = {name: self._as_far_as_known(name, own[name]) for name in own}

    def _as_far_as_known(self, name: str, function: Any) -> Callable[..., None]:
        def run(*arguments: object) -> None:
            try:
                if function:
                    return function(*arguments)  # type: ignore[no-any-return]
                cause = "is defined only on the board"
            except NeedsHardware:
                cause = "waits for the hardware"
            self.warnings[f"{name} {cause}, so these figures leave out what it does then"] = None

        return run

    def rehook(self) -> None:
        super().rehook()
        self._listen()

    def configure(self, **changes: Any) -> None:
        super().configure(**changes)
        self._listen()

    def save(self) -> None:
        pass

    def home(self) -> None:
        self.move(*self.config["start"])

    @property
    def position(self) -> Sequence[float]:
        return self.target

    def _note(
        self, start: Sequence[float], points: Iterable[Sequence[float]], power: float
    ) -> None:
        power = 1.0 if not self.lifts else float(power > 0) if self.dots else round(power, 4)
        if not self.pieces or self.pieces[-1][1] != power:
            self.pieces.append(([start], power))
        self.pieces[-1][0].extend(points)

    def note(self, move: Move) -> None:
        (x0, y0), (x, y), power = move.start, move.end, move.powers[0]
        if move.kind == TRAVEL:
            self._note(move.start, [*self._way(move), move.end], 0.0)
        elif move.arc:
            self._note(move.start, move.arc.corners(_ARC_TOLERANCE_MM), power)
        elif move.kind == MOVE_LINE:
            start, count = move.start, len(move.powers)
            for i, power in enumerate(move.powers, 1):
                end = (
                    (x0 + (x - x0) * i / count, y0 + (y - y0) * i / count) if i < count else (x, y)
                )
                self._note(start, [end], power)
                start = end
        elif move.kind == TOOL:
            if self.dots and (power or self.pieces):
                self._note(move.start, [], power)
        elif self.lifts and move.seconds and power and not move.dynamic:  # a laser burns a dot
            self._note(move.start, [], power)

    def _way(self, move: Move) -> list[tuple[float, float]]:
        """Travel is straight for the motors, which may not be so for the tool."""
        if not isinstance(self.paths, curved.Paths):
            return []
        start = self.kinematics.to_motors(*move.start) if self.pieces else self.planner.target
        end = self.paths.motors_at(move.end, start)
        between = np.linspace(start, end, 2 + int(math.dist(start, end) / 2))[1:-1].tolist()
        return [self.kinematics.to_tool(*each) for each in between]

    def pause(self) -> None:
        super().pause()
        self._note(self.target, [], 0.0)
        self.resume()


def plan(lines: Iterable[str | bytes], config: Table, name: str) -> Plan:
    """Plans a whole job. Raises InkstepError with `name`, the line and the cause."""
    with plugins.running(config):
        try:
            inkstep.Handle.machine = machine = _PlannedMachine(config)
            _run(lines, machine, name)
        except InkstepError:
            raise
        except NeedsHardware:
            raise InkstepError(f"{name}: a plug-in waits for the hardware") from None
        except Exception as error:
            if config.get("plugins") and not plugins.of(config):
                raise InkstepError(
                    f"{error}: name the board's machine file with --machine"
                ) from None
            if not (plugins.of(config) or isinstance(error, MachineError)):
                raise
            raise InkstepError(plugins.describe(error, config)) from None
    paths = [Path(np.array(points, dtype=float), power) for points, power in machine.pieces]
    blocks = np.array(machine.stopwatch.blocks, dtype=float).reshape(-1, 4)
    blocks[:, 1:3] /= machine.planner.scales
    blocks[:, 3] = (blocks[:, 3] != machine.tool.safe) | (not machine.lifts)
    return Plan(paths, machine.stopwatch.seconds, blocks, list(machine.warnings))


def _run(lines: Iterable[str | bytes], machine: _PlannedMachine, name: str) -> None:
    interpreter = Interpreter(machine)
    texts = (line if isinstance(line, bytes) else line.encode() for line in lines)
    text, at, number = b"".join(line.rstrip(b"\r\n") + b"\n" for line in texts), 0, 0
    try:
        with machine.supervisor:
            while at < len(text) and not interpreter.finished:
                number += interpreter.run(text, at)
                at = interpreter.at
                if not machine.moves.tell_hooks:
                    machine.route.flush()
                while machine.moves.waiting() > 1:  # hooks may want to see the line after the last
                    if not machine.route.advance():
                        machine.supervisor.idle()
            machine.up()
            machine.wait()
    except MachineError as error:
        cause = plugins.describe(error, machine.config)
        raise InkstepError(f"{name}:{number + 1}: {cause}") from None
