"""An HC-SR04 ultrasonic sensor: holds the machine while something is in the way.

trigger  _|_______________________________|____    a ping every 60 ms
echo     ____|‾‾‾‾‾‾‾‾‾|_____________________|‾    high while the sound goes there and back

A pin interrupt times the echo, so nothing waits for it.
"""

import time

from inkstep.compat import TYPE_CHECKING, const, hardware, ticks_diff
from inkstep.errors import Alarm

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_PERIOD_MS = const(58)  # rounded up to the next poll, this lets old echoes die away
_MOST_SILENT = const(5)  # periods; with nothing in range, some modules take 200 ms to answer
_MM_PER_US = 0.343 / 2


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        pin, pins = hardware.Pin, machine.config["pins"]
        self.supervisor, self.options = machine.supervisor, options
        self.now_us = machine.engine.port.now_us
        self.distance_mm: float | None = None  # the latest reading
        self.rose_us = self.echo_us = -1
        self.near = 0  # a bit for each of the last three readings
        self.silent = 0
        self.pinged_ms = self.blocked_ms = machine.engine.port.now_ms()
        self.trigger = pin(pins["range_trigger"], pin.OUT, value=0)
        self.echo = pin(pins["range_echo"], pin.IN, pin.PULL_DOWN)
        self.echo.irq(self._edge, pin.IRQ_RISING | pin.IRQ_FALLING, hard=True)
        machine.on_close.append(self.close)

    def _edge(self, pin: "hardware.Pin") -> None:
        """A hard interrupt: it must not allocate."""
        now_us = self.now_us()
        if pin():
            self.rose_us = now_us
        else:  # with no rise seen, the echo was over before the interrupt ran
            self.echo_us = 0 if self.rose_us < 0 else ticks_diff(now_us, self.rose_us)
            self.rose_us = -1

    def poll(self, now_ms: int) -> None:
        supervisor = self.supervisor
        if self.echo_us >= 0:
            self.distance_mm, self.echo_us, self.silent = self.echo_us * _MM_PER_US, -1, 0
            self.near = self.near << 1 & 7 | (self.distance_mm < self.options["distance"])
            if self.near & (self.near - 1):  # two of the three: one stray echo decides nothing
                self.blocked_ms = now_ms
                supervisor.hold("range")
            elif "range" in supervisor.holds and not self.near:
                if ticks_diff(now_ms, self.blocked_ms) >= self.options["clear_s"] * 1000:
                    supervisor.resume("range")
        if ticks_diff(now_ms, self.pinged_ms) >= _PERIOD_MS:
            self.pinged_ms = now_ms
            if self.silent < _MOST_SILENT:
                self.silent += 1
            elif not supervisor.alarm:
                supervisor.trip(Alarm("the range sensor does not answer; check its wiring", 3))
            self.trigger(1)
            time.sleep_us(10)  # type: ignore[attr-defined]
            self.trigger(0)

    def close(self) -> None:
        self.echo.irq(None)
