"""Short G1 lines that are queued in bulk move the machine as they would one at a time."""

import itertools
import math
import random

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_polyline, run

# Counts the lines that reach the kinematics in the same call as another.
BULK = """
lines, corners = m.paths.lines, []
def counted(moves, row):
    first = moves.tail
    lines(moves, row)
    corners.append(((moves.tail - first) & moves.mask) - 1)
m.paths.lines = counted
{setup}
m.zero(40, 40)
{how}
report(sum(corners), m.position)
"""
FILE = 'm.run("jobs/a.gcode")'
SINGLY = """
gcode = inkstep.load("gcode.interpreter").Interpreter(m)
for line in open("jobs/a.gcode", "rb"):
    gcode.execute(line.strip())
m.wait()
"""


def wander(seed, count=300):
    """Curves, slight kinks, sharp corners and repeated points, from (40, 40)."""
    rng, angle, points = random.Random(seed), 0, [(40, 40)]
    for i in range(count):
        if i % 25 == 0:
            length, turn = 10 ** rng.uniform(-1.7, -0.3), rng.uniform(-0.2, 0.2)
        angle += rng.uniform(-3, 3) if rng.random() < 0.04 else turn
        size = 0 if rng.random() < 0.02 else length
        x, y = points[-1]
        points.append((round(x + size * math.cos(angle), 3), round(y + size * math.sin(angle), 3)))
    return np.array(points)


def machine(name="plotter", steps_per_mm=(400, 400), **changes):
    motors = [{"steps_per_mm": steps_per_mm[0]}]
    motors += [{"steps_per_mm": steps_per_mm[1], "max_speed": 60, "acceleration": 900}]
    bare = {"homing": [], "sensors": [], "lookahead": 512, "chord_tolerance": 0}
    return machines.load(name, motors=motors, **bare | changes)


def draw(config, points, setup="", modal=False, how=FILE):
    """The corners that went in bulk, where the machine ended, and its trace with the pen down."""
    lines = ["M3", "G1 F9000"]
    for old, new in itertools.pairwise(points):
        words = zip("XY", old, new, strict=True)
        lines.append(" ".join(f"{axis}{to:.3f}" for axis, at, to in words if to != at or not modal))
    with VirtualBoard(config, {"start": (40, 40)}, every_step=True) as board:
        (board.root / "jobs" / "a.gcode").write_text("\n".join(lines))
        ((corners, end),) = run(board, BULK.format(setup=setup, how=how))
    rows = board.rig.trace.rows()
    moved = np.flatnonzero(np.abs(np.diff(rows[:, 1:3], axis=0)).sum(axis=1)) + 1
    return corners, end, rows[moved]


@pytest.mark.parametrize(
    ("name", "steps_per_mm"),
    [("plotter", (400, 400)), ("plotter", (80, 1600)), ("corexy", (400, 400))],
)
def test_a_run_keeps_to_the_path_and_takes_as_long_as_single_lines(name, steps_per_mm):
    config, points = machine(name, steps_per_mm), wander(3)
    corners, end, bulk = draw(config, points)
    none, _, single = draw(config, points, "m.paths.runs = False", how=SINGLY)
    step = 1 / min(steps_per_mm)
    assert corners > 200 and none == 0
    assert distance_to_polyline(bulk[:, 1:3], points).max() <= step
    assert end == pytest.approx(points[-1], abs=0.501 * step)
    assert np.ptp(bulk[:, 0]) == pytest.approx(np.ptp(single[:, 0]), rel=0.01)


def test_lines_that_leave_out_an_unchanged_axis():
    moves = np.random.default_rng(2).choice([-0.2, 0, 0.1, 0.3], (300, 2))
    points = (40 + np.cumsum([(0, 0), *moves[moves.any(axis=1)]], axis=0)).round(3)
    corners, end, rows = draw(machine(), points, modal=True)
    assert corners > 200 and end == pytest.approx(points[-1])
    assert distance_to_polyline(rows[:, 1:3], points).max() <= 1 / 400
    assert distance_to_polyline(points, rows[:, 1:3]).max() <= 1.5 / 400


def test_a_run_keeps_to_each_motors_limits():
    _, _, rows = draw(machine(steps_per_mm=(800, 800), junction_deviation=0), wander(5))
    t, places = rows[:, 0], rows[:, 1:3].T
    places = places[:, np.searchsorted(t, np.arange(t[0], t[-1], 0.001), "right") - 1]
    speeds = (places[:, 10:] - places[:, :-10]) / 0.01
    gains = np.abs(speeds[:, 10:] - speeds[:, :-10]).max(axis=1) / 0.01
    assert np.all(gains <= np.array([2000, 900]) + 4 / 800 / 0.01**2) and gains[1] > 500

    straight = np.linspace((40, 40), (50, 60), 200).round(3)
    _, _, rows = draw(machine(), straight)
    middle = rows[(rows[:, 2] > 45) & (rows[:, 2] < 55)]
    assert np.ptp(middle[:, 2]) / np.ptp(middle[:, 0]) == pytest.approx(60, rel=0.01)


def test_the_feed_override_acts_on_a_run():
    straight = np.linspace((40, 40), (60, 40), 201)
    _, _, rows = draw(machine(), straight, "m.planner.feed_percent = 30")
    middle = rows[(rows[:, 1] > 45) & (rows[:, 1] < 55)]
    assert np.ptp(middle[:, 1]) / np.ptp(middle[:, 0]) == pytest.approx(150 * 0.3, rel=0.005)


def test_a_run_stops_before_a_point_outside_the_work_area():
    script = """
        m.zero(1, 1)
        try:
            m.run("jobs/a.gcode", check=False)
        except OutOfBounds as error:
            report(str(error))
        m.wait()
    """
    lines = [
        "G1 F3000",
        *(f"X{x} Y{1 + i % 2 / 10}" for i, x in enumerate((0.8, 0.5, 0.2, -0.3, 1))),
    ]
    with VirtualBoard(machine(), {"start": (1, 1)}, every_step=True) as board:
        (board.root / "jobs" / "a.gcode").write_text("\n".join(lines))
        (message,) = run(board, script)
    assert message.startswith("jobs/a.gcode:5: X-0.30 Y1.10 is outside")
    assert board.rig.trace.rows()[:, 1].min() >= 0.19


def test_each_block_of_a_run_is_tagged_with_its_own_line():
    script = """
        from inkstep.motion.engine import TAG
        m.zero(40, 40)
        m.run("jobs/a.gcode", False)
        while m.runner.active() or m.state != "idle":
            report(m.engine.state[TAG], m.position[0])
            machine.advance(0.007)
    """
    lines = ["G1 F600", *(f"X{40 + i / 10:.1f} Y{40 + i % 2 / 20}" for i in range(1, 60))]
    with VirtualBoard(machine(), {"start": (40, 40)}) as board:
        (board.root / "jobs" / "a.gcode").write_text("\n".join(lines))
        tags, xs = np.array([each for each in run(board, script) if each[0] > 1]).T
    # Line n goes from 40 + (n - 2) / 10 to 40 + (n - 1) / 10.
    assert len(set(tags)) > 50 and np.abs(xs - 40 - (tags - 1.5) / 10).max() <= 0.0525
