"""The chip's watchdog: resets the board if the watchers stop running.

Nothing can stop a watchdog, and after a soft reset nothing feeds it. So it starts with the first
move rather than at boot, which leaves a freshly reset board free for `mpremote`.
"""

from inkstep.compat import TYPE_CHECKING, hardware

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.engine = machine.engine
        self.timeout_ms = int(options["timeout_s"] * 1000)

    def poll(self, now_ms: int) -> None:
        port = self.engine.port  # it keeps the watchdog, as it outlives a reload
        if port.watchdog:
            port.watchdog.feed()
        elif self.engine.queued():
            port.watchdog = hardware.WDT(timeout=self.timeout_ms)
