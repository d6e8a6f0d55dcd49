"""A pen that a hobby servo lifts.

A laser may be on the same pin, and would take a servo's pulses for power. So there are none until
the first move, and the engine ends them once a kill, a lid or a fault has lifted the pen.
"""

from inkstep import tools
from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion.engine import DUTY

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_HZ = const(50)
_ARRIVAL_MS = const(100)  # from when the pen is clear of the paper until the servo has arrived


def _duty(pulse_us: float) -> int:
    return round(pulse_us * _HZ * 65536 / 1e6)


class Tool(tools.Tool):
    def __init__(self, machine: "Machine", options: "Config") -> None:
        super().__init__(machine, options)
        self.options = options
        self.safe = _duty(options["up_us"])
        self.settle_ms = int(options["drop_delay_s"] * 1000)
        self.lift_ms = int(options["lift_delay_s"] * 1000) + _ARRIVAL_MS
        self.down: bool | None = None
        engine, pin = machine.engine, machine.config["pins"]["pen"]
        engine.wire_tool(engine.port.tool_output(pin, _HZ, engine.state[DUTY]))

    def set(self, power: float, dynamic: bool) -> None:
        down = power > 0
        if down != self.down:
            self.down = down
            self.planner.use(_duty(self.options["down_us"]) if down else self.safe)
            self.planner.dwell(self.options["drop_delay_s" if down else "lift_delay_s"])

    def reset(self) -> None:
        super().reset()
        self.down = None  # it may still be on its way up, so the next move waits for it
