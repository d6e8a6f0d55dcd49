"""The homing switches, which are hard limits the rest of the time."""

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.engine import LIMIT_SWITCH
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine


class Limits:
    def __init__(self, machine: "Machine") -> None:
        self.switches = []
        for options in machine.config["homing"]:
            switch = Switch(machine, options["axis"] + "_switch", options)
            self.switches.append(switch)
            if machine.config["hard_limits"]:
                message = "hard limit: the %s switch was hit" % options["axis"].upper()
                machine.supervisor.interlock(switch, LIMIT_SWITCH, message, 1)

    def poll(self, now_ms: int) -> None:
        """A watcher while homing. At other times the engine reads the switches by itself."""
        for switch in self.switches:
            switch.poll(now_ms)
