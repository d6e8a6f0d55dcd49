"""Motor drivers, and their power.

Each module has a class `Motor(machine, axis, options)`. It wires its axis into the engine, and has
`enable(on)`.
"""

import inkstep
from inkstep.compat import TYPE_CHECKING, hardware, ticks_diff

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine


class Motors:
    """All the motors: `m.motors[0]`. They are powered on demand, and off after a time at rest."""

    def __init__(self, machine: "Machine") -> None:
        config = machine.config
        self.supervisor = machine.supervisor
        self.timeout_ms = int(config["idle_timeout_s"] * 1000)
        self.active = not config["enable_active_low"]
        self.on = False
        pin = config["pins"].get("enable")
        self.pin = None if pin is None else hardware.Pin(pin, hardware.Pin.OUT)
        self.each: list[Any] = []
        for axis, options in enumerate(config["motors"]):
            self.each.append(
                inkstep.load("motors." + options["type"]).Motor(machine, axis, options)
            )
            machine.parts.append(self.each[-1])  # at once, so that it is closed if the next fails
        self.supervisor.watchers.append(self.poll)

    def __getitem__(self, axis: int) -> "Any":
        return self.each[axis]

    def enable(self, on: bool) -> None:
        self.on = on
        self.used_ms = self.checked_ms = self.supervisor.engine.port.now_ms()
        if self.pin:
            self.pin(self.active == on)
        for motor in self.each:
            motor.enable(on)

    def poll(self, now_ms: int) -> None:
        if self.on and ticks_diff(now_ms, self.checked_ms) >= 100:
            supervisor, self.checked_ms = self.supervisor, now_ms
            if supervisor.busy or supervisor.holds or not supervisor.engine.done():
                self.used_ms = now_ms
            elif 0 < self.timeout_ms < ticks_diff(now_ms, self.used_ms):
                self.enable(False)
