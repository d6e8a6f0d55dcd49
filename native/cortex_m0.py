"""Loads a prebuilt armv6m module into the unicorn emulator, with no MicroPython around it.

Tests use it to run the code that boards run, and benchmarks to count its cycles.
"""

import io
import struct
from typing import Any

import unicorn
from unicorn import arm_const

from inkstep_host.base.resources import PREBUILT

_RAM, _RAM_SIZE = 0x2000_0000, 0x40_0000
_RUNTIME = 0x1000_0000  # one `bx lr` for each entry of MicroPython's function table
_RETURN = _RUNTIME + 0x800
_FROM_OBJ, _TO_OBJ, _STORE_GLOBAL, _RAISE_MSG, _GET_BUFFER = 3, 4, 13, 55, 65
_HAS_RODATA, _HAS_BSS = 0x20, 0x40
_ARGUMENTS = [getattr(arm_const, f"UC_ARM_REG_R{i}") for i in range(4)]


def _uint(stream: io.BytesIO) -> int:
    value = 0
    while True:
        byte = stream.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


class Buffer:
    """Emulated memory that stands for a Python buffer object."""

    def __init__(self, cpu: "CortexM0", data: bytes) -> None:
        self.cpu, self.size, self.address = cpu, len(data), cpu.allocate(data)

    def read(self, size: int | None = None) -> bytes:
        return bytes(self.cpu.uc.mem_read(self.address, self.size if size is None else size))

    def write(self, offset: int, data: bytes) -> None:
        self.cpu.uc.mem_write(self.address + offset, data)


class CortexM0:
    """`uc` is the emulator, for mapping registers. `load` a module, then `call` its functions."""

    def __init__(self) -> None:
        self.uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.uc.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        self.uc.mem_map(_RAM, _RAM_SIZE)
        self.uc.mem_map(_RUNTIME, 0x1000)
        self.uc.mem_write(_RUNTIME, b"\x70\x47" * 0x800)
        self.uc.hook_add(unicorn.UC_HOOK_CODE, self._runtime, begin=_RUNTIME, end=_RETURN - 1)
        self._free = _RAM
        self._buffers: dict[int, Buffer] = {}
        self._names: list[str] = []
        self._table = self.allocate(
            struct.pack("<128I", *(_RUNTIME + 2 * i + 1 for i in range(128)))
        )
        self.functions: dict[str, int] = {}
        self.cycles = 0

    def allocate(self, data: bytes) -> int:
        address, self._free = self._free, self._free + len(data) + 15 & ~15
        self.uc.mem_write(address, data)
        return address

    def buffer(self, data: bytes) -> Buffer:
        buffer = Buffer(self, data)
        self._buffers[buffer.address] = buffer
        return buffer

    def load(self, module: str, build: str = "armv6m") -> None:
        """Reads a .mpy file, relocates it and runs its `mpy_init`."""
        stream = io.BytesIO((PREBUILT / build / f"{module}.mpy").read_bytes()[4:])
        name_count, _ = _uint(stream), _uint(stream)
        self._names = []
        for _ in range(name_count):
            length = _uint(stream)  # an odd one is the number of a name that MicroPython has
            name = f"#{length >> 1}" if length & 1 else stream.read(length // 2 + 1)[:-1].decode()
            self._names.append(name)
        text = self.allocate(stream.read(_uint(stream) >> 3))
        flags = _uint(stream)
        sizes = [_uint(stream) if flags & flag else 0 for flag in (_HAS_RODATA, _HAS_BSS)]
        rodata, bss = self.allocate(stream.read(sizes[0])), self.allocate(bytes(sizes[1]))
        names = self.allocate(struct.pack(f"<{name_count}H", *range(name_count)))
        address = 0
        while (op := stream.read(1)[0]) != 0xFF:
            if op & 1:
                place = _uint(stream)
                address = (rodata if place & 1 else text) + 4 * (place >> 1)
            op >>= 1
            count = _uint(stream) if op <= 5 and op & 1 else 1
            bases = [text, text, rodata, rodata, bss, bss, names, 0, self._table]
            base = bases[op] if op < 9 else self._word(self._table + 4 * (op - 9))
            for _ in range(count):
                self.uc.mem_write(address, struct.pack("<I", self._word(address) + base))
                address += 4
        context = self.allocate(bytes(32))
        self._run(text, self.allocate(struct.pack("<2I", 0, context)), 0, 0, 0)

    def call(self, name: str, *arguments: int | Buffer) -> int:
        """Calls a function of up to three buffers and integers. The result is an integer."""
        objects = [
            each.address if isinstance(each, Buffer) else each << 1 | 1 for each in arguments
        ]
        return self._run(self._word(self.functions[name] + 4), *objects) >> 1

    def count_cycles(self) -> None:
        """From now on, add to `cycles` what a Cortex-M0+ with no wait states would take."""
        costs: dict[int, tuple[int, bool]] = {}
        after_branch = 0

        def on_instruction(uc: Any, address: int, size: int, _: object) -> None:
            nonlocal after_branch
            if address not in costs:
                costs[address] = _cost(int.from_bytes(uc.mem_read(address, 2), "little"), size)
            cycles, conditional = costs[address]
            self.cycles += cycles + (after_branch not in (0, address))  # a branch taken costs 2
            after_branch = address + size if conditional else 0

        self.uc.hook_add(unicorn.UC_HOOK_CODE, on_instruction, begin=_RAM, end=_RAM + _RAM_SIZE)
        self.uc.ctl_flush_tb()  # type: ignore[attr-defined]

    def _word(self, address: int) -> int:
        return int.from_bytes(self.uc.mem_read(address, 4), "little")

    def _run(self, address: int, *arguments: int) -> int:
        for register, value in zip(_ARGUMENTS, arguments, strict=False):
            self.uc.reg_write(register, value & 0xFFFFFFFF)
        self.uc.reg_write(arm_const.UC_ARM_REG_SP, _RAM + _RAM_SIZE)
        self.uc.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        self.uc.emu_start(address | 1, _RETURN)
        return int(self.uc.reg_read(_ARGUMENTS[0]))

    def _runtime(self, uc: Any, address: int, size: int, _: object) -> None:
        entry = (address - _RUNTIME) // 2
        first, second = (uc.reg_read(register) for register in _ARGUMENTS[:2])
        if entry == _STORE_GLOBAL:
            self.functions[self._names[first]] = second
        elif entry == _GET_BUFFER:
            uc.mem_write(second, struct.pack("<2I", first, self._buffers[first].size))
            uc.reg_write(_ARGUMENTS[0], 1)
        elif entry == _FROM_OBJ:
            uc.reg_write(_ARGUMENTS[0], first >> 1 | first & 1 << 31)
        elif entry == _TO_OBJ:
            uc.reg_write(_ARGUMENTS[0], (first << 1 | 1) & 0xFFFFFFFF)
        elif entry == _RAISE_MSG:
            raise ValueError(bytes(uc.mem_read(second, 80)).partition(b"\0")[0].decode())


def _cost(opcode: int, size: int) -> tuple[int, bool]:
    """An instruction's cycles on a Cortex-M0+, and whether it is a conditional branch."""
    registers = (opcode & 0xFF).bit_count()
    if size == 4:  # bl
        return 3, False
    if opcode & 0xF600 == 0xB400:  # push and pop; popping pc costs two more
        return 1 + registers + (opcode >> 8 & 1) + (2 if opcode & 0xFF00 == 0xBD00 else 0), False
    if opcode >> 12 == 0xC:  # ldm and stm
        return 1 + registers, False
    memory = 0x4800 <= opcode < 0xA000
    jump = opcode >> 11 == 0x1C or opcode >> 8 == 0x47 or opcode & 0xFD87 == 0x4487
    return 2 if memory or jump else 1, opcode >> 12 == 0xD
