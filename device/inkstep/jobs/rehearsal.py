"""A stand-in for the machine that checks every move and makes none."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.motion.arcs import Arc

if TYPE_CHECKING:
    from inkstep.machine import Machine


class Rehearsal:
    def __init__(self, machine: "Machine") -> None:
        self.config, self.paths, self.target = machine.config, machine.paths, machine.target
        self.up()

    def move(self, x: float, y: float) -> None:
        self.paths.check_line(self.target, (x, y), True)
        self.target = x, y

    def line(self, x: float, y: float, speed: object) -> None:
        self.paths.check_line(self.target, (x, y))
        self.target = x, y

    def arc(self, x: float, y: float, cx: float, cy: float, clockwise: bool, speed: object) -> None:
        self.paths.check_arc(Arc(self.target, (x, y), (cx, cy), clockwise))
        self.target = x, y

    def raster(self, x: float, y: float, powers: object, speed: object) -> None:
        if self.config["tool"]["type"] != "laser":
            raise MachineError("raster rows need a laser")
        self.line(x, y, speed)

    def room(self) -> int:
        return 0 if self.paths.runs is False else 100

    def polyline(self, x: float, y: float, corners: object, speed: object) -> None:
        self.target = x, y

    def down(self, power: float, dynamic: bool = False) -> None:
        self.tool = power, dynamic

    def up(self) -> None:
        self.down(0)

    def dwell(self, seconds: float = 0) -> None:
        pass

    pause = dwell
