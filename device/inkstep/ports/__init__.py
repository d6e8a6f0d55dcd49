"""Ports play the engine's events. They are the only code that knows a chip.

Each chip has a class `Port`, with the interface below.
"""

import sys

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, Protocol

    from inkstep.system.settings import Config

    Pin = int | str

    class Counter(Protocol):
        """A quadrature encoder, as `Counter(pin_a, pin_b)`. Each edge counts, up if A leads B."""

        kept: Any  # whatever its user puts here; None at first

        def read(self) -> int:
            """The count's low 16 bits. It is safe in a hard interrupt."""

    class Watchdog(Protocol):
        def feed(self) -> None:
            """As `machine.WDT`."""

    class Stream(Protocol):
        """The part of `machine.UART` that protocols use. None of it waits."""

        def any(self) -> int:
            """How many bytes are certain to be waiting."""

        def read(self, count: int) -> bytes:
            """Up to `count` waiting bytes."""

        def readinto(self, buffer: bytearray) -> int:
            """Fill `buffer` with waiting bytes, and return how many."""

        def write(self, data: bytes) -> int:
            """Send as much of `data` as there is room for, and return how much that was."""

    class Port(Protocol):
        tick_hz: int  # the unit of an event's wait
        scratch: int  # the address of four words that outlast a soft reset, but not a power cut
        # Hardware that parts have started, kept here to outlast `configure` and `reload`.
        counters: dict[str, Counter]  # by motor
        watchdog: Watchdog | None

        def start(self, state: array[int], queue: array[int], pixels: array[int]) -> None:
            """Attach the native engine to these arrays, and keep playing what it renders."""

        def timing(self, pulse_us: float) -> tuple[int, int, int, int]:
            """The engine's op_step, op_level, op_tool and gap, for step pulses of this width."""

        def reserve(self, steps_per_s: float) -> None:
            """Make room for this many steps in all. Call it after `timing`, and before `claim`."""

        def claim(self, pin: Pin, level: int) -> int:
            """Make `pin` an output of the engine, at `level`. Returns its bit in the pin image."""

        def input_bit(self, pin: Pin) -> int:
            """Where a pin is among the 64 levels that the engine is given at each refill."""

        def tool_output(self, pin: Pin, hz: int, duty: int) -> int:
            """Start PWM at duty/65536, and send tool events to it. Returns the tool_scale."""

        def every(self, period_ms: int, callback: Callable[[object], None]) -> None:
            """Call `callback` regularly as a soft interrupt, in place of any earlier one."""

        def playing(self) -> bool:
            """Whether rendered events have yet to reach the pins."""

        def stalls(self) -> int:
            """How often the pins ran out of events in mid-move."""

        def usb_closed(self) -> bool:
            """Whether the computer has closed the USB port, or been unplugged."""

        def calls_left(self) -> int:
            """How much deeper Python's calls can nest from here, if the stack is short."""

        def idle(self) -> None:
            """Let about a millisecond pass."""

        def now_ms(self) -> int:
            """As `time.ticks_ms`."""

        def now_us(self) -> int:
            """As `time.ticks_us`."""

        def close(self) -> None:
            """Stop playing, with the tool's pin off, and give the hardware back."""


def create(config: "Config") -> "Port":
    if sys.platform == "rp2":
        from inkstep.ports import rp2

        sys.modules.pop("rp2", None)  # its assembler has done its work
        return rp2.Port(config.get("slice_events", 250))
    if sys.platform == "pyboard":
        from inkstep.ports import stm32

        return stm32.Port()
    import inkstep_port  # whoever started MicroPython supplies it, as the virtual board does

    return inkstep_port.Port()  # type: ignore[return-value]  # its pins are only numbers
