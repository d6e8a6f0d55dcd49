"""Helpers shared by the tests."""

import json
import subprocess
import sys
from contextlib import contextmanager
from itertools import pairwise
from textwrap import dedent

import numpy as np

PRELUDE = """\
import json, machine, inkstep
from inkstep.errors import *
def report(*values):
    print("REPORT", json.dumps(values))
m = inkstep.open()
"""


def run(board, script, limit_s=600, **options):
    """Runs a script in MicroPython, with the machine as `m`. Returns what it gave to `report`."""
    output = board.run(PRELUDE + dedent(script), limit_s=limit_s, **options)
    reports = [json.loads(line[7:]) for line in output.splitlines() if line.startswith("REPORT ")]
    return [values[0] if len(values) == 1 else values for values in reports]


def press(board, role, start, seconds):
    board.at(start, lambda: board.rig.press(role))
    board.at(start + seconds, lambda: board.rig.press(role, False))


def distance_to_segment(points, start, end):
    points, start, end = (np.asarray(each, float) for each in (points, start, end))
    along = end - start
    part = np.clip((points - start) @ along / max(along @ along, 1e-300), 0, 1)
    return np.hypot(*(points - start - part[..., None] * along).T)


def distance_to_polyline(points, corners):
    gaps = [distance_to_segment(points, a, b) for a, b in pairwise(corners)]
    return np.min(gaps, axis=0)


@contextmanager
def virtual_command(*arguments):
    """Runs `inkstep virtual`, and yields its {"usb": ..., "uart": ...}."""
    command = [sys.executable, "-m", "inkstep_host", "virtual", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()
            status = process.wait(30)
    assert status == 0


_REWRITING = """
import ast, importlib.machinery, sys

class Loader(importlib.machinery.SourceFileLoader):
    def get_code(self, name):
        tree = Rewrite().visit(ast.parse(self.get_source(name)))
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

class Finder:
    def find_spec(name, path, target=None):
        spec = name.startswith("inkstep.") and importlib.machinery.PathFinder.find_spec(name, path)
        if spec:
            spec.loader = Loader(name, spec.origin)
        return spec or None

sys.meta_path.insert(0, Finder)
"""


def run_rewritten(script):
    """What a CPython script prints, with the firmware's source put through its class `Rewrite`."""
    command = [sys.executable, "-c", _REWRITING + script]
    output = subprocess.run(command, capture_output=True, text=True)
    assert not output.stderr
    return output.stdout
