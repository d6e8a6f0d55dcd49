"""Reads G-code with the firmware's own interpreter, and gives the moves that it writes, in mm."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from inkstep.gcode.interpreter import Interpreter
from inkstep.gcode.modal import ADRIFT, KNOWN, XY
from inkstep.motion import moves as buffer
from inkstep.motion.arcs import Arc, arc_at
from inkstep.motion.calls import Calls
from inkstep.motion.limits import Limits
from inkstep.motion.moves import Moves
from inkstep.motion.route import Check


class Move(NamedTuple):
    kind: int  # as in inkstep.motion.moves
    start: tuple[float, float]
    end: tuple[float, float]
    speed_mm_s: float | None
    powers: tuple[float, ...]  # from 0 to 1, each for an equal part of the move
    dynamic: bool
    arc: Arc | None = None
    seconds: float = 0.0  # of a dwell


def written(moves: Moves, first: int, first_grey: int, max_power: float) -> Iterator[Move]:
    """The moves from slot `first` to the buffer's head. Their clusters begin at `first_grey`."""
    for count in range((moves.head - first) & moves.mask):
        slot = (first + count) & moves.mask
        kind, setting, detail = moves.kind[slot], moves.tool[slot], moves.detail[slot]
        powers: tuple[float, ...] = ((setting & buffer.FULL) / buffer.FULL,)
        if setting & buffer.GREYS:
            places = range(first_grey, first_grey := first_grey + moves.pixels[slot])
            powers = tuple(
                min(1.0, moves.greys[at & moves.greys_mask] / max_power) for at in places
            )
        yield Move(
            kind,
            moves.point(slot - 1),
            moves.point(slot),
            moves.feed[slot] / buffer.FEED_PER_MM_S or None,
            powers,
            bool(setting & buffer.DYNAMIC),
            arc_at(moves, slot) if buffer.LINE < kind < buffer.DWELL else None,
            detail if kind == buffer.DWELL else 0.0,
        )


def is_adrift(lines: Iterable[str], config: Mapping[str, Any]) -> bool:
    """Whether a job's moves depend on where the tool is when it starts."""
    follower = Follower(config)
    state = follower.interpreter.modes
    for line in lines:
        follower.run(line.encode())
        if state[ADRIFT] or state[KNOWN] == XY:
            break
    return bool(state[ADRIFT])


class Follower(Calls):
    """A machine with no limits, whose route ends in the move buffer."""

    def __init__(self, config: Mapping[str, Any], origin: Sequence[float] | None = None) -> None:
        far = buffer.FARTHEST_MM
        tool = {"max_power": 1000, **config["tool"], "pixel_buffer": 0}
        self.config = {"tool": tool, "start": config.get("start", (0, 0)), "move_buffer": 8}
        self.claim, self.moves = nullcontext(), Moves(self.config)
        self.paths = Limits({"work_area": (-far, -far, far, far), "soft_limits": True})
        self.route = Check(self.moves, self.paths)
        self.moves.place(origin or self.config["start"])
        self.own_codes = dict.fromkeys(config.get("codes", ()))  # accepted, and not run
        self.interpreter = Interpreter(self)

    def run(self, line: bytes) -> list[Move]:
        """The moves of one line. Raises MachineError if the interpreter refuses it."""
        first, first_grey = self.moves.head, self.moves.greys_head
        self.interpreter.execute(line)
        return list(written(self.moves, first, first_grey, self.config["tool"]["max_power"]))
