"""Grbl's feed, rapid and power overrides. They also act on the moves that are already queued."""

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.blocks import (
    CRUISE,
    FEED,
    FEED_PERCENT,
    FRESH,
    KIND,
    LIMIT,
    NEXT,
    RAPID,
    RAPID_PERCENT,
    WORDS,
    look_back,
)

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.motion.planner import Planner


def _step(percent: int, choice: int) -> int:
    """Back to 100 %, or 10 % up, 10 % down, 1 % up, 1 % down."""
    return max(10, min(percent + (0, 10, -10, 1, -1)[choice], 200)) if choice else 100


def obey(machine: "Machine", byte: int) -> None:
    """Act on one of Grbl's bytes 0x90 to 0x9E. It does not wait, so a watcher may call it."""
    planner, holds = machine.planner, machine.supervisor.holds
    machine.overridden = True
    if byte == 0x9E:  # "spindle stop": lift the tool for the rest of a hold
        if "user" in holds and machine.engine.still():
            machine.hold(True)
    elif byte >= 0x99:
        machine.tool.override(_step(round(machine.tool.scale * 100), byte - 0x99) / 100)
    elif byte < 0x98 and not machine.homing:
        if byte >= 0x95:
            planner.words[RAPID_PERCENT] = 100 >> (byte - 0x95)
        else:
            planner.feed_percent = _step(planner.feed_percent, byte - 0x90)
        replan(planner)


def restore(machine: "Machine") -> None:
    """Back to 100 % of everything, as at the end of a program or a reset."""
    for byte in 0x90, 0x95, 0x99:
        obey(machine, byte)
    machine.overridden = False


def replan(planner: "Planner") -> None:
    """Give the queued blocks their new speeds.

    Exit speeds are only ever raised: the engine slows down to a lower cruise by itself.
    """
    words, queue = planner.words, planner.queue
    feed, rapid = (words[FEED_PERCENT] / 100) ** 2, (words[RAPID_PERCENT] / 100) ** 2
    block, count = words[NEXT], planner.engine.queued() + words[FRESH]
    for _ in range(count):
        block = (block - WORDS) % len(queue)
        if queue[block + FEED]:  # not a dwell
            cruise = queue[block + FEED] * (rapid if queue[block + KIND] & RAPID else feed)
            queue[block + CRUISE] = int(min(cruise, queue[block + LIMIT])) or 1
    look_back(words, queue, count, count)
