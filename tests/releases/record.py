"""Uses this tree as its owner would, and keeps what that leaves: `record.py RELEASE_FOLDER`.

It reads the folder's `user` and `machines`, and writes its `stored` and part of its `offered`.
"""

import contextlib
import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import serial
from harness import HOME, grbl, inkstep, marks, read_help, read_trace, served

from inkstep_host import machines
from inkstep_host.machines import boards

CHECKOUT = Path(__file__).resolve().parents[2]


def mpremote(port, *words):
    command = [sys.executable, "-m", "mpremote", "connect", port, *words, "+", "soft-reset"]
    subprocess.run(command, check=True)


@contextlib.contextmanager
def board(stored, name):
    """A blank board, whose files and marks are kept when it is switched off."""
    wiring = f"{name}-as-built.toml"
    with served("--machine", wiring, "--root", stored / name, "--trace", "trace.csv") as port:
        yield port
    np.savetxt(stored / f"{name}-drawn.csv", marks(read_trace("trace.csv")), "%.2f", ",")


def record_pen(stored):
    """A machine and wiring of the user's own, an edited planner, and an interrupted `draw`."""
    with board(stored, "pen") as port:
        inkstep("install", "--machine", "desk.toml", "--board", "wiring.toml", "--port", port)
        grbl(port, "G10 L2 P2 X20 Y30", "$10=2")
        inkstep("source", "motion.planner", "-o", "planner.py")
        source = Path("planner.py").read_text()
        edited = re.sub(r"(?s)(def corner_speed.*?    return ).*?\n", r"\g<1>0\n", source, count=1)
        Path("planner.py").write_text(edited)
        save = "m = inkstep.open(); m.configure(steps_per_mm=(100, 50), tool={'down_us': 1150})"
        copy = "cp", "planner.py", ":lib/inkstep/motion/"
        mpremote(port, *copy, "+", "exec", f"import inkstep; {save}; m.save()")
        inkstep("upload", "drawing.svg", "--port", port)
        draw = [sys.executable, "-m", "inkstep_host", "draw", "drawing.svg", "--port", port]
        with subprocess.Popen([*draw, "--home", "--speed", "25"]) as drawing:
            wait_for(stored / "pen/checkpoint.json", 2.5)
            drawing.send_signal(signal.SIGINT)


def record_laser(stored):
    """A built-in machine, a module of the user's own, and a power cut in a stored job."""
    with board(stored, "laser") as port:
        inkstep("install", "--machine", "laser", "--port", port)
        mpremote(port, "cp", "polar.py", ":lib/inkstep/kinematics/")
        bars = "--dpi", 254, "--at", "10,5", "--speed", 50, "--gzip"
        inkstep("upload", "bars.png", *bars, "--port", port)
        inkstep("upload", "drawing.svg", "--power", 40, "--speed", 25, "--port", port)
        grbl(port, "$100=100", "$101=50", "G10 L2 P2 X20 Y30", "$10=2", "$H", "$F=drawing.gcode")
        wait_for(stored / "laser/checkpoint.json", 2.2)
        with serial.Serial(port) as wire:
            wire.write(b"!")
        time.sleep(2)


def record_checked_lines(stored):
    sent, write = [], serial.Serial.write

    def overheard(wire, data):
        sent.append(bytes(data))
        return write(wire, data)

    with served() as port, mock.patch.object(serial.Serial, "write", overheard):
        inkstep("draw", "drawing.svg", "--home", "--port", port)
    frames = re.findall(rb"@\d+ [^\n]*\*[0-9a-f]{8}\n", b"".join(sent))
    (stored / "checked-lines.txt").write_bytes(b"".join(dict.fromkeys(frames)))


def wait_for(path, then_s):
    while not path.exists():
        time.sleep(0.01)
    time.sleep(then_s)


def record_stored(release):
    stored = release / "stored"
    stored.mkdir()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(release / "user", ".", dirs_exist_ok=True)
        os.environ["XDG_STATE_HOME"] = folder
        record_checked_lines(stored)
        os.environ["XDG_STATE_HOME"] = str(stored / "state")
        record_pen(stored)
        record_laser(stored)
        here, there = os.getcwd().encode(), HOME.encode()
    for path in stored.glob("*/machine.json"):
        path.write_bytes(path.read_bytes().replace(here, there))
    for path in stored.glob("state/**/*.gz"):
        path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()).replace(here, there)))


def every_key(path):
    """A machine with its defaults filled in, under the keys that a file would use."""
    config = machines.load(path)
    for motor in config["motors"]:
        unit = "degree" if config["kinematics"]["type"] == "scara" else "mm"
        motor[f"steps_per_{unit}"] = motor.pop("steps_per_unit")
    return config


def record_offered(release):
    commands = re.findall(r"(?m)^    ([a-z-]+)", inkstep("--help"))
    names = sorted(path.stem for path in CHECKOUT.glob("boards/*.toml"))
    lists = {
        "commands": {name: read_help(*name.split()) for name in ["", *commands]},
        "machine_keys": {path.stem: every_key(path) for path in release.glob("machines/*.toml")},
        "boards": {name: boards.load(name) for name in names},
    }
    for subject, tables in lists.items():
        blocks = (
            f"{json.dumps(name)}: {{\n"
            + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in table.items())
            + "\n}"
            for name, table in sorted(tables.items())
        )
        (release / "offered" / f"{subject}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    record_stored(Path(sys.argv[1]).resolve())
    record_offered(Path(sys.argv[1]).resolve())
