"""Helpers for the tests of hooks and plug-ins."""

import json
from pathlib import Path

import numpy as np

from inkstep_host import machines
from inkstep_host.base import resources

COOKBOOK = Path(__file__).parents[1] / "examples" / "hooks"


def cooked(*recipes, base="plotter", **changes):
    """A built-in machine with some of the cookbook's plug-ins."""
    return machines.load(
        base, plugins=[str(COOKBOOK / f"{name}.py") for name in recipes], **changes
    )


def with_plugin(folder, source, base="plotter", top="", end="", name="mine.py"):
    """The path of a machine file that names one plug-in."""
    (folder / name).write_text(source)
    text = (resources.MACHINES / f"{base}.toml").read_text()
    path = folder / "own.toml"
    path.write_text(f"plugins = {json.dumps([name])}\n{top}\n{text}\n{end}\n")
    return path


def marks(board):
    """The points where the tool was on."""
    rows = board.rig.trace.rows()
    return rows[rows[:, 3] > 0][:, 1:3]


def strokes(board):
    return [path.points for path in board.rig.trace.paths() if path.power]


def wobbled(points):
    """Where the cookbook's wobble puts each point."""
    x, y = np.asarray(points, float).T
    return np.column_stack(
        [x + 0.4 * np.sin(1.3 * y + 0.4 * x), y + 0.4 * np.sin(1.1 * x - 0.3 * y)]
    )


def speeds(board):
    """Rows of x, y and mm/s, each over about 1 mm with the tool on."""
    rows = board.rig.trace.rows()
    rows = rows[rows[:, 3] > 0]
    along = np.append(0, np.cumsum(np.hypot(*np.diff(rows[:, 1:3], axis=0).T)))
    return np.column_stack(
        [rows[6:-6, 1:3], (along[12:] - along[:-12]) / (rows[12:, 0] - rows[:-12, 0])]
    )
