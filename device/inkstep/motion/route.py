"""The one route that every move takes, from the move buffer to the engine's queue.

    admit:    limits                                       at once, so that errors are on time
    advance:  merge -> tool -> kinematics -> planner       when the queue has room

A call costs MicroPython far more than the arithmetic in it. So each stage takes all the moves that
are waiting. A call from the REPL is a batch of one, and checking a file ends after the limits.
The user's hooks are a stage between the two, in hooked.py.
"""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import Alarm, OutOfBounds
from inkstep.motion.moves import DWELL, DYNAMIC, FULL, LINE

if TYPE_CHECKING:
    from collections.abc import Callable

    from inkstep.motion.limits import Limits
    from inkstep.motion.moves import Moves
    from inkstep.motion.paths import Paths
    from inkstep.tools import Tool

MOST_OF_A_LINE = const(5)  # moves that one line of G-code can make
_MOST_AT_ONCE = const(32)  # moves to plan, before whoever feeds the route gets a turn


class Check:
    """The route as far as the limits. The moves that pass are dropped."""

    def __init__(self, moves: "Moves", limits: "Limits") -> None:
        self.moves, self.limits = moves, limits

    def rehearsal(self, moves: "Moves") -> "Check":
        """The same route for another buffer, ended at the limits."""
        return Check(moves, self.limits)

    def admit(self) -> None:
        """Accept the moves that were just written, or else raise and drop them all."""
        moves = self.moves
        try:
            self.limits.check_moves(moves)
            moves.checked = moves.head
        finally:
            moves.head = moves.checked

    def ready(self) -> bool:
        """Whether another line can be written without waiting."""
        return self.moves.room() >= MOST_OF_A_LINE

    def advance(self) -> bool:
        self.moves.tail = self.moves.checked
        return False

    def flush(self) -> None:
        self.advance()


class Route(Check):
    def __init__(self, moves: "Moves", paths: "Paths", tool: "Tool") -> None:
        super().__init__(moves, paths)
        self.paths, self.planner, self.tool = paths, paths.planner, tool
        self.merge: Callable[[Moves], None] = lambda moves: None
        try:
            from inkstep.motion.merge import Merger

            self.merge = Merger(paths, tool.most_pixels).merge
        except ImportError:  # a small board does without
            pass

    def advance(self) -> bool:
        """Plan some of the admitted moves, if the queue has room. Returns whether it did."""
        moves, planner = self.moves, self.planner
        first = moves.tail
        try:
            while moves.tail != moves.checked and planner.room() > 0:
                if moves.tail == moves.merged:  # no sooner, so that there is more to merge
                    self.merge(moves)
                    moves.merged = moves.checked
                if not self._plan(moves.tail) or (moves.tail - first) & moves.mask >= _MOST_AT_ONCE:
                    break
        except OutOfBounds as error:  # too late to refuse
            raise Alarm(str(error), 2)
        planner.publish()
        return moves.tail != first

    def flush(self) -> None:
        """Return when every admitted move is in the queue."""
        moves = self.moves
        while moves.tail != moves.checked:
            if not self.advance():
                self.planner.supervisor.idle()

    def _plan(self, slot: int) -> bool:
        """Plan the move in `slot`, and the lines like it that follow. False if it must wait."""
        moves = self.moves
        kind = moves.kind[slot]
        if moves.pixels[slot] and self.tool.full():
            return False
        self.planner.tag = moves.line[slot]
        self.tool.set((moves.tool[slot] & FULL) / FULL, moves.tool[slot] & DYNAMIC > 0)
        if kind <= LINE:
            self.paths.lines(moves, self.tool.load_row(moves) if moves.pixels[slot] else None)
            return True
        moves.tail = (slot + 1) & moves.mask
        if kind < DWELL:
            self.paths.arc(moves, slot)
        elif kind == DWELL:
            self.planner.dwell(moves.detail[slot])
        return True
