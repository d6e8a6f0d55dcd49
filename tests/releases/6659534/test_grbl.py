"""Frozen: a G-code sender's session."""

import re
from pathlib import Path

import pytest
from pytest import approx

from inkstep_host.virtual.board import VirtualBoard
from releases.harness import Uart, arc, box, check_drawing, marks, trace

STATUS = r"<(\w+)[:\d]*\|MPos:(.*?),(.*?),0\.000\|Bf:\d+,\d+\|FS:\d+,\d+\|WCO:.*\|Ov:(.*?)[|>]"
SETTINGS = "0 1 2 3 4 5 6 10 11 12 13 20 21 22 23 24 25 26 27 30 31 32 100 101 110 111 120 121 130"
PROGRAM = """\
%
N1 G17 G21 G40 G49 G61 G80 G90 G91.1 G94 (the usual opening)
G43.1 Z0
T1 M8
G10 L2 P2 X10 Y10
G55 G0 X0 Y0
M3 S1000
g1x20f6000 ; a rectangle
G91 Y10
G20 X-0.5
G21 G90 X0
Y0
M5
G53 G0 X70 Y10
G10 L20 P6 X0 Y0
G59 M4
G4 P0.1
G1 Y5
M5
G55 G0 X0 Y0
G92 X-30 Y0
G0 X0 Y0
G1 Z-1
G2 X10 Y0 R5
G3 X20 Y0 I5 J0
G0 Z1
G92.1
M7
M9
M1
G28
M30"""
REFUSED = {"G1 X": 2, "G1 X1 F-1": 4, "G5": 20, "G0 G1 X1": 21, "G0 X1 X2": 25, "$Q": 3}


class Sender:
    def __init__(self, port):
        self.port = port
        port.write(b"\x18")
        self.until(r"Grbl 1\.1h \['\$' for help\]")

    def until(self, pattern):
        lines = [""]
        while not re.match(pattern, lines[-1]):
            lines.append(self.port.readline().decode().strip())
        return lines

    def ask(self, line):
        self.port.write(line.encode() + b"\n")
        return self.until(r"ok|error:")

    def do(self, *lines):
        for line in lines:
            assert self.ask(line)[-1] == "ok", line

    def status_after(self, data, seconds):
        self.port.write(data)
        self.port.sleep(seconds)
        self.port.write(b"?")
        state, x, y, overrides = re.match(STATUS, self.until("<")[-1]).groups()
        return state, float(x), float(y), overrides


@pytest.fixture
def sender(tmp_path):
    text = (Path(__file__).parent / "machines/plotter.toml").read_text()
    (tmp_path / "uart.toml").write_text(text.replace('"grbl"', '"grbl"\non = "uart"'))
    store = "with open('jobs/a.gcode', 'w') as file: file.write('G0 X3 Y4')"
    with VirtualBoard(tmp_path / "uart.toml") as board, Uart(board, store) as port:
        yield Sender(port)


def test_every_code(sender):
    sender.do("$H", *PROGRAM.splitlines())
    strokes = box(10, 10, 30, 20), arc(45, 10, 5, 0, 180), arc(55, 10, 5, 180, 360)
    check_drawing(marks(trace(sender.port.board)), [*strokes, [(70, 10), (70, 15)]])
    assert sender.port.board.rig.position == approx((0, 0), abs=0.02)
    assert {line: int(sender.ask(line)[-1][6:]) for line in REFUSED} == REFUSED


def test_commands_and_real_time_bytes(sender):
    numbers = {line.partition("=")[0][1:] for line in sender.ask("$$")}
    assert set(SETTINGS.split()) <= numbers
    assert "[CLUSTER:16]" in sender.ask("$I")
    assert any(line.startswith("[GC:G0 G54") for line in sender.ask("$G"))
    sender.do("$", "$#", "$N", "$110=6000", "$RST=$", "$RST=#", "$RST=*", "$C", "G0 X9", "$C")
    sender.port.sleep(0.1)
    assert "[FILE:a.gcode|SIZE:8]" in sender.ask("$F")
    sender.do("$F=a.gcode")
    assert sender.status_after(b"", 1)[:3] == ("Idle", 3, 4)

    sender.do("$J=G91 X100 F600")
    assert sender.status_after(b"", 0.3)[0] == "Jog"
    state, x, *_ = sender.status_after(b"\x85", 0.3)
    assert state == "Idle" and 3 < x < 10
    sender.do("G1 X30 F1200")
    assert sender.status_after(b"", 0.3)[0] == "Run"
    assert sender.status_after(b"!", 0.3)[0] == "Hold"
    assert sender.status_after(b"\x91\x93\x96", 0.1)[3] == "111,50,100"
    assert sender.status_after(b"\x90\x95~", 2) == ("Idle", 30, 4, "100,100,100")

    sender.do("G1 X0")
    sender.port.sleep(0.3)
    assert sender.status_after(b"\x18", 0.3)[0] == "Alarm"
    assert sender.ask("G0 X1")[-1] == "error:9"
    sender.do("$X", "G0 X1 Y1", "G4 P0")
    assert sender.port.board.rig.position == approx((1, 1), abs=0.02)
