"""What makes the mark. Each module has a class `Tool`, built on this one."""

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.motion.moves import Moves
    from inkstep.system.settings import Config


class Tool:
    """A tool is a PWM duty from 0 to 65535, which the planner puts into every block."""

    safe = 0  # the duty that leaves no mark
    settle_ms = 0  # how long it takes to come back from `safe`
    lift_ms = 0  # how long it needs `safe` for, before its pin may go low
    default_power = 1.0
    most_pixels = 0  # in a row that merged lines make; 0 if it takes no rows
    scale = 1.0  # of all power

    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.planner = machine.planner

    def wire(self, machine: "Machine", role: str, hz: int = 1000) -> None:
        """Have the engine drive a pin with each block's duty, and with `safe` after any stop."""
        engine = machine.engine
        engine.wire_tool(engine.port.tool_output(machine.config["pins"][role], hz, 0))

    def set(self, power: float, dynamic: bool) -> None:
        """Use this power, from 0 to 1, in the moves queued from now on."""

    def reset(self) -> None:
        """The engine was stopped, and has put the tool to `safe`."""
        self.planner.use(self.safe)

    def override(self, scale: float) -> None:
        """Scale all power, at once, if the tool has any."""

    def standing(self, duty: int) -> int:
        """The duty to use in place of `duty` while only slack is taken up."""
        return duty

    def full(self) -> bool:
        """Whether the next row should wait for room in the pixel ring."""
        return False

    def load_row(self, moves: "Moves") -> "tuple[int, int] | None":
        """Put the row at the buffer's tail in the pixel ring. Returns its size and place."""
