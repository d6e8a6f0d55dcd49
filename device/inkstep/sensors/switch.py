"""A debounced switch between a pin and ground."""

from inkstep.compat import TYPE_CHECKING, const, hardware, ticks_diff
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_CHARGE_MS = const(40)  # the chip's pull-up, of up to 80 kΩ, takes this long over 470 nF


class Switch:
    def __init__(self, machine: "Machine", role: str, options: "Config") -> None:
        pin, port, self.name = hardware.Pin, machine.engine.port, machine.config["pins"][role]
        self.pin = pin(self.name, pin.IN, pin.PULL_UP)
        self.active = int(options["normally_closed"])
        if self.active and self.name in machine.config.get("read_at_reset", ()):
            raise MachineError("a closed switch on %s can erase the board at reset" % self.name, 3)
        self.debounce_ms = options["debounce_ms"]
        start_ms = port.now_ms()
        while not self.pin() and ticks_diff(port.now_ms(), start_ms) < _CHARGE_MS:
            port.idle()  # it may be only a capacitor that holds the pin low
        self.pressed = self.read()
        self.since_ms: int | None = None  # when the pin began to disagree with `pressed`

    def read(self) -> bool:
        """Whether it is pressed at this instant, bounce and all."""
        return bool(self.pin() == self.active)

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
