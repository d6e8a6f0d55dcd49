"""A debounced switch between a pin and ground."""

from inkstep.compat import TYPE_CHECKING, hardware, ticks_diff

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.settings import Config


class Switch:
    def __init__(self, machine: "Machine", role: str, options: "Config") -> None:
        pin = hardware.Pin
        self.pin = pin(machine.config["pins"][role], pin.IN, pin.PULL_UP)
        self.active = int(options["normally_closed"])
        self.debounce_ms = options["debounce_ms"]
        machine.engine.port.idle()  # let the pull-up charge the wire
        self.pressed = self.pin() == self.active
        self.since_ms: int | None = None  # when the pin began to disagree with `pressed`

    def unsure(self) -> bool:
        """Whether the pin has changed, and debouncing has yet to decide."""
        return self.since_ms is not None

    def poll(self, now_ms: int) -> bool:
        """Update `pressed`, and return whether it has just become true."""
        if (self.pin() == self.active) == self.pressed:
            self.since_ms = None
            return False
        if self.since_ms is None:
            self.since_ms = now_ms
        if ticks_diff(now_ms, self.since_ms) < self.debounce_ms:
            return False
        self.pressed, self.since_ms = not self.pressed, None
        return self.pressed
