"""Drives rp2040py's chip in emulated time."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Protocol, cast

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from inkstep_host.base.errors import InkstepError
from inkstep_host.virtual.emulator import fast
from inkstep_host.virtual.emulator.plain import PlainLoop

FLASH = 0x1000_0000
MISS_CYCLES = 52  # to read one line of the cache, with the flash at half the processor's clock
_PSM_WDSEL, _ALL_BUT_OSCILLATORS = 0x4001_0008, 0x1_FFFC
_NO_FUNCTION = 31


class Crash(Exception):
    """The processor reached a breakpoint, as it does after a hard fault or a panic."""


class Loop(Protocol):
    """Runs the processor, PIO and the clock's alarms together."""

    def run(self) -> None:
        """Run until a callback calls `stop`."""

    def stop(self) -> None: ...

    def stall(self, stalled: bool) -> None:
        """A stalled processor runs nothing and takes no interrupt. The rest of the chip goes on."""

    def flush_cache(self) -> None: ...

    def reset(self) -> None:
        """Follow a reset of rp2040py's chip."""


class Chip:
    """`cache` says whether misses of the flash cache cost time. None is yes, if that can be had."""

    rp2040: Any
    clock: Any

    def __init__(self, uf2: Path, cache: bool | None = None) -> None:
        fast_loop = fast.loop_class()
        self.fast = fast_loop is not None
        self.cache = self.fast if cache is None else cache
        if self.cache:
            self._need_fast_loop("the flash cache model")
        self.rp2040 = cast(Any, RP2040())
        self.clock = self.rp2040.clock
        self.rp2040.simulator = self  # or else PIO would look for an asyncio loop
        self.rp2040.logger = ConsoleLogger(LogLevel.ERROR)
        self.rp2040.on_break = self._crash
        self.rp2040.watchdog.on_watchdog_trigger = lambda: self.at(self.now, self.reset)
        self.rp2040.load_bootrom(BOOTROM_B1)
        load_uf2(uf2, self.rp2040)
        self.rp2040.core.pc = FLASH
        self.loop: Loop = (
            fast_loop(self.rp2040, MISS_CYCLES if self.cache else 0)
            if fast_loop
            else PlainLoop(self.rp2040)
        )
        self._end = self.clock.create_alarm(self.stop)
        self._stall_end = self.clock.create_alarm(lambda: self.loop.stall(False))

    @property
    def now(self) -> float:
        return float(self.clock.nanos / 1e9)

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        self.clock.create_alarm(action).schedule(max(0, time_s * 1e9 - self.clock.nanos))

    def run(self, seconds: float) -> None:
        """Run for this long, or until a callback calls `stop`."""
        self._end.schedule(max(0, seconds * 1e9))
        self.loop.run()
        self._end.cancel()

    def stop(self) -> None:
        self.loop.stop()

    def stall(self, seconds: float) -> None:
        """Hold the processor still for this long, while PIO, DMA and PWM go on."""
        self.loop.stall(True)
        self._stall_end.schedule(seconds * 1e9)

    def reset(self) -> None:
        """Reset the chip as its watchdog would. The flash keeps its contents."""
        for pin in self.rp2040.gpio:  # first, or rp2040py would tell no listener of the edge
            pin.ctrl = _NO_FUNCTION
            pin.check_for_updates()
        self.rp2040.write_uint32(_PSM_WDSEL, _ALL_BUT_OSCILLATORS)  # as the SDK sets it
        self.rp2040.enter_reset(from_watchdog=True)
        self.rp2040.leave_reset()
        self._stall_end.cancel()
        self.loop.stall(False)
        self.loop.reset()

    def clear_stopped_fifos(self) -> None:
        """Starting a state machine empties its FIFO, by toggling FJOIN. rp2040py has no FJOIN."""
        for block, pio in enumerate(self.rp2040.pio):
            for number, machine in enumerate(pio.machines):
                if not machine.enabled:
                    machine.tx_fifo.reset()
                    self.rp2040.dma.set_dreq(8 * block + number)

    def steady_pio(self) -> AbstractContextManager[None]:
        """Clock PIO evenly, for measuring time. The fast loop always does."""
        return self.loop.steady_pio() if isinstance(self.loop, PlainLoop) else nullcontext()

    # The profile, since power-on or `clear_profile`. No count of cycles includes the misses' wait.

    def stats(self) -> dict[str, Any]:
        """Totals, and under "handlers" the share of each exception, by its number."""
        return dict(self._profiler().stats())

    def profile(self) -> dict[int, tuple[int, int]]:
        """The cycles and the cache misses of each instruction that has run, by its address."""
        return dict(self._profiler().profile())

    def clear_profile(self) -> None:
        self._profiler().clear()

    def _profiler(self) -> Any:
        self._need_fast_loop("the profile")
        return self.loop

    def _need_fast_loop(self, feature: str) -> None:
        if not self.fast:
            why = fast.missing() or "it did not build"
            raise InkstepError(f"{feature} needs the emulator's fast loop, but {why}")

    def _crash(self, code: int) -> None:
        raise Crash(f"breakpoint at {self.rp2040.core.pc:#x}, {self.now:.6f} s after power-on")
