"""Reads a job with the firmware's interpreter: for the state at a line, and each line's time."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from inkstep.gcode.codes import code_name
from inkstep.motion.moves import TRAVEL
from inkstep_host.machines.follow import Follower, Move

_MOST_LINES_TIMED = 50_000  # beyond this, lines are taken to be equally long


def _seconds(move: Move, was_down: bool, config: Mapping[str, Any]) -> float:
    """A rough time for a move."""
    seconds, top = move.seconds, config["max_speed"]
    if was_down != any(move.powers):
        seconds += config["tool"].get("drop_delay_s", 0)
    length_mm = move.arc.radius * move.arc.sweep if move.arc else math.dist(move.start, move.end)
    if move.kind == TRAVEL:
        return float(seconds + length_mm / top + top / config["acceleration"])
    return float(seconds + length_mm / min(move.speed_mm_s or config["draw_speed"], top))


def fractions(lines: Sequence[bytes], config: Mapping[str, Any]) -> list[float]:
    """About how much of the job's time has passed before each line, and after the last."""
    times: list[float] = []
    if len(lines) <= _MOST_LINES_TIMED:
        follower, down = Follower(config), False
        for line in lines:
            times.append(0.001)
            for move in () if follower.interpreter.finished else follower.run(line):
                times[-1] += _seconds(move, down, config)
                down = any(move.powers)
    sums = [0.0, *accumulate(times or [1.0] * len(lines))]
    return [each / (sums[-1] or 1) for each in sums]


def lead_in(
    done: Sequence[bytes], config: Mapping[str, Any], origin: Sequence[float]
) -> list[bytes]:
    """G-code that puts the machine, leaving no mark, in the state that the lines `done` did."""
    follower = Follower(config, origin)
    state = follower.interpreter
    for line in [*done, b""]:  # a line shows the interpreter where the machine is
        state.execute(line)

    def words(nanometres: Sequence[int]) -> str:
        pairs = zip("XYZ", nanometres, strict=False)
        return "".join(f"{axis}{value / 1e6:.6f}" for axis, value in pairs)

    motion, units, distance, system, spindle = map(code_name, state.modes[:5])
    lines = [f"G53G0{words(state.position[:2])}", system]
    lines += [f"G10L2P{p}{words(each)}" for p, each in enumerate(state.offsets, 1) if any(each)]
    lines += ["S0", f"G53G0Z{state.position[2] / 1e6:.6f}"]  # with S0, Z cannot lower a pen
    if follower.power and spindle == "M5":  # it was Z that lowered it
        lines += ["S1", lines[-1]]
    lines.append(f"{spindle if spindle != 'M5' else ''}S{state.power:.3f}")
    if any(state.shift):
        offset = state.offsets[int(system[1:]) - 54]
        parts = zip(state.position, offset, state.shift, strict=True)
        lines.append("G92" + words([at - origin - shift for at, origin, shift in parts]))
    if state.feed:
        lines.append(f"F{state.feed * 60:.6f}")
    return [line.encode() for line in [*lines, motion + units + distance]]
