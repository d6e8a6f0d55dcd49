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
_MILLISECOND = link.TICK_HZ // 1000
_GUARD = 5 * _MILLISECOND  # without a refill, after which hardware cuts a beam
_BOUNCE = 20 * _MILLISECOND  # after a switch has moved, sample it as often as a real port does
# Words of `ink_engine`, and a bit of its fault
_RESTING, _SPEED, _DUTY, _FAULT, _RENDERED, _TOOL_AT_REST, _STOP_DEAD = 7, 8, 11, 13, 14, 25, 81
_TOOL_SAFE = 82
_STALL = 4


class Port:
    tick_hz = link.TICK_HZ
    scratch = 0
    watchdog = None

    def __init__(self) -> None:
        self.message = memoryview(bytearray(16 + 8 * 256))  # small enough for one atomic write
        self.events = self.message[16:]
        self.until = link.now  # when the last rendered event plays
        self.timer = machine.Timer()
        self.counters: dict[str, Any] = {}
        self.switches = self.levels = self.moved = self.stalled = 0
        self.sensed_ms = self.now_ms()

    def start(self, state: "Any", queue: "Any", pixels: "Any") -> None:
        engine = __import__("inkstep_engine")
        engine.attach(state, queue, pixels)
        self.state, self.render, self.sense = state, engine.render, engine.sense
        link.players.append(self._play)
        link.samplers.append(self._sample)
        link.maskers.append(self._mask)

    def _sample(self) -> int:
        """Show the engine its switches. Returns when it should next see them."""
        now_ms = self.now_ms()
        elapsed_ms, self.sensed_ms = now_ms - self.sensed_ms, now_ms
        levels, _, _, planned, _ = link.inputs() if self.switches else (0, 0, 0, 1 << 60, 0)
        if (levels ^ self.levels) & self.switches:
            self.moved, elapsed_ms = link.now, 1
        self.levels = levels
        self.sense(self.state, levels, elapsed_ms)
        return min(planned, link.now + _MILLISECOND) if link.now < self.moved + _BOUNCE else planned

    def _mask(self, until: int) -> None:
        state = self.state
        if until > self.until and not state[_RESTING]:
            self.stalled += 1
            if state[_SPEED] > state[_STOP_DEAD]:
                state[_FAULT] |= _STALL
        if until > link.now + _GUARD and state[_TOOL_AT_REST] == 0 and state[_DUTY]:
            self.until = max(self.until, link.now + _GUARD)
            link.out.write(struct.pack(link.HEADER + "II", link.EVENTS, 8, self.until, 2 << 16, 0))
            state[_DUTY] = 0  # so that the engine sends its own again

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

    def input_bit(self, pin: int) -> int:
        self.switches |= 1 << pin
        return pin

    def tool_output(self, pin: int, hz: int, duty: int) -> int:
        link.note("tool", pin, hz, duty)
        self.tool_pin = pin
        return 65536

    def every(self, period_ms: int, callback: "Callable[[object], None]") -> None:
        link.note("safe", self.state[_TOOL_SAFE])  # the machine is built by now
        self.timer.init(period=period_ms, callback=callback)

    def playing(self) -> bool:
        return link.now < self.until

    def stalls(self) -> int:
        return self.stalled

    def usb_closed(self) -> bool:
        return bool(link.inputs()[4])

    def calls_left(self) -> int:
        return 99

    def idle(self) -> None:
        link.idle()

    def now_ms(self) -> int:
        return link.now // 10_000

    def now_us(self) -> int:
        return link.now // 10

    def close(self) -> None:
        self.timer.deinit()
        for callbacks in link.players, link.samplers, link.maskers:
            callbacks.clear()
        if hasattr(self, "tool_pin"):
            machine.Pin(self.tool_pin, machine.Pin.OUT, value=0)
