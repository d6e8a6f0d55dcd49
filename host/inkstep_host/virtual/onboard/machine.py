"""MicroPython's `machine` module, for the virtual board. Pins are numbered as on a Pico."""

import sys

import virtual_link as link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

idle = link.idle


def advance(seconds: float, soft: bool = True) -> None:
    """Not on real boards: let virtual time pass. Without `soft`, only hard timers run."""
    link.advance(round(seconds * link.TICK_HZ), soft)


def mask(seconds: float) -> None:
    """Not on real boards: let virtual time pass with interrupts masked."""
    link.mask(round(seconds * link.TICK_HZ))


def reset() -> None:
    link.note("reset")
    link.call("inputs")
    sys.exit()


def unique_id() -> bytes:
    return b"virtual"


class _Memory:
    """Words that outlast a soft reset, as a chip's scratch registers do."""

    def __getitem__(self, address: int) -> int:
        return link.call("peek", address)

    def __setitem__(self, address: int, word: int) -> None:
        link.note("poke", address, word)


mem32 = _Memory()


class Pin:
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: "Any", mode: int = -1, pull: int = -1, value: "Any" = None) -> None:
        self.id: int = id.id if isinstance(id, Pin) else id
        if type(self.id) is not int or not 0 <= self.id < 30:
            raise ValueError("invalid pin")
        self.output, self.level = mode == Pin.OUT, 0
        if value is not None:
            self.value(value)

    def value(self, level: "Any" = None) -> int:
        if level is not None:
            self.level = int(bool(level))
            link.note("pin", self.id, self.level)
        return self.level if self.output else link.inputs()[0] >> self.id & 1

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: "Any" = None, trigger: int = 12, hard: bool = False) -> None:
        def on_edge(level: int) -> None:
            if trigger & (Pin.IRQ_RISING if level else Pin.IRQ_FALLING):
                handler(self)

        link.edge_handlers.pop(self.id, None)
        if handler:
            link.edge_handlers[self.id] = on_edge


class PWM:
    def __init__(self, pin: Pin, freq: int = 1000, duty_u16: int = 0) -> None:
        self.pin, self.hz = pin.id, freq
        self.duty_u16(duty_u16)

    def freq(self, hz: int = 0) -> int:
        if hz:
            self.hz = hz
            self.duty_u16(self.duty)
        return self.hz

    def duty_u16(self, duty: int = -1) -> int:
        if duty >= 0:
            self.duty = duty
            link.note("pwm", self.pin, self.hz, duty / 65535)
        return self.duty

    def deinit(self) -> None:
        self.duty_u16(0)


class ADC:
    def __init__(self, pin: Pin) -> None:
        self.pin = pin.id

    def read_u16(self) -> int:
        return link.call("adc", self.pin)


class UART:
    CTS, RTS = 1, 2

    def __init__(self, id: int, baudrate: int, rxbuf: int = 256, flow: int = 0, **_: "Any") -> None:
        link.note("uart_open", baudrate, rxbuf, bool(flow))

    def any(self) -> int:
        return link.inputs()[1]

    def read(self, count: int = 1024) -> "bytes | None":
        return bytes.fromhex(link.call("uart_read", count)) or None

    def readinto(self, buffer: bytearray, count: int = 0) -> "int | None":
        data = self.read(count or len(buffer)) or b""
        buffer[: len(data)] = data
        return len(data) or None

    def write(self, data: "bytes | str") -> int:
        data = data.encode() if isinstance(data, str) else bytes(data)
        for start in range(0, len(data), 1024):
            link.note("uart_write", data[start : start + 1024].hex())
        return len(data)


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, id: int = -1, **options: "Any") -> None:
        if options:
            self.init(**options)

    def init(
        self,
        callback: "Callable[[Any], None]",
        mode: int = 1,
        period: int = 1000,
        freq: float = 0,
        hard: bool = False,
    ) -> None:
        self.deinit()
        self.callback, self.once, self.hard = callback, mode == Timer.ONE_SHOT, hard
        self.period = round(link.TICK_HZ / freq) if freq else period * link.TICK_HZ // 1000
        self.due = link.now + self.period
        link.timers.append(self)

    def deinit(self) -> None:
        if self in link.timers:
            link.timers.remove(self)


class WDT:
    def __init__(self, timeout: int = 5000) -> None:
        self.timeout_ms = timeout
        self.feed()

    def feed(self) -> None:
        link.note("watchdog", self.timeout_ms / 1000)
