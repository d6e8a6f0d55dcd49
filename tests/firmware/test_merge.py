"""G1 lines that lie along one chord are planned as one, without changing the drawing."""

import math

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_polyline, run

COUNTED = """
m.run("jobs/a.gcode"); report(m.engine.state[0] - 3)  # blocks, less the pen's three waits
"""


def draw(points, words="G1 X{:.3f} Y{:.3f}", setup="", **changes):
    """The number of lines planned, and every step of the stroke."""
    lines = [setup, "G0 X{:.3f} Y{:.3f}".format(*points[0]), "M3", "G1 F6000"]
    lines += [words.format(*point) for point in points[1:]]
    with VirtualBoard(machines.load("plotter", **changes), every_step=True) as board:
        (board.root / "jobs" / "a.gcode").write_text("\n".join(lines))
        (planned,) = run(board, COUNTED)
    (stroke,) = [path.points for path in board.rig.trace.paths() if path.power]
    return planned - 1, stroke


def arc(radius, centre=(40, 40)):
    angles = np.arange(0, min(math.tau, 30 / radius), 0.1 / radius)
    return np.round(np.column_stack([np.cos(angles), np.sin(angles)]) * radius + centre, 3)


@pytest.mark.parametrize("radius", [0.5, 3, 30])
def test_a_dense_curve_stays_within_a_step_in_fewer_blocks(radius):
    points = arc(radius)
    planned, stroke = draw(points)
    assert distance_to_polyline(stroke, points).max() <= 1 / 80
    assert stroke[-1] == pytest.approx(points[-1], abs=0.5 / 80)
    longest_mm = math.sqrt(8 * radius * (0.25 / 80 + 0.001))  # the sagitta, with rounding
    assert (len(points) - 1) * 0.1 / max(0.1, longest_mm) - 1 <= planned < len(points)
    assert radius < 30 or planned < len(points) / 4


def test_work_offsets_negative_numbers_and_repeated_feeds():
    points = arc(30, (-35, -5))
    planned, stroke = draw(points, "N7 X{:.3f} Y{:.3f} F6000", "G92 X-50 Y-50")
    assert distance_to_polyline(stroke - 50, points).max() <= 1 / 80 and planned < len(points) / 4


def test_a_tolerance_of_zero_plans_every_line():
    assert draw(arc(30), chord_tolerance=0)[0] == len(arc(30)) - 1


def test_a_line_that_doubles_back_is_drawn_to_its_tip():
    points = [(10 + x, 10) for x in (0, 0.5, 1, 2, 1.5, 1.2, 1.8, 0.4, -0.5, 0.2)]
    _, stroke = draw(points)
    assert np.abs(np.diff(stroke[:, 0])).sum() == pytest.approx(
        np.abs(np.diff(points, axis=0)).sum()
    )


def test_a_change_of_feed_is_not_passed_over():
    points = [(10 + i / 10, 10, 60 if i == 5 else 6000) for i in range(10)]
    assert draw(points, "G1 X{:.3f} Y{:.3f} F{}")[0] >= 3
