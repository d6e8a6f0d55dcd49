"""The chip's watchdog: resets the board if the watchers stop running.

Nothing can stop a watchdog, and after a soft reset nothing feeds it. So it starts with the first
move rather than at boot, which leaves a freshly reset board free for `mpremote`.
"""

from inkstep.compat import TYPE_CHECKING, hardware

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.engine: Any = machine.engine  # it keeps the watchdog, as it outlives a reload
        self.timeout_ms = int(options["timeout_s"] * 1000)

    def poll(self, now_ms: int) -> None:
        engine = self.engine
        if hasattr(engine, "watchdog"):
            engine.watchdog.feed()
        elif engine.queued():
            engine.watchdog = hardware.WDT(timeout=self.timeout_ms)
