"""Holds, stops, alarms and motor power, as the mechanics see them."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run

STROKE = "m.move(10, 10); m.down(); m.line(250, 130, 100)\n"
CTRL_C = """
def ctrl_c(now_ms):
    if now_ms > 1000:
        m.supervisor.watchers.remove(ctrl_c)
        raise KeyboardInterrupt
m.supervisor.watchers.append(ctrl_c)
try: m.wait()
except KeyboardInterrupt: pass
"""
BRAKING_MM = 100**2 / (2 * 2000)


def position_at(board, seconds):
    rows = board.rig.trace.rows()
    return rows[np.searchsorted(rows[:, 0], seconds), 1:3]


@pytest.mark.parametrize("lift", [False, True])
def test_a_hold_brakes_and_a_resume_finishes_the_stroke(lift):
    script = f"""
machine.advance(1); m.hold({lift}); report(m.engine.port.now_us() / 1e6)
machine.advance(1); report(m.state, m.position)
m.resume(); m.wait(); report(m.state)
"""
    with VirtualBoard() as board:
        when, (state, held_at), finally_ = run(board, STROKE + script)
    assert (state, finally_) == ("hold", "idle")
    assert np.hypot(*(held_at - position_at(board, when))) == pytest.approx(BRAKING_MM, abs=0.4)
    strokes = [path for path in board.rig.trace.paths() if path.power]
    assert len(strokes) == 1 + lift and board.rig.position == (250, 130)
    assert distance_to_segment(strokes[-1].points, (10, 10), (250, 130)).max() < 1 / 80
    assert sum(path.length_mm() for path in strokes) == pytest.approx(268.3, rel=0.01)
    assert strokes[0].points[-1] == pytest.approx(strokes[-1].points[0] if lift else (250, 130))


@pytest.mark.parametrize(
    "interruption",
    [
        "machine.advance(1); m.stop()",
        "try:\n with m:\n  machine.advance(1); 1 / 0\nexcept ZeroDivisionError: pass",
        CTRL_C,
    ],
    ids=["stop", "exception", "ctrl-c"],
)
def test_an_interruption_lifts_the_pen_and_keeps_the_position(interruption):
    script = STROKE + "m.line(0, 0)\n" + interruption + "\nmachine.advance(1); report(m.position)"
    with VirtualBoard() as board:
        ((x, y),) = run(board, script + "\nm.line(20, 200); m.wait()")
    (stroke,) = [path for path in board.rig.trace.paths() if path.power]
    assert 50 < x < 100 and np.hypot(*(stroke.points[-1] - (x, y))) < BRAKING_MM
    assert board.rig.position == (20, 200) and board.rig.tool.level == 0


def test_a_stuck_python_leaves_a_machine_that_has_braked_in_place():
    with VirtualBoard(model={"stall_acceleration": 2200}) as board:
        assert run(board, STROKE + "machine.advance(5, soft=False); report(m.position)") == [
            [250, 130]
        ]
    assert board.rig.position == (250, 130)


@pytest.mark.parametrize(("switch", "code"), [("kill", 3), ("y_switch", 1)])
def test_a_kill_or_limit_switch_stops_at_once_and_locks_the_machine(switch, code):
    script = """
for attempt in (m.wait, lambda: m.move(1, 1), m.down):
    try:
        attempt()
    except Alarm as alarm:
        report(alarm.code, m.state, m.homed)
machine.advance(1)
m.clear(); m.move(5, 5); m.wait(); report(m.state)
"""
    with VirtualBoard(every_step=True) as board:
        board.at(1, lambda: board.rig.press(switch))
        board.at(1.5, lambda: board.rig.press(switch, False))
        assert run(board, "m.zero()\n" + STROKE + script) == [[code, "alarm", False]] * 3 + ["idle"]
    t, x, _, tool = board.rig.trace.rows().T
    assert not np.any((t > 1.025) & (t < 2) & (np.diff(x, prepend=0) != 0))
    assert not np.any(tool[t > 1.1])


def test_the_kill_switch_cuts_the_motors_and_cannot_be_cleared_while_pressed():
    script = """
        machine.advance(0.5)
        try:
            m.clear(); m.move(100, 100); m.wait()
        except Alarm as alarm:
            report(str(alarm))
    """
    with VirtualBoard() as board:
        board.at(0.2, lambda: board.rig.press("kill"))
        assert run(board, script) == ["the kill switch was pressed"]
        assert board.pins.levels >> board.config["pins"]["enable"] & 1  # active low
    assert board.rig.position == (0, 0)


def test_a_glitch_on_a_limit_switch_is_ignored():
    with VirtualBoard() as board:
        board.at(1, lambda: board.rig.press("x_switch"))
        board.at(1.006, lambda: board.rig.press("x_switch", False))
        run(board, STROKE + "m.wait()")
    assert board.rig.position == (250, 130)


def test_a_watcher_that_fails_stops_the_machine():
    script = """
m.supervisor.watchers.append(lambda now_ms: now_ms > 1000 and 1 / 0)
try:
    m.wait()
except Alarm as alarm:
    report(str(alarm)); machine.advance(1)
"""
    with VirtualBoard() as board:
        assert "ZeroDivisionError" in run(board, STROKE + script)[0]
    assert board.rig.position[0] < 100 and board.rig.tool.level == 0


def test_motors_are_powered_on_demand_and_rest_after_the_timeout():
    with VirtualBoard(machines.load("plotter", idle_timeout_s=2)) as board:
        enabled = []
        for seconds in (0.5, 1.2, 3.5, 4, 5.2):
            pin = board.config["pins"]["enable"]
            board.at(seconds, lambda pin=pin: enabled.append(not board.pins.levels >> pin & 1))
        run(board, "machine.advance(1); m.move(100, 0); machine.advance(4); m.move(0, 0); m.wait()")
    assert enabled == [False, True, True, False, True] and board.rig.position == (0, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("m.move(300.1, 5)", "X300.10 Y5.00 is outside the work area"),
        ("m.line(5, -1)", "outside the work area"),
        ("m.circle(10, 4)", "X10.00 Y-2.00 is outside"),
        ("m.arc(30, 10, 15, 10)", "not equally far"),
        ("m.line(float('nan'), 5)", "outside the work area"),
        ("m.line(20, 20, 0)", "speed must be above zero"),
        ("m.dwell(-1)", "dwell cannot be"),
        ("m.raster(20, 10, [1, 2])", "need a laser"),
    ],
)
def test_a_bad_move_is_refused_and_loses_nothing(call, words):
    script = f"""
        m.move(10, 10)
        try:
            {call}
        except MachineError as error:
            report(str(error))
        m.wait()
    """
    with VirtualBoard() as board:
        assert words in run(board, script)[0]
    assert board.rig.position == (10, 10)


@pytest.mark.parametrize(
    "calls", ["m.pause(); m.home()", "m.hold(); m.move(5, 5); m.configure(max_speed=100)"]
)
def test_what_would_wait_for_ever_in_a_pause_is_refused(calls):
    script = f"""
        try: {calls}
        except MachineError as error: report(str(error))
        m.resume(); m.move(7, 8); m.wait()
    """
    with VirtualBoard() as board:
        (message,) = run(board, script)
    assert "resume() or stop()" in message and board.rig.position == (7, 8)
