"""Other people's senders: two are run, and the rest are played from their connection code."""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from grbl_support import BANNER, check_drawing, circle, connected, third_party
from support import virtual_command

DRIVERS = Path(__file__).parent / "drivers"


def work_a_sender(tmp_path, command):
    """`command(port, job)` connects, homes, jogs, and streams with a hold on the way."""
    wave = [(20 + x / 2, round(30 + 8 * np.sin(x / 6), 3)) for x in range(161)]
    lines = ["G21 G90", "G0 X20 Y30", "M3 S1000", "F1500", *(f"G1 X{x} Y{y}" for x, y in wave)]
    lines += ["M5", "G0 X70 Y60", "M3", "G2 X70 Y60 I-10 J0 F6000", "M5", "M2"]
    job, trace = tmp_path / "job.gcode", tmp_path / "trace.csv"
    job.write_text("\n".join(lines) + "\n")
    with virtual_command("--trace", trace, "--speed", 2) as ports:
        environment = {**os.environ, "HOME": str(tmp_path)}
        words = [str(word) for word in command(ports["usb"], job)]
        done = subprocess.run(words, capture_output=True, text=True, env=environment, timeout=240)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert (seen["travel"], seen["jogged"], seen["errors"]) == (300, [12, 7], [])
    assert seen["held"] == seen["still_held"] and 30 < seen["held"][0] <= 100
    rows = np.loadtxt(trace, delimiter=",", skiprows=1)
    assert rows[:, 1:3].min(axis=0) == pytest.approx([-2.5, -2.5], abs=0.5)  # the switches
    check_drawing(rows, [wave, circle(60, 60, 10)])


def test_bcnc(tmp_path):
    package = third_party("bCNC")
    work_a_sender(tmp_path, lambda *rest: [sys.executable, DRIVERS / "bcnc.py", package, *rest])


def test_cncjs(tmp_path):
    folder = third_party("node_modules/cncjs", required=False).parents[1]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        free = probe.getsockname()[1]
    work_a_sender(tmp_path, lambda *rest: ["node", DRIVERS / "cncjs.js", folder, *rest, free])


STATUS = r"<(Idle|Alarm)\|MPos:(-?\d+\.\d{3},?){3}(\|\w+:[-\d.,]+)*>"
SETTINGS = r"(\$\d+=\d+(\.\d{3})?\n){34}ok"
MODES = r"\[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S\d+\]\nok"
OFFSETS = r"(\[G\d\d:[-\d.,]+\]\n){9}\[TLO:0\.000\]\n\[PRB:[\d.,]+:0\]\nok"
BUILD = r"\[VER:1\.1h\.\d{8}:[^]]*\]\n\[OPT:V,128,512\]\n\[CLUSTER:16\]\nok"
WELCOME = re.escape(BANNER) + r"(\n\[MSG:'\$H'\|'\$X' to unlock\])?"
OPENINGS = {
    "Universal Gcode Sender": [
        ("?", STATUS),
        ("\n", "ok"),  # only in an alarm or a hold
        ("$I\n", BUILD),
        ("$$\n", SETTINGS),
        ("$G\n", MODES),
    ],
    "LaserGRBL": [("\x18", WELCOME), ("?", STATUS), ("$$\n", SETTINGS), ("$I\n", BUILD)],
    "cncjs": [("?", STATUS), ("$$\n", SETTINGS), ("$G\n", MODES)],
    "bCNC": [("\n\n", "ok\nok"), ("?", STATUS), ("$#\n", OFFSETS), ("$G\n", MODES)],
    "Grbl's stream.py": [("\r\n\r\n", "ok\nok"), ("?", STATUS)],
}


@pytest.mark.parametrize("locked", [False, True])
def test_opening_sequences(locked):
    with connected(homing_required=locked) as grbl:
        grbl.sleep(0.05)
        for name, exchanges in OPENINGS.items():
            for sent, expected in exchanges:
                grbl.unread.clear()
                grbl.write(sent)
                grbl.sleep(0.1)
                assert re.fullmatch(expected, "\n".join(grbl.unread)), (name, sent, grbl.unread)
