"""A pen that a hobby servo lifts."""

from inkstep import tools
from inkstep.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.settings import Config

_HZ = const(50)


def _duty(pulse_us: float) -> int:
    return round(pulse_us * _HZ * 65536 / 1e6)


class Tool(tools.Tool):
    def __init__(self, machine: "Machine", options: "Config") -> None:
        super().__init__(machine, options)
        self.options = options
        self.safe = _duty(options["up_us"])
        self.settle_ms = int(options["drop_delay_s"] * 1000)
        self.down: bool | None = None
        engine = machine.engine
        engine.wire_tool(engine.port.tool_output(machine.config["pins"]["pen"], _HZ, self.safe))

    def set(self, power: float, dynamic: bool) -> None:
        down = power > 0
        if down != self.down:
            self.down = down
            self.planner.tool = _duty(self.options["down_us"]) if down else self.safe
            self.planner.dwell(self.options["drop_delay_s" if down else "lift_delay_s"])

    def reset(self) -> None:
        super().reset()
        self.down = None  # it may still be on its way up, so the next move waits for it
