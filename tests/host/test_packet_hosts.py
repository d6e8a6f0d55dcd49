"""Desktop programs talking packets through pyserial to `inkstep virtual`, and `simulate`."""

import json
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
import serial
from mpremote.transport_serial import SerialTransport

from inkstep_host.base import resources
from inkstep_host.commands import cli
from support import distance_to_segment, virtual_command

MANUAL = Path(__file__).parents[2] / "docs" / "packets.md"


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def session(machine, trace):
    """Yields the UART, and a function that evaluates an expression on the board."""
    with (
        virtual_command("--machine", machine, "--trace", trace) as ports,
        closing(SerialTransport(ports["usb"], timeout=30)) as repl,
        serial.Serial(ports["uart"], timeout=30) as uart,
    ):
        repl.enter_raw_repl(soft_reset=False)
        repl.exec("import inkstep; m = inkstep.open()")
        yield uart, repl.eval


def rows(trace):
    return np.loadtxt(trace, delimiter=",", skiprows=1)


def speed(rows, start, end):
    """The speed of Y between two places, on a stretch where it goes one way."""
    rows = rows[np.argsort(rows[:, 2], kind="stable")]
    first, last = np.interp([start, end], rows[:, 2], rows[:, 0])
    return (end - start) / (last - first)


def test_the_stepper_examples(tmp_path):
    with session("stepper", tmp_path / "t.csv") as (uart, ask):
        uart.write(bytes.fromhex("FF 02 03 E7 00"))
        until(lambda: ask("m.position[1]") > 80)
        uart.write(bytes.fromhex("FF 01 04 00 01"))
        until(lambda: ask("m.position[1]") < 10)
        uart.write(bytes.fromhex("FF 03 00 00 00"))
        until(lambda: ask("m.state") == "idle")
    trace = rows(tmp_path / "t.csv")
    turn = trace[:, 2].argmax()
    assert 10 * speed(trace[:turn], 20, 70) == pytest.approx(1000, rel=0.005)
    assert 10 * speed(trace[turn:], 20, 70) == pytest.approx(-1e6 / (0x04FF + 1), rel=0.005)


def test_the_gantry_examples(tmp_path):
    with session("gantry", tmp_path / "t.csv") as (uart, ask):
        uart.write(bytes.fromhex("FF 01 01 F4 00 83 03 04  FF 01 00 00 00 00 01 1A"))
        until(lambda: ask("m.position[0] > 10 and m.state == 'idle'"))
    trace = rows(tmp_path / "t.csv")
    corner = np.flatnonzero(trace[:, 2] == 50)[0]
    assert trace[corner, 1:3] == pytest.approx((-10, 50), abs=0.08)
    assert trace[-1, 1:3] == pytest.approx((10.4, 49.9))
    assert 10 * speed(trace[:corner], 10, 40) == pytest.approx(600, rel=0.005)
    assert 12.5 * speed(trace[corner:, [0, 2, 1]], -5, 5) == pytest.approx(200, rel=0.01)


def test_the_servo_examples(tmp_path):
    with session("servo-gantry", tmp_path / "t.csv") as (uart, ask):
        uart.write(bytes.fromhex("FF 0C 29 A0 00  FF 0D 91 B0 00  FF 0E 7C 00 00"))
        at_rest = bytes.fromhex("FF 00 01 AC 00")  # 70 mm is 428 fours of counts
        until(lambda: uart.read_until(at_rest).endswith(at_rest))
        uart.write(bytes.fromhex("FF 05 FF 10 02"))  # a spin, with its 0xFF left in
        until(lambda: ask("m.position[1]") > 25)
    trace = rows(tmp_path / "t.csv")
    line = trace[trace[:, 2] <= 20]
    assert line[-1, 1:3] == pytest.approx((70, 20), abs=0.1)
    assert distance_to_segment(line[:, 1:3], (0, 0), (70, 20)).max() <= 0.15
    along = speed(line, 5, 15) * np.hypot(70, 20) / 20
    assert along == pytest.approx(1.6e6 / (65535 - 0x7C00), rel=0.02)


def test_on_usb_0x03_is_data_and_mpremote_still_gets_in(tmp_path):
    text = (resources.MACHINES / "servo-gantry.toml").read_text()
    text = re.sub(r"\[\[protocols]]\ntype = .grbl.*\n.*", "", text).replace('"uart"', '"usb"')
    (tmp_path / "usb.toml").write_text(text)
    with virtual_command("--machine", tmp_path / "usb.toml") as ports:
        with serial.Serial(ports["usb"], timeout=30) as usb:
            assert usb.read_until(b"\xff").endswith(b"\xff")  # telemetry: it is listening
            noise = bytes.fromhex("03 77 03 04 FF 09")
            usb.write(noise + bytes.fromhex("FF 03 03 03 00  FF 09 0D 03 00  FF 0B 01"))
            at_rest = bytes.fromhex("FF 00 00 26 00")  # 0x0D03 is 6.25 mm, or 38 fours
            assert usb.read_until(at_rest).endswith(at_rest)
        code = "import inkstep; print(list(inkstep.open().position))"
        command = [
            sys.executable,
            "-m",
            "mpremote",
            "connect",
            ports["usb"],
            "resume",
            "exec",
            code,
        ]
        output = subprocess.run(command, capture_output=True, timeout=60, check=True).stdout
    assert json.loads(output) == pytest.approx([6.25, 0.1], abs=0.03)


@pytest.mark.parametrize("machine", ["stepper", "gantry", "servo-gantry"])
def test_the_manual_has_a_working_example(machine, tmp_path):
    examples = re.findall(r"```python\n# --machine (\S+)\n(.*?)```", MANUAL.read_text(), re.S)
    with session(machine, tmp_path / "t.csv") as (uart, ask):
        exec(dict(examples)[machine].replace('"/dev/ttyUSB0"', repr(uart.port)), {})
        until(lambda: ask("m.position[1] > 0 and m.state == 'idle'"))
        assert ask("m.protocols[0].refused") == 0


@pytest.mark.parametrize("machine", ["gantry", "servo-gantry"])
def test_simulate_draws_on_both_gantries(machine, capsys):
    arguments = ["--text", "Go", "--width", "15mm", "--center", "--machine", machine, "--json"]
    assert cli.main(["simulate", *arguments]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["drawn_mm"] > 40 and figures["max_error_mm"] <= 0.1
