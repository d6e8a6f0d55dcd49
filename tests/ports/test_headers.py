"""Checks the chip models and the host's pin tables against MicroPython's source and its headers.

MPY_DIR must name a MicroPython 1.28 checkout with the submodules lib/pico-sdk and lib/stm32lib.
"""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from chip_models import pio, registers, rp2, stm32
from inkstep_host.machines import boards
from inkstep_host.machines.chips import CHIPS


@pytest.fixture(scope="module")
def source():
    folder = Path(os.environ.get("MPY_DIR", "."))
    if not (folder / "lib/stm32lib/CMSIS").is_dir() or not (folder / "lib/pico-sdk/src").is_dir():
        pytest.skip("MPY_DIR is not set to a MicroPython checkout with pico-sdk and stm32lib")
    return folder


def assert_in_c(facts, headers, *flags):
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is missing")
    lines = [f'#include "{header}"' for header in headers]
    lines += [f'_Static_assert({name} == {value}u, "{name}");' for name, value in facts.items()]
    command = ["arm-none-eabi-gcc", "-ffreestanding", "-fsyntax-only", "-xc", "-", *flags]
    result = subprocess.run(command, input="\n".join(lines), text=True, capture_output=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("chip", ["RP2040", "RP2350"])
def test_rp2_registers(source, chip):
    folder = source / f"lib/pico-sdk/src/{chip.lower()}/hardware_regs/include"
    blocks = ["addressmap", "dma", "dreq", "pio", "pwm", "io_bank0", "timer", "watchdog", "sio"]
    blocks += ["accessctrl"] * (chip == "RP2350")
    headers = ["hardware/platform_defs.h", *(f"hardware/regs/{name}.h" for name in blocks)]
    assert_in_c(vars(getattr(registers, chip)), headers, f"-I{folder}")


@pytest.mark.parametrize("header", ["stm32f411xe.h", "stm32f401xe.h"])
def test_stm32_registers(source, header):
    facts = {f"(unsigned)&{name}": value for name, value in registers.STM32_REGISTERS.items()}
    folders = source / "lib/stm32lib/CMSIS/STM32F4xx/Include", source / "lib/cmsis/inc"
    flags = ["-mcpu=cortex-m4", *(f"-I{folder}" for folder in folders)]
    assert_in_c(facts | vars(registers.STM32), [header], *flags)


def test_the_models_assembler_agrees_with_micropythons(source):
    text = (source / "ports/rp2/modules/rp2.py").read_text(encoding="utf-8")
    constants = type("PIO", (), {"SHIFT_LEFT": 0, "SHIFT_RIGHT": 1, "JOIN_NONE": 0})
    theirs = {"const": lambda value: value, "PIO": constants}
    exec(re.sub(r"^from (_rp2|micropython) .*", "", text, flags=re.MULTILINE), theirs)
    model = rp2.Rp2("RP2350")
    functions = []
    modules = model.modules()
    modules["rp2"].asm_pio = lambda **options: functions.append
    model.modules = lambda: modules
    model.load("rp2_program")

    words, wrap = pio.assemble(functions[0])
    program = theirs["asm_pio"]()(functions[0])
    assert words == list(program[0])
    assert wrap == program[theirs["_PROG_EXECCTRL"]] >> 12 & 31


def test_pack_ctrl_has_the_fields_that_the_model_gives_it(source):
    text = (source / "ports/rp2/rp2_dma.c").read_text(encoding="utf-8")
    for name, (field, width, _) in rp2.CTRL_FIELDS.items():
        assert re.search(rf"MP_QSTR_{name},\s+DMA_CH0_CTRL_TRIG_{field}_LSB, {width}, 0", text)


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("ports/stm32/machine_pwm.c", '"<PWM TIM%u_CH%u>"'),
        ("ports/stm32/machine_pwm.c", "#define TIM_SEARCH_FOR_SECOND (1)"),
        ("ports/stm32/timer.c", "MP_QSTR_OC_TIMING"),
        ("ports/stm32/timer.c", "MP_QSTR_source_freq"),
        ("ports/stm32/pin.c", "MP_ROM_QSTR(MP_QSTR_port)"),
        ("ports/stm32/pin.c", "MP_ROM_QSTR(MP_QSTR_pin)"),
        ("ports/stm32/modmachine.c", "MP_QSTR_SOFT_RESET"),
        ("ports/stm32/irq.h", "IRQ_PRI_UART NVIC_EncodePriority(NVIC_PRIORITYGROUP_4, 1, 0)"),
        ("ports/stm32/irq.h", "IRQ_PRI_OTG_FS NVIC_EncodePriority(NVIC_PRIORITYGROUP_4, 6, 0)"),
        ("extmod/machine_timer.c", "MP_QSTR_hard"),
    ],
)
def test_the_stm32_api_that_the_port_uses(source, file, expected):
    assert expected in " ".join((source / file).read_text(encoding="utf-8").split())


@pytest.mark.parametrize("name", ["stm32f411", "stm32f401"])
def test_stm32_pin_tables(source, name):
    chip = CHIPS[name]
    with open(source / f"ports/stm32/boards/{name}_af.csv", encoding="utf-8") as file:
        rows = {row[1].strip(): " ".join(row[2:]) for row in csv.reader(file) if row[1:]}
    for pin, functions in rows.items():
        if chip.has(pin):
            found = re.findall(r"TIM(\d+)_CH(\d)\b", functions)
            channels = [(int(timer), int(channel)) for timer, channel in found]
            chosen = channels[:2][-1] if channels else (None, None)
            assert chip.PWM.get(pin) == chosen[0], pin
            assert stm32.PWM_CHANNELS.get(pin[1:], chosen) == chosen
            for table, wanted in (chip.ENCODER_A, 1), (chip.ENCODER_B, 2):
                timers = [timer for timer, channel in channels if channel == wanted and timer < 5]
                assert table.get(pin) == next(iter(timers), None), pin
            assert (pin in chip.ADC) == ("ADC" in functions), pin
    for (uart, job), pin in chip.UART.items():
        assert f"USART{uart}_{job[5:].upper()}" in rows[pin]


def test_the_black_pills_pins(source):
    folder = source / "ports/stm32/boards/WEACT_F411_BLACKPILL"
    board = boards.load("blackpill")
    rows = list(csv.reader((folder / "pins.csv").read_text(encoding="utf-8").splitlines()))
    assert set(board["pins"].values()) <= {pin for _, pin in rows}
    assert not {name for name, _ in rows} & {"PA5", "A5"}  # so "A5" can only be the chip's name
    assert [["SW", board["pins"]["kill"]], ["LED_BLUE", board["pins"]["led"]]] == sorted(
        (row for row in rows if row[0] in ("SW", "LED_BLUE")), reverse=True
    )
    config = " ".join((folder / "mpconfigboard.h").read_text(encoding="utf-8").split())
    for signal in "tx", "rx":
        pin = board["pins"][f"uart_{signal}"][1:]
        assert f"MICROPY_HW_UART{board['uart']}_{signal.upper()} (pin_{pin})" in config
    assert "_RTS" not in config


@pytest.mark.parametrize("chip", ["rp2040", "rp2350"])
def test_rp2_pin_tables(source, chip):
    header = source / f"lib/pico-sdk/src/{chip}/hardware_regs/include/hardware/regs/io_bank0.h"
    text = header.read_text(encoding="utf-8")
    for pin in range(30):
        prefix = f"IO_BANK0_GPIO{pin}_CTRL_FUNCSEL_VALUE_"
        uart, signal = re.search(prefix + r"UART(\d)_(\w+) _u\(0x02\)", text).groups()
        jobs = [(n, f"uart_{each}") for n in (0, 1) for each in ("tx", "rx", "rts", "cts")]
        able = [(n, job) for n, job in jobs if not CHIPS[chip].unable(pin, job, n)]
        assert able == [(int(uart), f"uart_{signal.lower()}")]
        counter = re.search(prefix + r"PWM_[AB]_(\d+)", text)[1]
        assert CHIPS[chip].counter(pin, "pwm") == f"PWM slice {counter}"
