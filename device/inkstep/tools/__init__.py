"""What makes the mark. Each module has a class `Tool`, built on this one."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Tool:
    """A tool is a PWM duty from 0 to 65535, which the planner puts into every block."""

    safe = 0  # the duty that leaves no mark
    settle_ms = 0  # how long it takes to come back from `safe`
    lift_ms = 0  # how long it needs `safe` for, before its pin may go low
    default_power = 1.0

    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.planner = machine.planner

    def set(self, power: float, dynamic: bool) -> None:
        """Use this power, from 0 to 1, in the moves queued from now on."""

    def reset(self) -> None:
        """The engine was stopped, and has put the tool to `safe`."""
        self.planner.tool, self.planner.flags = self.safe, 0

    def standing(self, duty: int) -> int:
        """The duty to use in place of `duty` while only slack is taken up."""
        return duty

    def full(self) -> bool:
        """Whether a job should wait before its next line, for room in the pixel ring."""
        return False

    def load_pixels(self, powers: "Sequence[int]") -> int:
        """Put a row of S values in the engine's pixel ring, and return where it starts."""
        raise MachineError("raster rows need a laser")
