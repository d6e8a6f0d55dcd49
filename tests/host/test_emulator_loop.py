"""The emulator's fast loop, an instruction at a time, against rp2040py and Unicorn."""

import os
import random
import struct
import subprocess
import sys

import pytest
import unicorn
from rp2040py.rp2040 import RP2040
from rp2040py.utils.logging import ConsoleLogger, LogLevel
from unicorn import arm_const

from inkstep_host.base.errors import InkstepError
from inkstep_host.virtual.emulator import fast
from inkstep_host.virtual.emulator.chip import Chip

needs_the_loop = pytest.mark.skipif(bool(fast.missing()), reason=f"no fast loop: {fast.missing()}")

FLASH, RAM, SIO, TIMER = 0x1000_0000, 0x2000_0000, 0xD000_0000, 0x4005_4000
WINDOW = 0x4000  # of each memory. Every address that a case can make lies in it.
CARRY, OVERFLOW = 1 << 29, 1 << 28
EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7FFF_FFFF, 0x8000_0000, 0xFFFF_FFFE, 0xFFFF_FFFF]
LDR_R0_R1, STR_R0_R1, LDM_R1_FOUR, NOP = 0x6808, 0x6008, 0xC93C, 0xBF00
CPSIE, CPSID, WFE, SEV = 0xB662, 0xB672, 0xBF20, 0xBF40


def make_chip():
    chip = RP2040()
    chip.logger = ConsoleLogger(LogLevel.ERROR)
    noise = random.Random(0)
    chip.sram[:WINDOW], chip.flash[:WINDOW] = noise.randbytes(WINDOW), noise.randbytes(WINDOW)
    chip.load_bootrom([noise.getrandbits(32) for _ in range(WINDOW // 4)])
    return chip


def place(chip, address, *halfwords):
    memory, start = (chip.sram, RAM) if address >= RAM else (chip.flash, FLASH)
    struct.pack_into(f"<{len(halfwords)}H", memory, address - start, *halfwords)
    chip.core.pc = address


def number(rng):
    return rng.choice(EDGES) if rng.random() < 0.5 else rng.getrandbits(32)


def random_case(rng):
    """An instruction, from the encodings in the ARMv6-M manual, and r0 to r14 to suit it."""
    registers = [number(rng) for _ in range(15)]
    registers[13] = RAM + 4 * rng.randrange(0x100, 0x800)
    op = rng.randrange(0xE800)
    if rng.random() < 0.2:
        op = rng.randrange(0x4000, 0x4800)  # where many instructions share few encodings
    elif rng.random() < 0.1:
        return rng.choice(
            [
                [0xF000 | rng.getrandbits(11), 0xD000 | rng.getrandbits(14)],  # BL
                [0xF3EF, 0x8000 | rng.randrange(13) << 8 | rng.choice([0, 5, 8, 16])],  # MRS
                [0xF380 | rng.randrange(13), 0x8800 | rng.choice([0, 16])],  # MSR
                [0xF3BF, rng.choice([0x8F4F, 0x8F5F, 0x8F6F])],  # barriers
                [rng.choice([CPSIE, CPSID, NOP, WFE, SEV])],
            ]
        ), registers

    if 0x5000 <= op < 0x9000 or op >> 12 == 0xC:
        indexed = op >> 12 == 5
        loads = op >= 0x5600 if indexed else op & 0x800
        size = {5: [4, 2, 1, 1, 4, 2, 1, 2][op >> 9 & 7], 7: 1, 8: 2}.get(op >> 12, 4)
        base, index = op >> (8 if op >> 12 == 0xC else 3) & 7, op >> 6 & 7
        memory = rng.choice([0, FLASH, RAM]) if loads else RAM
        if indexed:
            registers[index] = size * rng.randrange(0x100)
        registers[base] = size * rng.randrange(0x400) + memory // (1 + (indexed and base == index))

    uses_pc = op & 0x87 == 0x87 or op & 0x78 == 0x78
    unpredictable = (
        (op >> 8 == 0x45 and uses_pc)
        or (op >> 8 == 0x47 and (op & 7 or op & 0x78 == 0x78))
        or (op >> 11 == 0x18 and op >> (op >> 8 & 7) & 1)  # STM with its base in the list
    )
    traps = op >> 8 in (0xBE, 0xDE, 0xDF)
    if unpredictable or traps or op == 0x47F0:  # BLX LR, where rp2040py jumps to the new LR
        return random_case(rng)
    return [op], registers


def flags_that_rp2040py_gets_wrong(op):
    """In rare cases, such as a shift by 0. Unicorn is the reference for these."""
    if op >> 6 in (0x102, 0x103, 0x104, 0x107):  # shifts by a register
        return CARRY
    return CARRY | OVERFLOW if op >> 6 in (0x105, 0x106) else 0  # ADC and SBC


def state(chip, ignored_flags):
    core = chip.core
    return list(core.registers), core.apsr & ~ignored_flags, core.pm, core.event_registered


@pytest.fixture
def chip():
    return make_chip()


@pytest.fixture
def loop(chip):
    return fast.loop_class()(chip, 0)


def run_one(chip, loop, op, r0=0, r1=0, at=RAM):
    """Returns r0 afterwards."""
    place(chip, at, op)
    chip.core.registers[0], chip.core.registers[1] = r0, r1
    loop.step() if loop else chip.core.execute_instruction()
    return chip.core.registers[0]


@needs_the_loop
@pytest.mark.parametrize("seed", range(3))
def test_instructions_have_the_results_and_cycles_of_rp2040py(chip, loop, seed):
    rng, reference, count, handed_over = random.Random(seed), make_chip(), 30_000, 0
    for _ in range(count):
        code, registers = random_case(rng)
        address = rng.choice([FLASH, RAM]) + 2 * rng.randrange(0x1000)
        flags, masked, event = rng.getrandbits(4) << 28, rng.random() < 0.5, rng.random() < 0.5
        for each in chip, reference:
            for index, value in enumerate(registers):
                each.core.registers[index] = value
            each.core.apsr, each.core.pm, each.core.event_registered = flags, masked, event
            each.core.waiting = False
            place(each, address, *code)
        start_ns, own_cycles = chip.clock.nanos, chip.core.cycles
        loop.step()
        cycles = reference.core.execute_instruction()
        handed_over += chip.core.cycles != own_cycles

        name, ignored = f"{code[0]:#06x}", flags_that_rp2040py_gets_wrong(code[0])
        assert state(chip, ignored) == state(reference, ignored), name
        assert chip.clock.nanos - start_ns == 8 * cycles, name
        assert bytes(chip.sram[:WINDOW]) == bytes(reference.sram[:WINDOW]), name
    assert handed_over < 0.1 * count, "rp2040py was compared with itself"


@needs_the_loop
def test_arithmetic_at_the_edges_has_the_results_and_flags_of_unicorn(chip, loop):
    reference = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    reference.mem_map(RAM, 4096)
    for operation in range(16):
        op, address = 0x4008 | operation << 6, RAM + 4 * operation  # on r0 and r1
        reference.mem_write(address, struct.pack("<H", op))
        for a, b, flags in ((a, b, f) for a in EDGES for b in EDGES for f in (0, 0xF000_0000)):
            reference.reg_write(arm_const.UC_ARM_REG_R0, a)
            reference.reg_write(arm_const.UC_ARM_REG_R1, b)
            reference.reg_write(arm_const.UC_ARM_REG_APSR_NZCV, flags)
            reference.emu_start(address | 1, address + 2)
            chip.core.apsr = flags
            assert (run_one(chip, loop, op, a, b), chip.core.apsr) == (
                reference.reg_read(arm_const.UC_ARM_REG_R0),
                reference.reg_read(arm_const.UC_ARM_REG_APSR) & 0xF000_0000,
            ), (hex(op), a, b, flags)


@needs_the_loop
def test_the_divider_and_the_spinlocks_act_as_those_of_rp2040py(chip, loop):
    rng, reference = random.Random(1), make_chip()
    offsets = [0, *range(0x5C, 0x7C, 4), 0x100, 0x104, 0x17C]
    for _ in range(5000):
        op = rng.choice([LDR_R0_R1, STR_R0_R1])
        case = op, number(rng) or 1, SIO + rng.choice(offsets)
        assert run_one(chip, loop, *case) == run_one(reference, None, *case), case


@needs_the_loop
def test_the_timer_counts_microseconds_in_64_bits(chip, loop):
    chip.clock.tick((5 * 2**32 + 1234) * 1000)
    words = [run_one(chip, loop, LDR_R0_R1, r1=TIMER + offset) for offset in (0x24, 0x28)]
    assert words == [5, 1234]


@needs_the_loop
def test_the_cache_has_two_ways_of_8_kb_and_lines_of_8_bytes(chip):
    loop = fast.loop_class()(chip, 52)

    def cycles(offset, op=LDR_R0_R1):
        start_ns = chip.clock.nanos
        run_one(chip, loop, op, r1=FLASH + offset)
        return (chip.clock.nanos - start_ns) / 8

    hit, miss, a, b, c = 2, 54, 0, 0x2000, 0x4000
    assert [cycles(at) for at in (a, a + 4, a + 8)] == [miss, hit, miss]
    assert [cycles(at) for at in (b, a, c, a, b)] == [miss, hit, miss, hit, miss]
    loop.flush_cache()
    assert cycles(b) == miss
    assert cycles(0x104, LDM_R1_FOUR) == 5 + 3 * 52
    for expected in range(2):
        costs = {cycles(at) for at in range(0x8000, 0xC000, 8)}
        assert costs == {[miss, hit][expected]}


@needs_the_loop
def test_each_chip_has_its_own_cache_and_profile(chip, loop):
    other = make_chip()
    other_loop = fast.loop_class()(other, 0)
    for _ in range(3):
        run_one(chip, loop, NOP, at=FLASH + 0x10)
    run_one(chip, loop, LDR_R0_R1, r1=FLASH + 0x80, at=RAM + 6)
    run_one(other, other_loop, NOP, at=FLASH + 0x10)
    assert loop.profile() == {FLASH + 0x10: (3, 1), RAM + 6: (2, 1)}
    assert [loop.stats()[key] for key in ("instructions", "cycles", "misses")] == [4, 5, 2]
    loop.clear()
    assert loop.profile() == {} and loop.stats()["cycles"] == 0
    assert other_loop.profile() == {FLASH + 0x10: (1, 1)}


@needs_the_loop
def test_processes_that_start_together_build_once(tmp_path):
    log, compiler = tmp_path / "log", tmp_path / "cc"
    real = os.environ.get("CC") or "cc"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nexec {real} "$@" -O0\n')
    compiler.chmod(0o755)
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), "CC": str(compiler)}
    code = "from inkstep_host.virtual.emulator import fast; assert fast.loop_class()"
    processes = [subprocess.Popen([sys.executable, "-c", code], env=environment) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert log.read_text().count("cortex.c") == 1


@needs_the_loop
def test_a_compiler_that_fails_gives_a_warning_and_no_fast_loop(tmp_path):
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), "CC": "false"}
    code = "from inkstep_host.virtual.emulator import fast; assert fast.loop_class() is None"
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0 and b"fast loop did not build" in done.stderr


@pytest.mark.parametrize("variable", [fast.PLAIN_VARIABLE, "CC"])
def test_without_the_fast_loop_a_chip_runs_but_refuses_the_cache(variable, monkeypatch, tmp_path):
    monkeypatch.setenv(variable, "no-such-compiler")
    image = tmp_path / "loop.uf2"
    header = struct.pack("<8I", 0x0A32_4655, 0x9E5D_5157, 0x2000, FLASH, 256, 0, 1, 0xE48B_FF56)
    count_up = struct.pack("<2H", 0x3001, 0xE7FD)  # ADDS r0, 1 and B back, which take 3 cycles
    image.write_bytes(header + count_up.ljust(476, b"\0") + struct.pack("<I", 0x0AB1_6F30))
    with pytest.raises(InkstepError, match="cache model needs the emulator's fast loop, but"):
        Chip(image, cache=True)
    chip = Chip(image)
    chip.run(24e-6)
    assert not chip.cache and chip.rp2040.core.registers[0] == pytest.approx(1000, abs=1)
