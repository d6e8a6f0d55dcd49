"""`inkstep.reload()`, judged at the pins."""

import numpy as np
import pytest

import support
from inkstep_host.virtual.board import VirtualBoard

EDIT = """
def edit(name, old, new):
    path = "/lib/inkstep/" + name
    text = open(path).read()
    assert old in text
    with open(path, "w") as file:
        file.write(text.replace(old, new))
"""


@pytest.fixture
def board():
    with VirtualBoard("plotter", model={"start": [30, 20]}) as board:
        yield board


def test_a_background_job_goes_on_through_a_reload(board):
    points = [(10 + i, 10 + i % 2) for i in range(200)]
    lines = ["G0 X10 Y10", "M3", *(f"G1 X{x} Y{y} F6000" for x, y in points), "M5"]
    (board.root / "jobs/a.gcode").write_text("\n".join(lines))
    script = """
m.home()
m.run("jobs/a.gcode", wait=False)
machine.advance(1)
inkstep.reload()
report(m.position[0] < 200, m.homed)
machine.advance(10)
report(m.state)
"""
    assert support.run(board, script) == [[True, True], "idle"]
    rows = board.rig.trace.rows()
    marks = rows[rows[:, 3] > 0, 1:3]
    assert support.distance_to_polyline(marks, points).max() < 0.04
    assert max(np.hypot(*(marks - point).T).min() for point in points) < 0.11
    assert board.rig.position == pytest.approx(points[-1], abs=0.013)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("class Planner:", "class Planner(", "SyntaxError"),
        ("self.sync()", "self.synk()", "AttributeError"),
    ],
)
def test_a_bad_edit_leaves_the_old_logic_and_the_kill_switch_working(board, old, new, error):
    board.at(12, lambda: board.rig.press("kill"))
    script = f"""{EDIT}
m.home()
m.move(5, 6)
edit("motion/planner.py", {old!r}, {new!r})
try:
    inkstep.reload()
except Exception as error:
    report(type(error).__name__)
m.move(7, 8)
m.wait()
report(m.homed, m.position)
machine.advance(12)
report(m.state)
"""
    assert support.run(board, script) == [error, [True, [7, 8]], "alarm"]
    assert board.rig.position == pytest.approx((7, 8), abs=0.013)


def test_a_reload_in_a_pause_is_refused_and_loses_no_move(board):
    script = """
m.move(50, 0)
machine.advance(0.25)
m.hold()
try:
    inkstep.reload()
except MachineError as error:
    report("paused" in str(error))
m.resume()
m.wait()
"""
    assert support.run(board, script) == [True]
    assert board.rig.position == pytest.approx((80, 20))
