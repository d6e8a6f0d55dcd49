"""The homing switches, which are hard limits the rest of the time."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import Alarm
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine


class Limits:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.homing = machine.config["homing"]
        self.hard = machine.config["hard_limits"]
        self.switches = [Switch(machine, each["axis"] + "_switch", each) for each in self.homing]
        machine.supervisor.watchers.append(self.poll)

    def poll(self, now_ms: int) -> None:
        machine = self.machine
        for switch in self.switches:
            # Only a new press counts, so that after `clear()` the machine can move off a switch.
            if switch.poll(now_ms) and self.hard and not machine.homing:
                name = self.homing[self.switches.index(switch)]["axis"].upper()
                machine.supervisor.trip(Alarm("hard limit: the %s switch was hit" % name, 1), True)
