"""Motor drivers, and their power. Each driver's module has a class `Motor`."""

import inkstep
from inkstep.compat import TYPE_CHECKING, hardware, ticks_diff

if TYPE_CHECKING:
    from typing import Any, Protocol

    from inkstep.machine import Machine

    class Motor(Protocol):
        """Made as `Motor(machine, axis, options)`, which wires its axis into the engine.

        One with something to undo or to prepare adds to `machine.on_close` or `machine.on_save`.
        """

        left_alone: bool  # `manual` sets this while it moves another axis

        def enable(self, on: bool) -> None:
            """Switch its power."""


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
        self.each: list[Motor] = []
        for axis, options in enumerate(config["motors"]):
            self.each.append(
                inkstep.load("motors." + options["type"]).Motor(machine, axis, options)
            )
            machine.parts.append(self.each[-1])
        self.supervisor.watchers.append(self.poll)

    def __getitem__(self, axis: int) -> "Any":
        """The motor, with all that its own type adds to `Motor`."""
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
