"""Runs today's inkstep for the release tests, and compares what it drew with geometry.

Only this file may reach past what was released, and it does so twice: for a virtual board's trace,
and for its UART on virtual time.
"""

import contextlib
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import serial
import shapely

from inkstep_host.commands.cli import main
from inkstep_host.virtual.uart_port import UartPort

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offered"))
HOME = "/home/user"  # stands for the `user` folder, in stored files that name it

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def inkstep(*words, status=0):
    """What a command prints on stdout."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            ended = main(list(map(str, words)))
        except SystemExit as error:
            ended = error.code
    assert ended == status, words
    return output.getvalue()


def offered(release, subject):
    return json.loads((release / "offered" / f"{subject}.json").read_text())


def figures(release, kind, *words):
    """A command's JSON, which must have the keys that the release gave that `kind` of result."""
    found = json.loads(inkstep(*words, "--json"))
    assert set(offered(release, "json_keys")[kind]) <= set(found)
    return found


def read_help(*command):
    """Each flag, with None if it takes no value, or else its choices. "" is for an argument's."""
    flags = {}
    for row in re.findall(r"(?m)^  ([-{]\S*(?: \S+)*)", inkstep(*command, "--help")):
        choices = re.search(r"\{(.*?)\}", row)
        names = re.findall(r"(?:^|, )(--?[\w-]+)", row)
        takes = choices[1].split(",") if choices else None if row == ", ".join(names) else []
        flags |= dict.fromkeys(names or [""], takes)
    return flags


@contextlib.contextmanager
def served(*flags):
    """Runs `inkstep virtual`, and yields its USB port."""
    command = [sys.executable, "-m", "inkstep_host", "virtual", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            ports = json.loads(process.stdout.readline())
            assert {"usb", "uart"} <= set(ports)
            yield ports["usb"]
        finally:
            process.terminate()
    assert process.returncode == 0


def grbl(port, *lines):
    """Sends lines to a served board, and returns all that it answers."""
    said = ""
    with serial.Serial(port, timeout=60) as wire:
        for line in lines:
            wire.write(line.encode() + b"\n")
            while (reply := wire.readline().decode()).strip() != "ok":
                assert reply and not reply.startswith("error"), (line, said, reply)
                said += reply
    return said


class Uart(UartPort):
    """A virtual board's UART, with as much of `serial.Serial` as the programs use."""

    def __init__(self, board, first=""):
        start = "import inkstep, machine\nm = inkstep.open()\n"
        super().__init__(board, f"{start}{first}\nwhile True:\n    machine.advance(0.01)\n")
        self.unread = b""
        self.sleep(0.2)

    def sleep(self, seconds):
        end = self.now() + seconds
        while self.now() < end:
            self.unread += super().read()

    def read(self, size=1):
        deadline = self.now() + 30
        while len(self.unread) < size:
            assert self.now() < deadline, f"the board is silent; on USB it said: {self.printed}"
            self.unread += super().read()
        data, self.unread = self.unread[:size], self.unread[size:]
        return data

    def readline(self):
        line = b""
        while not line.endswith(b"\n"):
            line += self.read()
        return line


def trace(board):
    """Rows of t, x, y and tool, as `--trace` writes them."""
    return board.rig.trace.rows()


def read_trace(path):
    return np.genfromtxt(path, delimiter=",", names=True)[["t", "x", "y", "tool"]].view((float, 4))


def marks(rows):
    """The points of a trace at which the tool was on."""
    on = rows[:, 3] > 0
    return rows[on | np.append(False, on[:-1])][:, 1:3]


def arc(x, y, radius, first_degrees=0, last_degrees=360):
    turn = np.radians(np.linspace(first_degrees, last_degrees, 200))
    return np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn)])


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def check_drawing(points, strokes, within_mm=0.05):
    """Every point is on one of `strokes`, and no part of a stroke is left out."""
    assert len(points), "nothing was drawn"
    wanted, drawn = shapely.MultiLineString(list(map(list, strokes))), shapely.points(points)
    strays = shapely.distance(drawn, wanted)
    assert strays.max() < within_mm, f"a stray mark at {points[strays.argmax()]}"
    along = shapely.get_coordinates(wanted.segmentize(0.1))
    tree = shapely.STRtree(drawn)
    gaps = tree.query_nearest(shapely.points(along), return_distance=True, all_matches=False)[1]
    assert gaps.max() < within_mm + 0.05, f"nothing at {along[gaps.argmax()]}"
