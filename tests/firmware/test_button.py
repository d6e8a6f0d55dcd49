"""The button and the LED, with nothing but main.py running."""

import os
from itertools import pairwise

import numpy as np
import pytest

import support
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard

CORNERS = [(10, 10), (30, 10), (30, 14), (10, 14)]
JOB = "G0 X10 Y10\nM3\n" + "".join(f"G1 X{x} Y{y} F2400\n" for x, y in CORNERS[1:]) + "M5\n"


@pytest.fixture
def board():
    with VirtualBoard("plotter", model={"start": [6, 4]}) as board:
        (board.root / "jobs/a.gcode").write_text(JOB)
        yield board


def press(board, at, seconds=0.1):
    support.press(board, "button", at, seconds)


def power_on(board, until):
    """Runs main.py, and cuts the power at a time."""
    board.at(until, board.cut_power)
    return board.run("exec(open('main.py').read())\n__import__('machine').advance(99)")


def watch_led(board, start):
    """A list that fills with the LED's level over one cycle."""
    levels, pin = [], board.config["pins"]["led"]
    for i in range(32):
        board.at(start + i * 0.032, lambda: levels.append(board.pins.levels >> pin & 1))
    return levels


def blinking(levels):
    """Flashes in a cycle, and eighths of it lit."""
    return int((np.diff(levels, prepend=levels[-1]) > 0).sum()), round(sum(levels) / 4)


def marks(board, since=0):
    rows = board.rig.trace.rows()
    return rows[(rows[:, 3] > 0) & (rows[:, 0] >= since), 1:3]


def assert_whole(drawn, corners=CORNERS):
    assert support.distance_to_polyline(drawn, corners).max() < 0.04
    for a, b in pairwise(corners):
        assert max(np.hypot(*(drawn - p).T).min() for p in np.linspace(a, b, 300)) < 0.15


def test_a_press_homes_draws_and_homes_and_two_more_pause_without_a_gap(board):
    paused = []
    for at in (1.3, 4.5, 6):
        press(board, at)
    ready, running, waiting = (watch_led(board, at) for at in (0.2, 3, 4.9))
    for at in (4.9, 5.9):
        board.at(at, lambda: paused.append((*board.rig.position, board.rig.tool.level)))
    power_on(board, 10.5)
    assert paused[0] == paused[1]
    assert paused[0][0] > 10
    assert paused[0][2] == 0
    assert_whole(marks(board))
    rows = board.rig.trace.rows()
    assert (rows[rows[:, 0] > 6, 1:3].min(axis=0) < -1.9).all()  # it touched both switches again
    assert board.rig.position == pytest.approx((0, 0), abs=0.02)
    assert [blinking(each) for each in (ready, running, waiting)] == [(0, 8), (1, 4), (1, 1)]


def test_a_long_press_gives_the_job_up_and_the_next_press_starts_afresh(board):
    press(board, 0.5)
    press(board, 3.6, 2.1)
    press(board, 6.5)
    power_on(board, 12)
    rows = board.rig.trace.rows()
    assert rows[(rows[:, 3] > 0) & (rows[:, 0] < 6), 2].max() > 13.9
    assert_whole(marks(board, since=6))


def test_a_press_after_a_power_cut_goes_on_with_the_job(board):
    press(board, 0.5)
    press(board, 3.6)
    power_on(board, 5)
    assert board.rig.position[1] == pytest.approx(14, abs=0.02)
    press(board, 5.3)
    power_on(board, 11)
    assert_whole(marks(board))
    assert marks(board, since=5)[:, 1].min() > 13.9  # only the last line is drawn again


def test_an_alarm_takes_a_long_press(board):
    board.at(0.2, lambda: board.rig.press("kill"))
    board.at(0.4, lambda: board.rig.press("kill", False))
    press(board, 0.6)
    trouble = watch_led(board, 1)
    press(board, 2.2, 2.2)
    press(board, 5)
    power_on(board, 9.5)
    rows = board.rig.trace.rows()
    assert (rows[rows[:, 0] < 5, 1:3] == (6, 4)).all()
    assert blinking(trouble) == (4, 4)
    assert_whole(marks(board))


def test_a_bad_job_draws_nothing_and_says_why(board):
    (board.root / "jobs/a.gcode").write_text(JOB + "G0 X999\n")
    press(board, 0.5)
    trouble = watch_led(board, 3.5)
    assert "jobs/a.gcode:7:" in power_on(board, 4.6)
    assert not len(marks(board))
    assert blinking(trouble) == (4, 4)


def test_without_switches_it_draws_from_where_it_stands_and_comes_back():
    with VirtualBoard(machines.load("plotter", homing=[]), model={"start": [6, 4]}) as board:
        (board.root / "jobs/a.gcode").write_text(JOB)
        press(board, 0.5)
        power_on(board, 3.5)
        assert_whole(marks(board) - (6, 4))
        assert board.rig.position == pytest.approx((6, 4))


def test_the_newest_job_is_the_last_to_arrive_whatever_the_clock_says(board):
    def newest_after(name, time, text="G0 X1\n"):
        (board.root / "jobs" / name).write_text(text)
        os.utime(board.root / "jobs" / name, (time, time))
        return support.run(board, "report(inkstep.load('protocols.button').newest())")[0]

    assert newest_after("b.gcode", 2_000_000_000) == "/jobs/b.gcode"
    assert newest_after("c.gcode", 1000) == "/jobs/c.gcode"
    assert newest_after(".DS_Store", 3000) == "/jobs/c.gcode"
    assert newest_after("b.gcode", 500) == "/jobs/b.gcode"


# A virtual board computes in no time, so this makes a check take a second for each batch of lines.
SLOW_CHECK = """
import inkstep, machine
m = inkstep.open()
def dawdle(moves):
    for _ in range(200 * m.supervisor.checking):
        machine.advance(0.005, False)
        m.supervisor.poll()
    check(moves)
check, m.paths.check_moves = m.paths.check_moves, dawdle
exec(open('main.py').read())
machine.advance(99)
"""


def test_the_led_flashes_twice_while_a_job_is_checked():
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        (board.root / "jobs/a.gcode").write_text(JOB + "G4 P9\nM5\n")
        press(board, 0.2)
        checking, running = watch_led(board, 1), watch_led(board, 8)
        board.at(9.5, board.cut_power)
        board.run(SLOW_CHECK)
        assert_whole(marks(board))
        assert [blinking(each) for each in (checking, running)] == [(2, 2), (1, 4)]
