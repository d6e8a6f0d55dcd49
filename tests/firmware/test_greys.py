"""Lines in a row with a power on each: every stretch gets its own, and the row does not stop."""

import numpy as np
import pytest
from pytest import approx

from grbl_support import connected
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run

STEP_MM = 1 / 80
START = np.array([10.0, 10.0])
RUN_UP_MM = 4  # dark, at each end; 100 mm/s takes 1.7 mm
STYLES = {
    "absolute": {},
    "relative": {"relative": True},
    "dynamic": {"spindle": "M4"},
    "whole pixels": {"lengths": (0.1, 0.2, 0.3, 0.7, 4.0), "count": 80},
    "uneven": {"lengths": (0.1, 0.135, 0.25, 0.385), "count": 150},
    "uneven, relative, dynamic": {"lengths": (0.1, 0.17, 0.3), "relative": True, "spindle": "M4"},
    "leftwards": {"way": (-1, 0), "start": (60, 10)},
    "upwards": {"way": (0, 1)},
    "diagonal": {"way": (0.8, 0.6), "lengths": (0.1, 0.2)},
    "diagonal, relative": {"way": (0.6, 0.8), "relative": True},
}


class Row:
    """`edges` are the distances from its start at which each of `powers` begins, and the end."""

    def __init__(
        self, lengths=(0.1,), count=300, way=(1, 0), start=START, relative=False, spindle="M3",
        speed=100,
    ):  # fmt: skip
        rng = np.random.default_rng(count)
        greys = np.cumsum(rng.integers(1, 6, count)) % 6 * 200  # no two neighbours are the same
        self.powers = np.array([0, *greys, 0]) / 1000
        self.edges = np.cumsum([0, RUN_UP_MM, *rng.choice(lengths, count), RUN_UP_MM])
        self.start, self.way, self.speed = np.array(start), np.array(way), speed
        self.points = points = self.start + self.edges[:, None] * self.way
        self.lines = ["G0 X{:g} Y{:g}".format(*start), f"{spindle} S0 G1 F{speed * 60}"]
        self.lines += ["G91"] * relative
        ends = np.diff(points, axis=0) if relative else points[1:]
        for end, power in zip(ends, self.powers, strict=True):
            words = [f"{axis}{to:.3f}" for axis, to, on in zip("XY", end, way, strict=True) if on]
            self.lines.append("".join(words) + f"S{power * 1000:.0f}")
        self.lines.append("M5")

    def check(self, rows):
        lit = rows[rows[:, 3] > 0]
        assert distance_to_segment(lit[:, 1:3], *self.points[[1, -2]]).max() <= STEP_MM
        changes = rows[1:][np.diff(rows[:, 3]) != 0]
        wanted = np.flatnonzero(np.diff(self.powers)) + 1
        assert changes[:, 3] == approx(self.powers[wanted], abs=0.002)
        assert np.array_equal(changes[:, 3] == 0, self.powers[wanted] == 0)
        along = (changes[:, 1:3] - self.start) @ self.way
        assert along == approx(self.edges[wanted], abs=1.5 * STEP_MM)
        # Every 10 edges are at least 1 mm, of which a step at each end is 2.5 %.
        seconds = changes[10:, 0] - changes[:-10, 0]
        assert (along[10:] - along[:-10]) / seconds == approx(self.speed, rel=0.04)


def from_a_file(lines, script='m.run("jobs/a")', model=None, **changes):
    """The trace, and how many blocks made it."""
    config = machines.load("laser", homing=[], **changes)
    with VirtualBoard(config, model, every_step=True) as board:
        (board.root / "jobs/a").write_text("\n".join(lines))
        (blocks,) = run(board, script + "; report(m.engine.state[0])")
    return board.rig.trace.rows(), blocks


@pytest.mark.parametrize("style", STYLES)
def test_from_a_file(style):
    row = Row(**STYLES[style])
    row.check(from_a_file(row.lines)[0])


@pytest.mark.parametrize("style", ["absolute", "uneven, relative, dynamic", "diagonal"])
def test_from_a_sender(style):
    row = Row(**STYLES[style], speed=20)  # the test's sender fills its window only every 30 ms
    with connected("laser", homing=[]) as grbl:
        assert set(grbl.stream(row.lines, 256)) == {"ok"}
        grbl.wait_for("Idle")
        row.check(grbl.board.rig.trace.rows())


def test_from_a_fast_sender_at_a_speed_that_needs_the_lines_merged():
    row = Row(count=2000, speed=120)  # braking takes 2.4 mm, and 16 lines are 1.6 mm
    protocols = [{"type": "grbl", "on": "uart", "baud": 921600}]
    with connected("laser", homing=[], lookahead=16, protocols=protocols) as grbl:
        grbl.port.tick_s = grbl.board.longest_wait_s = 0.002
        assert set(grbl.stream(row.lines, 500)) == {"ok"}
        grbl.wait_for("Idle")
        row.check(grbl.board.rig.trace.rows())


def test_a_long_row_keeps_a_speed_that_a_queue_of_single_lines_could_not_brake_from():
    row = Row(count=2000, speed=140)  # which takes 3.3 mm, and 16 lines are 1.6 mm
    rows, blocks = from_a_file(row.lines, lookahead=16)
    row.check(rows)
    assert blocks < 2000 / 8


def test_lines_that_are_kept_apart_burn_the_same():
    row = Row()
    rows, blocks = from_a_file(row.lines, chord_tolerance=0)
    row.check(rows)
    assert blocks > 300


def test_corexy():
    row = Row(way=(0.8, 0.6))
    row.check(from_a_file(row.lines, kinematics={"type": "corexy"})[0])


def test_backlash():
    row, motors = Row(**STYLES["leftwards"]), [{"steps_per_mm": 80, "backlash": 0.1}] * 2
    row.check(from_a_file(row.lines, model={"backlash": [0.1, 0.1]}, motors=motors)[0])


def test_the_smallest_ring_of_pixels():
    row, tool = Row(lengths=(0.1, 0.3), speed=20), machines.load("laser")["tool"]
    row.check(from_a_file(row.lines, tool={**tool, "pixel_buffer": 64})[0])


@pytest.mark.parametrize(
    "interruption",
    [
        "m.hold(); machine.advance(0.3); m.resume()",
        "m.stop(); m.move(0, 0); m.resume_job()",
        "inkstep.reload(); machine.advance(0.1); m.configure(max_speed=200)",
    ],
    ids=["hold", "stop", "reload"],
)
def test_an_interruption_in_mid_row_leaves_no_stretch_out_and_shifts_none(interruption):
    row = Row(count=1000, relative=True)
    script = f'm.zero(); m.run("jobs/a", False); machine.advance(0.35); {interruption}; '
    rows, _ = from_a_file(row.lines, script + "machine.advance(2)", lookahead=16)
    rows = rows[np.abs(rows[:, 2] - START[1]) < STEP_MM]
    middles = START[0] + (row.edges[1:] + row.edges[:-1]) / 2
    powers = [rows[np.abs(rows[:, 1] - middle) < 0.02, 3].max() for middle in middles]
    assert powers == approx(row.powers, abs=0.002)
