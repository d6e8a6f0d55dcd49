"""An arm's waypoint file as strokes, by way of the firmware's own `waypoints` module."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from inkstep.errors import MachineError
from inkstep.waypoints import Interpreter
from inkstep_host import machines
from inkstep_host.base.drawing import Drawing, Layer
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input
from inkstep_host.machines.fields import Table
from inkstep_host.machines.joints import kinematics_of


class _Pen:
    """As much of a machine as a waypoint file needs. It collects strokes."""

    def __init__(self, config: Table) -> None:
        self.paths = SimpleNamespace(kinematics=kinematics_of(config))
        self.strokes: list[list[tuple[float, float]]] = []

    def move(self, x: float, y: float) -> None:
        self.at = x, y

    def down(self, power: float) -> None:
        self.strokes.append([self.at])

    def line(self, x: float, y: float, speed: None) -> None:
        self.strokes[-1].append((x, y))

    def up(self) -> None:
        pass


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
