"""A lid interlock: while the lid is open, the beam is off and the machine holds."""

from inkstep.compat import TYPE_CHECKING, ticks_diff
from inkstep.motion.engine import LID, OPENED
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Sensor:
    """The engine holds by itself from the moment that the lid opens, until `poll` takes over."""

    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.machine, self.options = machine, options
        self.switch = Switch(machine, "lid", dict(options, debounce_ms=0))  # only shutting waits
        self.opened_ms = now_ms = machine.engine.port.now_ms()
        machine.supervisor.interlock(self.switch, LID)
        self._follow(now_ms)

    def poll(self, now_ms: int) -> None:
        if self.machine.engine.state[OPENED] or "lid" in self.machine.supervisor.holds:
            self._follow(now_ms)

    def _follow(self, now_ms: int) -> None:
        machine, options = self.machine, self.options
        supervisor, engine = machine.supervisor, machine.engine
        self.switch.poll(now_ms)
        if engine.state[OPENED] or self.switch.pressed:
            self.opened_ms = now_ms
            supervisor.hold("lid", True)
            runner = machine.runner
            job = supervisor.checking or supervisor.tracker or (runner and runner.active())
            if (job or engine.queued()) and not (options["auto_resume"] or supervisor.cancelled):
                supervisor.hold("user", True)  # shutting the lid must not be what lights the beam
            engine.state[OPENED] = 0
        elif "lid" in supervisor.holds:
            if ticks_diff(now_ms, self.opened_ms) >= options["debounce_ms"]:
                supervisor.resume("lid")
