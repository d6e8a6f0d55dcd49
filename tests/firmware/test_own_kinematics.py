"""A user's linear kinematics, which turns, mirrors and scales, draws true lines and arcs."""

import numpy as np
import pytest

from grbl_support import check_drawing, circle
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

SOURCE = """
class Kinematics:
    linear = True
    def __init__(self, options):
        self.there, self.back = options["there"], options["back"]
    def to_motors(self, x, y):
        return tuple(p * x + q * y for p, q in self.there)
    def to_tool(self, a, b):
        return tuple(p * a + q * b for p, q in self.back)
"""
JOB = "G0 X5 Y5\nM3 G1 X15 F3000\nG3 X15 Y13 J4\nG1 X5\nG0 X9 Y9\nG2 X9 Y9 I2.5\nM5\n"
TURN = np.linspace(-np.pi / 2, np.pi / 2, 99)
BEND = np.column_stack([15 + 4 * np.cos(TURN), 9 + 4 * np.sin(TURN)])
MATRICES = {
    "turned": [[0.8, -0.6], [0.6, 0.8]],
    "mirrored": [[0, 1], [1, 0]],
    "turned, mirrored and larger": [[0.9, 1.2], [1.2, -0.9]],
    "smaller": [[-0.5, 0], [0, -0.5]],
    "too large for a heading": [[3, 0], [0, 3]],
    "stretched": [[1, 0], [0, 1.5]],
    "sheared": [[1, 0], [0.5, 1]],
}


@pytest.mark.parametrize("backlash", [0, 0.1])
@pytest.mark.parametrize("name", MATRICES)
def test_lines_and_arcs(name, backlash):
    there, back = MATRICES[name], np.linalg.inv(MATRICES[name])
    motors = [{"steps_per_mm": steps, "backlash": backlash} for steps in (160, 200)]
    config = machines.load("plotter", homing=[], motors=motors)
    with VirtualBoard(config, {"backlash": [backlash] * 2}, every_step=True) as board:
        (board.root / "lib/inkstep/kinematics/mine.py").write_text(SOURCE)
        (board.root / "jobs/a").write_text(JOB)
        options = {"type": "mine", "there": there, "back": back.tolist()}
        run(board, f"m.configure(kinematics={options}); m.run('jobs/a')")
    rows = board.rig.trace.rows()
    rows[:, 1:3] = rows[:, 1:3] @ back.T  # the rig's axes are the motors
    check_drawing(rows, [[(5, 5), *BEND, (5, 13)], circle(11.5, 9, 2.5)], 0.02)


def test_it_may_refuse_points_of_its_own():
    bounded = SOURCE.replace(
        "        return tuple(p * x",
        "        if x + y > 30: raise OutOfBounds('off the bed', 15)\n        return tuple(p * x",
    )
    script = """
        m.configure(kinematics={"type": "mine", "there": UNIT, "back": UNIT})
        m.line(20, 9)
        for call in lambda: m.line(20, 11), lambda: m.circle(20, 13), lambda: m.run("jobs/a"):
            try:
                call()
            except OutOfBounds as error:
                report(str(error))
        m.wait()
    """.replace("UNIT", "[[1, 0], [0, 1]]")
    refusal = "from inkstep.errors import OutOfBounds\n"
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        (board.root / "lib/inkstep/kinematics/mine.py").write_text(refusal + bounded)
        (board.root / "jobs/a").write_text("G0 X1 Y1\nG1 X16 Y16\n")
        said = run(board, "\n        " + refusal + script)
    assert said == ["off the bed", "off the bed", "jobs/a:2: off the bed"]
    assert tuple(board.rig.position) == pytest.approx((20, 9), abs=0.02)
