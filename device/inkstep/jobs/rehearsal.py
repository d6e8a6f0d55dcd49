"""A stand-in for the machine, whose route ends at the limits: it checks moves and makes none."""

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.calls import Calls
from inkstep.motion.moves import Moves
from inkstep.motion.route import Check

if TYPE_CHECKING:
    from inkstep.motion.moves import Vector


class Rehearsal(Calls):
    """It begins at `origin`, or else where `machine` will be."""

    def __init__(self, machine: Calls, origin: "Vector | None" = None) -> None:
        self.config, self.paths, self.claim = machine.config, machine.paths, self
        self.moves = Moves(self.config)
        self.moves.place(origin or machine.target)
        self.route = Check(self.moves, self.paths)
        self.route.hooks = machine.route.hooks

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        pass
