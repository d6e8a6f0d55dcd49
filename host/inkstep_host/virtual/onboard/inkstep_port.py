"""The virtual board's port: sends the engine's events to the models. See `inkstep.ports`."""

import math
import struct

import machine
import micropython
import virtual_link as link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LEAD = link.TICK_HZ // 500  # like a real port, render 2 ms ahead of the pins
_RENDERED = 14


class Port:
    tick_hz = link.TICK_HZ
    scratch = 0

    def __init__(self) -> None:
        self.message = memoryview(bytearray(16 + 8 * 256))  # small enough for one atomic write
        self.events = self.message[16:]
        self.until = link.now  # when the last rendered event plays
        self.timer = machine.Timer()

    def start(self, state: "Any", queue: "Any", pixels: "Any") -> None:
        engine = __import__("inkstep_engine")
        engine.attach(state, queue, pixels)
        self.state, self.render = state, engine.render
        link.players.append(self._play)

    # Native code, like an interrupt handler, is not stopped halfway by Ctrl-C.
    @micropython.native
    def _play(self, ticks: int) -> None:
        if self.until < link.now:
            self.until = link.now
        while self.until < ticks + _LEAD:
            size = 8 * self.render(self.state, self.events, ticks + _LEAD - self.until)
            if not size:
                break
            struct.pack_into(link.HEADER, self.message, 0, link.EVENTS, size, self.until)
            self.until += self.state[_RENDERED]
            link.out.write(self.message[: 16 + size])

    def timing(self, pulse_us: float) -> "tuple[int, int, int, int]":
        return 0, 1 << 16, 2 << 16, math.ceil(2 * pulse_us * self.tick_hz / 1e6)

    def reserve(self, steps_per_s: float) -> None:
        pass

    def claim(self, pin: int, level: int) -> int:
        link.note("claim", pin, int(level))
        return 1 << pin

    def tool_output(self, pin: int, hz: int, duty: int) -> int:
        link.note("tool", pin, hz, duty)
        self.tool_pin = pin
        return 65536

    def every(self, period_ms: int, callback: "Callable[[object], None]") -> None:
        self.timer.init(period=period_ms, callback=callback)

    def playing(self) -> bool:
        return link.now < self.until

    def idle(self) -> None:
        link.idle()

    def now_ms(self) -> int:
        return link.now // 10_000

    def now_us(self) -> int:
        return link.now // 10

    def close(self) -> None:
        self.timer.deinit()
        link.players.clear()
        if hasattr(self, "tool_pin"):
            machine.Pin(self.tool_pin, machine.Pin.OUT, value=0)
