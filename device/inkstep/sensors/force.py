"""A force sensor on the ADC: lifts the pen and holds the machine when it presses too hard."""

from inkstep.compat import TYPE_CHECKING, hardware
from inkstep.ports.console import say

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.supervisor = machine.supervisor
        self.adc = hardware.ADC(hardware.Pin(machine.config["pins"]["force"]))
        self.readings = [0] * max(1, int(options["samples"]))
        self.limit = int(options["threshold"] * 65535 * len(self.readings))
        self.total = self.oldest = 0

    @property
    def level(self) -> float:
        """The moving average, from 0 to 1."""
        return self.total / len(self.readings) / 65535

    def poll(self, now_ms: int) -> None:
        reading = self.adc.read_u16()
        self.total += reading - self.readings[self.oldest]
        self.readings[self.oldest] = reading
        self.oldest = (self.oldest + 1) % len(self.readings)
        # Lifting the pen takes the force away, whatever caused it. So only the user can resume.
        if self.total > self.limit and not self.supervisor.holds.get("user"):
            self.supervisor.hold("user", True)
            say("[MSG:too much force on the pen: resume to go on]")
