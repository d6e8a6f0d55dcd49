"""A smoke sensor on the ADC. It runs a fan, and can halt the machine."""

from inkstep.compat import TYPE_CHECKING, const, hardware, ticks_diff
from inkstep.errors import Alarm

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_PERIOD_MS = const(100)


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        pins, pin = machine.config["pins"], hardware.Pin
        self.supervisor, self.options = machine.supervisor, options
        self.adc = hardware.ADC(pin(pins["smoke"]))
        self.fan = pin(pins["fan"], pin.OUT, value=0)
        self.ppm = 0.0
        self.read_ms = machine.engine.port.now_ms()
        self.smoky_ms: int | None = None  # when there last was smoke, while the fan runs

    def poll(self, now_ms: int) -> None:
        if ticks_diff(now_ms, self.read_ms) < _PERIOD_MS:
            return
        options, self.read_ms = self.options, now_ms
        self.ppm = self.adc.read_u16() * options["full_scale_ppm"] / 65535
        if self.ppm > options["fan_ppm"]:
            self.smoky_ms = now_ms
            self.fan(1)
        elif self.smoky_ms is not None:
            if ticks_diff(now_ms, self.smoky_ms) > options["run_on_s"] * 1000:
                self.smoky_ms = None
                self.fan(0)
        if 0 < options["alarm_ppm"] < self.ppm and not self.supervisor.alarm:
            self.supervisor.trip(Alarm("too much smoke: %d ppm" % self.ppm, 3))
