"""The board's output pins over time: all that the models are allowed to see."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

TICK_HZ = 10_000_000
_STEP, _LEVEL, _TOOL = 0, 1, 2

Floats = NDArray[np.float64]


@dataclass
class Span:
    """The pins over a stretch of time. Row 0 is its start, and the last row its end."""

    times: Floats  # seconds
    levels: NDArray[np.int64]  # every pin's level from this row on, one bit each
    pulses: NDArray[np.int64]  # the pins that pulse at this row
    tool: Floats  # the tool pin's duty from this row on, 0 to 1
    pwm: dict[int, tuple[float, float]]  # pin -> hertz and duty; constant over the span

    def level(self, pin: int) -> NDArray[np.int64]:
        return self.levels >> pin & 1

    def pulse(self, pin: int) -> NDArray[np.int64]:
        return self.pulses >> pin & 1

    def duty(self, pin: int) -> float:
        """A pin's mean level, for one that the engine does not drive."""
        return self.pwm[pin][1] if pin in self.pwm else float(self.levels[0] >> pin & 1)


class Pins:
    """Collects the port's events and Python's own writes, and deals them out in spans."""

    def __init__(self) -> None:
        self.now = 0  # ticks dealt out so far
        self.levels = 0
        self.driven = 0  # pins that have been made outputs
        self.claimed = 0  # pins that follow the engine
        self.pwm: dict[int, tuple[float, float]] = {}
        self.tool_pin: int | None = None
        self.tool = 0.0
        self._tool_connected = False
        self._batches: list[tuple[int, bytes]] = []
        self._ahead = np.zeros((3, 0), np.int64)  # tick, kind and value of events yet to play

    def queue(self, start: int, events: bytes) -> int:
        """Takes a batch of events, and returns how many batches are waiting."""
        self._batches.append((start, events))
        return len(self._batches)

    def write(self, pin: int, level: int) -> None:
        self.levels = self.levels & ~(1 << pin) | level << pin
        self.driven |= 1 << pin
        self.claimed &= ~(1 << pin)
        self.pwm.pop(pin, None)
        if pin == self.tool_pin:
            self.tool, self._tool_connected = float(level), False

    def claim(self, pin: int, level: int) -> None:
        if not self.claimed >> pin & 1:
            self.write(pin, level)
            self.claimed |= 1 << pin

    def connect_tool(self, pin: int, hz: float, duty: int) -> None:
        self.tool_pin, self.tool, self._tool_connected = pin, duty / 65535, True
        self.pwm[pin] = hz, self.tool

    def reset(self, power_lost: bool) -> None:
        """Events stop. A soft reset leaves levels and PWM as they were, as on an RP2040."""
        self._batches.clear()
        self._ahead = self._ahead[:, :0]
        self.claimed = 0
        if power_lost:
            self.levels, self.driven, self.tool = 0, 0, 0.0
            self.pwm.clear()

    def play(self, until: int) -> Span:
        self._unpack()
        count = int(np.searchsorted(self._ahead[0], until, "right"))
        ticks, kinds, values = np.column_stack(
            [(self.now, _LEVEL, self.levels), self._ahead[:, :count], (until, -1, 0)]
        )
        self._ahead = self._ahead[:, count:]
        rows = np.arange(len(ticks))
        levels = values[np.maximum.accumulate(rows * (kinds == _LEVEL))]
        levels = levels & self.claimed | self.levels & ~self.claimed
        pulses = (values ^ levels) * (kinds == _STEP) & self.claimed
        latest = np.maximum.accumulate(rows * (kinds == _TOOL)) * self._tool_connected
        tool = np.where(latest, values[latest] / 65535, self.tool)
        self.now, self.levels, self.tool = until, int(levels[-1]), float(tool[-1])
        return Span(ticks / TICK_HZ, levels, pulses, tool, dict(self.pwm))

    def _unpack(self) -> None:
        if not self._batches:
            return
        starts, blobs = zip(*self._batches, strict=True)
        self._batches.clear()
        ops, values = np.frombuffer(b"".join(blobs), "<u4").reshape(-1, 2).T.astype(np.int64)
        sizes = np.array([len(blob) // 8 for blob in blobs])
        elapsed = np.concatenate([[0], np.cumsum(ops & 0xFFFF)])
        offsets = np.array(starts) - elapsed[np.cumsum(sizes) - sizes]
        events = np.array([elapsed[1:] + np.repeat(offsets, sizes), ops >> 16, values])
        self._ahead = np.concatenate([self._ahead, events], axis=1)
