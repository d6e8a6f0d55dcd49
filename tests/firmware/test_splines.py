"""`m.spline`, and the arm's waypoint files."""

import numpy as np
import pytest

from arm_support import arm, forward, gap, record_steps, ring, strokes
from inkstep.motion.spline import Spline
from inkstep_host.virtual.board import VirtualBoard
from support import run


def catmull_rom(points):
    """The textbook uniform spline, between the second point and the last but one."""
    t = np.linspace(0, 1, 100)[:, None]
    spans = [
        b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2
        for a, b, c, d in zip(points, points[1:], points[2:], points[3:], strict=False)
    ]
    return np.vstack(spans)


def pieces(points, piece=0.05, tolerance=0, most=1):
    out = [tuple(points[0])]
    spline = Spline(points[0], lambda *point: out.append(point), piece, tolerance, most)
    for point in points[1:]:
        spline.add(point)
    spline.finish()
    return np.array(out)


def even_walk(seed, length):
    headings = np.cumsum(np.random.default_rng(seed).uniform(-2, 2, 9))
    return np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]) * length, axis=0)


@pytest.mark.parametrize("seed", range(5))
def test_even_points_give_the_textbook_spline_in_short_pieces(seed):
    points = even_walk(seed, 3)
    curve = pieces(points.tolist())
    assert np.hypot(*np.diff(curve, axis=0).T).max() <= 0.05
    first, last = (np.flatnonzero((curve == points[i]).all(axis=1))[0] for i in (1, -2))
    assert gap([curve[first : last + 1]], [catmull_rom(points)]) < 0.002
    joined = pieces(points.tolist(), 0.05, 0.003, 16)
    assert len(joined) < len(curve) and gap([joined], [curve]) <= 0.003


def test_uneven_points_do_not_overshoot():
    rng = np.random.default_rng(1)
    for _ in range(50):
        along = np.cumsum(10 ** rng.uniform(-2, 1, 8))
        curve = pieces(np.column_stack([along, 2 * along]).tolist())
        assert np.all(np.diff(curve, axis=0) >= 0)
    corner = pieces([(0, 0), (20, 0), (20, 0.1), (20, 0.2)])
    assert corner[:, 1].min() > -0.05 and corner[:, 0].max() < 20.01
    assert pieces([(0, 0), (20, 0), (19, 0), (19.5, 0), (0, 0)])[:, 0].max() == 20
    square = [(0, 0), (5, 0), (5, 0), (5, 5), (5, 5), (0, 5)]
    assert gap([pieces(square)], [square]) < 1e-6


@pytest.mark.parametrize("name, centre, step_mm", [("plotter", 90, 0.02), ("arm", -100, 0.2)])
def test_a_spline_through_twelve_points_is_nearly_their_circle(name, centre, step_mm):
    points = ring(centre, 180, 30, 12).tolist()
    with VirtualBoard(arm() if name == "arm" else name) as board:
        run(board, f"m.move(*{points[0]}); m.down(); m.spline({points[1:]}, 60); m.up(); m.wait()")
    # The polygon would be 1.02 mm off. The two free ends are the spline's worst part.
    assert gap(strokes(board), [ring(centre, 180, 30)]) < 0.3 + step_mm
    t, x, y, down = board.rig.trace.rows().T
    assert np.ptp(t[down > 0]) < 2 * np.pi * 30 / 60 + 0.25
    assert all(np.hypot(x - px, y - py).min() < step_mm + 0.05 for px, py in points)


def draw_file(text, script="m.run('jobs/w.h')"):
    with VirtualBoard(arm(home_each_job=False)) as board:
        (board.root / "jobs/w.h").write_text(text)
        steps = record_steps(board)
        return board, steps, run(board, script)


def test_a_waypoint_file_runs_through_the_spline():
    knots = even_walk(3, 4) + np.array([75, 235])
    rows = "".join(f"  {{{a - 360:.4f}, {b + 360:.4f}f, 0}}, // a row\n" for a, b in knots)
    text = f"/* two\n lines */\n#include <x.h>\nconst float path[][3] = {{\n{rows}}};"
    board, _, _ = draw_file(text)
    (drawn,) = strokes(board)
    first, last = (np.hypot(*(drawn - forward(*knots[i])).T).argmin() for i in (1, -2))
    assert gap([drawn[first : last + 1]], [forward(*catmull_rom(knots).T)]) < 0.25
    assert drawn[[0, -1]] == pytest.approx(forward(*knots[[0, -1]].T), abs=0.2)


def test_a_pen_lift_ends_the_spline():
    rows = [(70, 230, 0), (72, 230, 0), (74, 230, 0), (60, 260, 1), (90, 210, 1)]
    rows += [(90, 220, 0), (90, 222, 0), (90, 222, 1), (80, 240, 0)]
    board, _, _ = draw_file("".join("{{{}, {}, {}}},\r\n".format(*row) for row in rows))
    ends = [((70, 230), (74, 230)), ((90, 220), (90, 222)), ((80, 240), (80, 240))]
    for drawn, (start, end) in zip(strokes(board), ends, strict=True):
        assert gap([drawn], [forward(*np.linspace(start, end).T)]) < 0.2


@pytest.mark.parametrize(
    "row, cause",
    [
        ("{70, 230},", "must be {shoulder"),
        ("{70, x, 0},", "must be {shoulder"),
        ("{70, nan, 0},", "must be {shoulder"),
        ("{70, 230, 2},", "must be {shoulder"),
        ("{70, 310, 0},", "beyond the joint's 1 to 295"),
        ("{90, 100, 0},", "wrong side"),
    ],
)
def test_a_bad_waypoint_is_refused_before_anything_moves(row, cause):
    script = "try:\n m.run('jobs/w.h')\nexcept MachineError as error:\n report(str(error))"
    _, steps, (message,) = draw_file(f"{{70, 230, 0}},\n{{72, 230, 0}},\n{row}\n", script)
    assert message.startswith("jobs/w.h:3: ") and cause in message
    assert steps(0).size == steps(1).size == 0
