"""As much of PIO as the port's program uses: its assembler, and a state machine."""

from collections import deque
from types import FunctionType

_JMP, _OUT, _PUSH_PULL, _MOV, _SET = 0, 3, 4, 5, 7
_PINS, _X, _Y, _NULL, _PINDIRS, _PC, _ISR, _OSR = range(8)
_X_DEC = 2
_ONES = 0xFFFFFFFF


def assemble(function):
    """The words and the wrap address of a function written for `rp2.asm_pio`."""
    words, labels = [], {}

    class Delay:
        def __getitem__(self, cycles):
            words[-1] |= cycles << 8

    def emit(kind, operands):
        words.append(kind << 13 | operands)
        return Delay()

    def jmp(*operands):
        condition = operands[0] if len(operands) == 2 else 0
        return emit(_JMP, condition << 5 | labels.get(operands[-1], 0))

    names = {"pins": _PINS, "x": _X, "y": _Y, "pc": _PC, "isr": _ISR, "osr": _OSR}
    names |= {
        "x_dec": _X_DEC,
        "noblock": 0,
        "jmp": jmp,
        "label": lambda name: labels.update({name: len(words)}),
        "wrap": lambda: labels.update(wrap=len(words) - 1),
        "out": lambda target, bits: emit(_OUT, target << 5 | bits & 31),
        "push": lambda block: emit(_PUSH_PULL, block << 5),
        "mov": lambda target, source: emit(_MOV, target << 5 | source),
        "nop": lambda: emit(_MOV, _Y << 5 | _Y),
    }
    for _ in range(2):
        words.clear()
        FunctionType(function.__code__, names)()
    return words, labels["wrap"]


class StateMachine:
    """It shifts right, with autopull. `drive(target, value)` takes what goes to the pins."""

    def __init__(self, memory, drive):
        self.memory, self.drive = memory, drive
        self.tx, self.rx = deque(), deque()
        self.registers = dict.fromkeys((_X, _Y, _NULL, _ISR, _OSR), 0)
        self.pc, self.wrap, self.bits_left = 0, (31, 0), 0
        self.enabled, self.divider, self.due = False, 1, 0

    def stalled(self):
        return self.memory[self.pc] >> 13 == _OUT and not (self.bits_left or self.tx)

    def step(self, until):
        """Runs one instruction, or all the turns of a countdown that come before `until`."""
        word, pc = self.memory[self.pc], self.pc
        if word == _X_DEC << 5 | pc and self.registers[_X]:
            turns = min(self.registers[_X], (until - self.due) // self.divider + 1)
            self.registers[_X] -= turns
            self.due += turns * self.divider
            return
        self.pc = self.wrap[1] if pc == self.wrap[0] else pc + 1
        self.execute(word)
        self.due += (1 + (word >> 8 & 31)) * self.divider

    def execute(self, word):
        kind, target, operand = word >> 13, word >> 5 & 7, word & 31
        registers = self.registers
        if kind == _JMP:
            assert target in (0, _X_DEC)
            if not target or registers[_X]:
                self.pc = operand
            if target:
                registers[_X] = registers[_X] - 1 & _ONES
        elif kind == _OUT:
            if not self.bits_left:
                registers[_OSR], self.bits_left = self.tx.popleft(), 32
            bits = operand or 32
            assert bits <= self.bits_left
            value = registers[_OSR] & (1 << bits) - 1
            registers[_OSR] >>= bits
            self.bits_left -= bits
            self._store(target, value)
        elif word == 0x8000:  # push noblock
            if len(self.rx) < 4:
                self.rx.append(registers[_ISR])
            registers[_ISR] = 0
        elif word == 0x8080:  # pull noblock
            registers[_OSR], self.bits_left = self.tx.popleft(), 32
        else:
            assert kind in (_MOV, _SET)
            inverted = _ONES if operand >> 3 == 1 else 0
            self._store(target, operand if kind == _SET else registers[operand & 7] ^ inverted)
            if target == _OSR:
                self.bits_left = 32

    def _store(self, target, value):
        if target == _PC:
            self.pc = value
        elif target in (_PINS, _PINDIRS):
            self.drive("pins" if target == _PINS else "pindirs", value)
        else:
            self.registers[target] = value
