"""rp2040py's own loop, for where the fast one cannot be built."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from rp2040py.execute_batch import execute_batch

_CYCLE_NS = 8
_JMP_X_DECREMENT = 0x0040
_SHORTEST_SLEEP = 50  # cycles
_CLOSED = SimpleNamespace(waiting=True)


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


class PlainLoop:
    """A `Loop`, as chip.py describes it."""

    # rp2040py's loop runs while this is false. An attrgetter keeps that test out of Python.
    stopped = property(attrgetter("_gate.waiting"))

    def __init__(self, rp2040: Any) -> None:
        self.rp2040, self.clock = rp2040, rp2040.clock
        self._pios = list(rp2040.pio)
        self._gate: Any = _CLOSED
        self._running = self._stalled = False

    def run(self) -> None:
        core = self.rp2040.core
        self._running = True
        while self._running:
            if self._stalled:
                if not self._skip(2):
                    self._pass_one_cycle()
            elif core.waiting:
                # rp2040py clocks PIO only from the processor's instructions. So wake the processor
                # whenever PIO has work to do, which the architecture allows. Nor may it sleep with
                # interrupts masked, because rp2040py would then take them.
                if core.pm or not self._skip(_SHORTEST_SLEEP):
                    core.waiting = False
            else:
                self._gate = core
                execute_batch(self, 1)  # type: ignore[arg-type]

    def stop(self) -> None:
        self._running, self._gate = False, _CLOSED

    def stall(self, stalled: bool) -> None:
        self._stalled, self._gate = stalled, _CLOSED

    def flush_cache(self) -> None:
        """There is none."""

    def reset(self) -> None:
        """All the chip's state is rp2040py's."""

    @contextmanager
    def steady_pio(self) -> Iterator[None]:
        """rp2040py runs at most one PIO instruction for each of the processor's, and forgets the
        cycles that it cannot catch up on. That makes PIO0 about 0.04 % slow, in small jerks.
        """
        self.rp2040.pio[0] = _SteadyPio(self._pios[0])
        try:
            yield
        finally:
            self.rp2040.pio[0] = self._pios[0]

    def _pass_one_cycle(self) -> None:
        for pio in self._pios:
            if not pio.stopped:
                pio.advance(1)
        self.clock.tick(_CYCLE_NS)

    def _skip(self, shortest: int) -> bool:
        """Pass time until the next alarm, or until PIO has more to do than count down.

        Returns False, and passes none, if PIO has that within `shortest` cycles.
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
                    if due >> 8 < shortest:
                        return False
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
        return True
