"""A plain Grbl sender for tests, on the virtual board's UART and on virtual time."""

import json
import os
import re
import tomllib
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.uart_port import IDLE, UartPort
from support import distance_to_polyline

BANNER = "Grbl 1.1h ['$' for help]"


def machine_with_grbl(name="plotter", on="uart", **changes):
    protocols = [{"type": "grbl", "on": on}]
    return machines.load(name, **{"protocols": protocols, **changes})


def machine_file(folder, name="plotter", on="uart", top=""):
    """A built-in machine's file, with Grbl as its only protocol."""
    text = (resources.MACHINES / f"{name}.toml").read_text()
    text = re.sub(r"(?m)^\[\[protocols\]\].*\n(?:[^\[\n].*\n)*", "", text)
    text = f'{top}\n{text}\n[[protocols]]\ntype = "grbl"\non = {json.dumps(on)}\n'
    assert len(tomllib.loads(text)["protocols"]) == 1
    path = folder / f"{name}.toml"
    path.write_text(text)
    return path


class Sender:
    def __init__(self, port):
        self.port, self.board = port, port.board
        self.unread, self._tail = [], b""

    def write(self, data):
        self.port.write(data if isinstance(data, bytes) else data.encode())

    def poll(self):
        *lines, self._tail = (self._tail + self.port.read()).split(b"\r\n")
        self.unread += [line.decode() for line in lines if line]

    def sleep(self, seconds):
        end = self.port.now() + seconds
        while self.port.now() < end:
            self.poll()

    def until(self, pattern, limit_s=60):
        """The unread lines up to the first that matches."""
        deadline, checked = self.port.now() + limit_s, 0
        while self.port.now() < deadline:
            for index in range(checked, len(self.unread)):
                if re.fullmatch(pattern, self.unread[index]):
                    lines, self.unread = self.unread[: index + 1], self.unread[index + 1 :]
                    return lines
            checked = len(self.unread)
            self.poll()
        raise AssertionError(f"no {pattern} in {self.unread[-20:]}; printed {self.port.printed}")

    def reply(self):
        return self.until(r"ok|error:\d+")

    def ask(self, line):
        self.write(line + "\n")
        return self.reply()

    def do(self, *lines):
        for line in lines:
            reply = self.ask(line)
            assert reply[-1] == "ok", (line, reply)

    def status(self):
        """The report's fields as lists of numbers, with "state". Other lines stay unread."""
        self.write("?")
        *others, report = self.until("<.*>", 0.1)
        self.unread[:0] = others
        state, *fields = report[1:-1].split("|")
        pairs = (field.split(":") for field in fields)
        found = {k: v if k == "Pn" else [float(x) for x in v.split(",")] for k, v in pairs}
        return {"state": state, **found}

    def wait_for(self, state, limit_s=60):
        deadline = self.port.now() + limit_s
        while (status := self.status())["state"] != state:
            assert self.port.now() < deadline, status
            self.sleep(0.05)
        return status

    def reset(self):
        self.write(b"\x18")
        return self.until(re.escape(BANNER))

    def stream(self, lines, window=128):
        """Send by counting characters. Returns each line's reply."""
        sizes, replies = [], []
        for line in [*lines, None]:
            while sizes and (line is None or sum(sizes) + len(line) + 1 > window):
                replies.append(self.reply()[-1])
                sizes.pop(0)
            if line is not None:
                self.write(line + "\n")
                sizes.append(len(line) + 1)
        return replies


@contextmanager
def connected(name="plotter", model=None, script=IDLE, root=None, **changes):
    config = machine_with_grbl(name, **changes)
    with VirtualBoard(config, model, root=root) as board, UartPort(board, script) as port:
        sender = Sender(port)
        sender.until(re.escape(BANNER))
        yield sender


def check_drawing(rows, strokes, tolerance=0.03):
    """Every mark in a trace is on one of `strokes`, and no part of a stroke is left out."""
    from scipy.spatial import KDTree

    down = rows[:, 3] > 0
    marks = rows[down | np.roll(down, 1)][:, 1:3]
    strays = np.min([distance_to_polyline(marks, stroke) for stroke in strokes], axis=0)
    assert strays.max() < tolerance, marks[strays.argmax()]
    pairs = [pair for stroke in strokes for pair in pairwise(stroke)]
    wanted = np.vstack(
        [np.linspace(a, b, int(np.hypot(*np.subtract(a, b)) * 10) + 2) for a, b in pairs]
    )
    gaps = KDTree(marks).query(wanted)[0]
    assert gaps.max() < 0.06 + tolerance, wanted[gaps.argmax()]


def circle(x, y, radius):
    turn = np.linspace(0, 2 * np.pi, 200)
    return np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn)])


def third_party(name, required=True):
    """The path of another project's program, in the folder that `make senders` fills."""
    default = Path(__file__).parents[1] / "build" / "senders"
    path = Path(os.environ.get("INKSTEP_SENDERS", default)).resolve() / name
    if not path.exists():
        assert not (required and "INKSTEP_SENDERS" in os.environ), f"{path} is missing"
        pytest.skip(f"{name} is not installed: see docs/grbl.md")
    return path
