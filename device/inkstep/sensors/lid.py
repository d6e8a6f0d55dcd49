"""A lid interlock: while the lid is open, the beam is off and the machine holds."""

from inkstep.compat import TYPE_CHECKING
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.supervisor, self.engine = machine.supervisor, machine.engine
        self.switch = Switch(machine, "lid", options)
        self.auto_resume = options["auto_resume"]
        self.poll(self.engine.port.now_ms())

    def poll(self, now_ms: int) -> None:
        supervisor, switch = self.supervisor, self.switch
        switch.poll(now_ms)
        if switch.since_ms is not None and not switch.pressed:  # only shutting is debounced
            switch.pressed, switch.since_ms = True, None
        if switch.pressed:
            supervisor.hold("lid", True)
            if self.engine.queued() and not (self.auto_resume or supervisor.cancelled):
                supervisor.hold("user")  # shutting the lid must not be what lights the beam
        elif "lid" in supervisor.holds:
            supervisor.resume("lid")
