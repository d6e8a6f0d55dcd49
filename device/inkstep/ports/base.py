"""What the ports of real chips share."""

# mypy: disable-error-code="attr-defined"
import time

import inkstep_engine

from inkstep.compat import TYPE_CHECKING, hardware
from inkstep.motion.engine import INVERTED

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from inkstep.ports import Counter, Pin, Watchdog


class Base:
    def __init__(self) -> None:
        self.now_ms, self.now_us = time.ticks_ms, time.ticks_us
        self.refills, self.timer = hardware.Timer(-1), hardware.Timer(-1)
        self.counters: dict[str, Counter] = {}
        self.watchdog: Watchdog | None = None
        self.claimed = 0
        self.tool: Pin | None = None  # its pin
        self.tool_off = 0  # that pin's level when the tool is off

    def start(self, state: "array[int]", queue: "array[int]", pixels: "array[int]") -> None:
        # Native code holds only their addresses, so these must be kept alive.
        self.state, self.arrays = state, (queue, pixels)
        inkstep_engine.attach(state, queue, pixels)

    def reserve(self, steps_per_s: float) -> None:
        """Buffers of a fixed size need nothing."""

    def adopt(self, bit: int, level: int) -> bool:
        """If a pin is new, make `level` its level in the engine's next image."""
        new = not self.claimed & bit
        if new:
            self.claimed |= bit
            self.state[INVERTED] = self.state[INVERTED] & ~bit | bit * level
        return new

    def take_tool(self, pin: "Pin | None", duty: int) -> None:
        """Note the tool's pin and its duty when off. An earlier pin is switched off."""
        if pin != self.tool:
            self.switch_off()
        self.tool, self.tool_off = pin, duty >> 15

    def switch_off(self) -> None:
        if self.tool is not None:
            hardware.Pin(self.tool, hardware.Pin.OUT, value=self.tool_off)

    def every(self, period_ms: int, callback: "Callable[[object], None]") -> None:
        self.timer.deinit()  # on RP2, `init` alone would leave the earlier alarm running
        self.timer.init(period=period_ms, callback=callback, hard=False)

    def calls_left(self) -> int:
        return 99

    def idle(self) -> None:
        time.sleep_ms(1)

    def close(self) -> None:
        self.switch_off()
        self.refills.deinit()
        self.timer.deinit()
