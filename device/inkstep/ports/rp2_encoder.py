"""A quadrature counter in PIO1, for two neighbouring pins. See `inkstep.ports.Counter`."""

import rp2
from inkstep.compat import TYPE_CHECKING, const, hardware, micropython, ptr32
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from typing import Any

_HZ = const(2500000)  # a sample takes at most 11 cycles, so it follows 227,000 counts a second
_PIO1_BASE_PAGE = const(0x5030)  # its address is too large for a small integer
_FLEVEL = const(3)  # as word offsets
_RXF0 = const(8)
_in_use: "list[Any]" = []


def _program() -> "Any":
    """Sample both pins, and jump into a table by their last and present levels. X is the count."""
    asm = rp2.PIOASMEmit()  # type: ignore[attr-defined]
    x, y, pins, pc, isr, invert, x_dec = 1, 2, 0, 5, 6, 8, 2  # PIO's operand codes
    up, down, sample = 16, 20, 21
    for second_pass in 0, 1:
        asm.start_pass(second_pass)
        for levels in range(16):
            # (B, A) goes 00, 01, 11, 10 upward. A change of both pins says nothing.
            turn = ((0, 1, 3, 2)[levels & 3] - (0, 1, 3, 2)[levels >> 2]) & 3
            asm.word((sample, up, sample, down)[turn])  # a plain jump is just its address
        asm.mov(x, invert | x)  # up: PIO can only subtract, and x + 1 is ~(~x - 1)
        asm.word(x_dec << 5 | up + 2)
        asm.mov(x, invert | x)
        asm.word(sample)
        asm.word(x_dec << 5 | sample)  # down
        asm.mov(isr, x)  # sample
        asm.word(0x8000)  # push noblock, which also empties ISR
        asm.in_(y, 2)
        asm.in_(pins, 2)
        asm.mov(y, isr)
        asm.mov(pc, isr)
        for _ in range(5):  # only a program that fills the memory is sure to start at address 0
            asm.word(sample)
    return asm.prog


class Counter:
    kept: object = None
    program = _program()

    def __init__(self, pin_a: int, pin_b: int) -> None:
        if pin_b != pin_a + 1:
            raise MachineError("an encoder's B pin must be the one after its A pin")
        pin = hardware.Pin
        pins = [pin(number, pin.IN, pin.PULL_UP) for number in (pin_a, pin_b)]
        self.index = len(_in_use)
        start = rp2.StateMachine  # type: ignore[attr-defined]
        _in_use.append(start(4 + self.index, self.program, _HZ, in_base=pins[0]))
        _in_use[-1].active(1)
        self.read()  # the first count comes before the first sample

    @micropython.viper
    def read(self) -> int:
        """The queue is full of old counts. Throw those away, and take the one that follows."""
        page = _PIO1_BASE_PAGE
        pio = ptr32(page << 16)  # type: ignore[call-overload]
        index = int(self.index)
        count = 0
        wanted = 5
        tries = 2000
        while wanted > 0 and tries > 0:
            tries -= 1
            if (pio[_FLEVEL] >> (8 * index + 4)) & 15:
                count = pio[_RXF0 + index]
                wanted -= 1
        return count & 0xFFFF
