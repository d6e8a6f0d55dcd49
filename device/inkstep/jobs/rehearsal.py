"""A stand-in for the machine, whose route ends at the limits: it checks moves and makes none."""

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.calls import Calls
from inkstep.motion.moves import Moves

if TYPE_CHECKING:
    from inkstep.motion.moves import Vector


class Rehearsal(Calls):
    """It begins at `origin`, or else where `machine` will be."""

    def __init__(self, machine: Calls, origin: "Vector | None" = None) -> None:
        self.config, self.paths, self.claim = machine.config, machine.paths, self
        self.moves = Moves(self.config)
        self.moves.place(origin or machine.target)
        if not origin:
            self.moves.setting = machine.moves.setting
        self.route = machine.route.rehearsal(self.moves)
        if machine.own_codes:
            self.own_codes = {name: None for name in machine.own_codes}

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        pass
