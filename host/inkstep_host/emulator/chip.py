"""Drives rp2040py's chip in emulated time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel

FLASH = 0x1000_0000
_CYCLE_NS = 8
_JMP_X_DECREMENT = 0x0040
_SHORTEST_SLEEP = 50  # cycles


class Crash(Exception):
    """The processor reached a breakpoint, as it does after a hard fault or a panic."""


class _SteadyPio:
    """Passes a long instruction's cycles to a PIO block a few at a time."""

    def __init__(self, pio: Any) -> None:
        self._pio = pio

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pio, name)

    stopped = property(attrgetter("_pio.stopped"))

    def advance(self, cycles: int) -> None:
        while cycles > 4:
            self._pio.advance(4)
            cycles -= 4
        self._pio.advance(cycles)


class Chip:
    rp2040: Any
    clock: Any
    _gate: Any

    # rp2040py's loop runs while this is false. An attrgetter keeps that test out of Python.
    stopped = property(attrgetter("_gate.waiting"))

    def __init__(self, uf2: Path) -> None:
        self.rp2040 = cast(Any, RP2040())
        self.clock = self.rp2040.clock
        self.rp2040.simulator = self  # or else PIO would look for an asyncio loop
        self.rp2040.logger = ConsoleLogger(LogLevel.ERROR)
        self.rp2040.on_break = self._crash
        self.rp2040.watchdog.on_watchdog_trigger = lambda: self.at(self.now, self.reset)
        self.rp2040.load_bootrom(BOOTROM_B1)
        load_uf2(uf2, self.rp2040)
        self.rp2040.core.pc = FLASH
        self._pios = list(self.rp2040.pio)
        self._gate = self.rp2040.core
        self._end = self.clock.create_alarm(self.stop)

    @property
    def now(self) -> float:
        return float(self.clock.nanos / 1e9)

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        self.clock.create_alarm(action).schedule(max(0, time_s * 1e9 - self.clock.nanos))

    def run(self, seconds: float) -> None:
        """Run for this long, or until a callback calls `stop`."""
        core = self._gate = self.rp2040.core
        self._end.schedule(max(0, seconds * 1e9))
        while self._gate is core:
            if core.waiting:
                self._sleep()
            else:
                execute_batch(self, 1)  # type: ignore[arg-type]
        self._end.cancel()

    def stop(self) -> None:
        self._gate = SimpleNamespace(waiting=True)

    def reset(self) -> None:
        """Reset the chip as its watchdog would. The flash keeps its contents."""
        self.rp2040.enter_reset(from_watchdog=True)
        self.rp2040.leave_reset()
        for pin in self.rp2040.gpio:
            pin.check_for_updates()

    def clear_stopped_fifos(self) -> None:
        """Starting a state machine empties its FIFO, by toggling FJOIN. rp2040py has no FJOIN."""
        for block, pio in enumerate(self._pios):
            for number, machine in enumerate(pio.machines):
                if not machine.enabled:
                    machine.tx_fifo.reset()
                    self.rp2040.dma.set_dreq(8 * block + number)

    @contextmanager
    def steady_pio(self) -> Iterator[None]:
        """For measuring time, at half the speed.

        rp2040py runs at most one PIO instruction for each of the processor's, and forgets the
        cycles that it cannot catch up on. That makes PIO0 about 0.04 % slow, in small jerks.
        """
        self.rp2040.pio[0] = _SteadyPio(self._pios[0])
        try:
            yield
        finally:
            self.rp2040.pio[0] = self._pios[0]

    def _crash(self, code: int) -> None:
        raise Crash(f"breakpoint at {self.rp2040.core.pc:#x}, {self.now:.6f} s after power-on")

    def _sleep(self) -> None:
        """Pass time while the processor sleeps.

        rp2040py clocks PIO only from the processor's instructions. So skip no further than the end
        of a PIO countdown, and wake the processor for all else, which the architecture allows.
        """
        blocks = [pio for pio in self._pios if not pio.stopped]
        cycles = int(self.clock.nanos_to_next_alarm // _CYCLE_NS) + 1
        counting = []
        for pio in blocks:
            for machine in pio.machines:
                if machine.enabled and not machine.waiting:
                    due = machine.next_due_fp - pio.cycle_fp  # in 1/256 cycle
                    if pio.instructions[machine.pc] == _JMP_X_DECREMENT | machine.pc:
                        due += machine.x * machine.div_fp
                        counting.append((pio, machine))
                    if due >> 8 < _SHORTEST_SLEEP:
                        self.rp2040.core.waiting = False
                        return
                    cycles = min(cycles, (due >> 8) - 1)
        for pio in blocks:
            pio.cycle_fp += cycles << 8
        for pio, machine in counting:
            turns = max(0, (pio.cycle_fp - machine.next_due_fp) // machine.div_fp + 1)
            machine.x -= turns
            machine.next_due_fp += turns * machine.div_fp
        for pio in blocks:
            pio.recompute_due()
        self.clock.tick(cycles * _CYCLE_NS)
