"""An arm's waypoint file as strokes, by way of the firmware's own `waypoints` module."""

from pathlib import Path

import numpy as np

from inkstep.errors import MachineError
from inkstep.jobs.waypoints import Interpreter
from inkstep.motion.moves import LINE, TOOL, Moves
from inkstep_host import machines
from inkstep_host.base.drawing import Drawing, Layer
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input
from inkstep_host.machines.fields import Table
from inkstep_host.machines.follow import Follower, written
from inkstep_host.machines.joints import kinematics_of


class _Pen(Follower):
    """An arm that only collects its strokes."""

    def __init__(self, config: Table) -> None:
        super().__init__(config)
        self.paths.kinematics = kinematics_of(config)  # type: ignore[attr-defined]
        self.strokes: list[list[tuple[float, float]]] = []
        self.route.limits.check_moves = self._note  # type: ignore[method-assign]

    def _note(self, moves: Moves) -> None:
        for move in written(moves, moves.checked, 0, 1):
            if move.kind == TOOL and move.powers[0]:
                self.strokes.append([move.end])
            elif move.kind == LINE:
                self.strokes[-1].append(move.end)


def read_waypoints(path: Path, config: Table) -> Drawing:
    """What a waypoint file draws. Unless the machine is an arm, on the built-in one."""
    is_arm = config["kinematics"]["type"] == "scara"
    pen = _Pen(config if is_arm else machines.load("arm"))
    interpreter = Interpreter(pen)
    for number, line in enumerate(decode_text(read_input(path)).splitlines(), 1):
        try:
            interpreter.execute(line.encode())
        except MachineError as error:
            raise InkstepError(f"{path}:{number}: {error}") from None
    interpreter.execute(None)
    layer = Layer("waypoints", [np.array(stroke) for stroke in pen.strokes])
    return Drawing([layer], tuple(config["work_area"]) if is_arm else None)
