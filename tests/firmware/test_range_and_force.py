"""The sensors that hold the machine: the HC-SR04 and the force sensor."""

import random

import numpy as np
import pytest

from arm_support import arm, record_steps
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

LINE = "m.down(); m.line(200, 0, 100); m.wait()"


def plotter(**sensor):
    return machines.load("plotter", sensors=[sensor], homing=[])


def set_at(board, seconds, kind, **values):
    board.at(seconds, lambda: vars(board.rig.sensors[kind]).update(values))


def test_100_obstructions_brake_within_150_ms_and_leave_the_drawing_the_same():
    script = """
        m.move(-61.6, 184.15); m.down()
        for _ in range(16):
            m.circle(-101.6, 184.15, speed=100)
        m.up(); m.wait()
    """
    with VirtualBoard(arm(), every_step=True) as free:
        free_steps = record_steps(free)
        run(free, script)

    rng, moments = random.Random(6), [1.0]
    while len(moments) < 100:
        moments.append(moments[-1] + rng.uniform(0.55, 0.65))
    config = arm(sensors=[{"type": "range", "clear_s": 0}])
    with VirtualBoard(config, every_step=True) as board:
        steps = record_steps(board)
        for moment in moments:
            set_at(board, moment, "range", distance_mm=rng.uniform(20, 34))
            set_at(board, moment + 0.16, "range", distance_mm=rng.uniform(40, 300))
        run(board, script)

    assert np.array_equal(board.rig.trace.rows()[:, 1:], free.rig.trace.rows()[:, 1:])
    # Until it brakes, the arm passes from step to step as quickly as it does when left alone.
    held, alone = (np.sort(np.append(s(0)[0], s(1)[0])) for s in (steps, free_steps))
    lag, delays = held - alone, []
    for moment in moments:
        start = np.searchsorted(held, moment + 0.05)  # by now it is back at speed
        delays.append(held[start + np.argmax(lag[start:] > lag[start] + 0.0002)] - moment)
        assert np.diff(held[start : np.searchsorted(held, moment + 0.5)]).max() > 0.03
    print(f"braking shows after {min(delays):.3f} to {max(delays):.3f} s")
    assert min(delays) > 0.06 and max(delays) <= 0.15
    assert not any(motor.lost for motor in board.rig.motors)


def test_it_goes_on_only_after_the_way_has_been_clear_for_the_set_time():
    with VirtualBoard(plotter(type="range", clear_s=0.5)) as board:
        for seconds, mm in (1, 34), (1.5, 36), (1.8, 30), (2, 5000):
            set_at(board, seconds, "range", distance_mm=mm)
        set_at(board, 1.3, "range", strays=[900])
        run(board, LINE)
    t, _, _, down = board.rig.trace.rows().T
    pause = np.argmax(np.diff(t) * down[:-1])
    assert t[pause] < 1.2 and 2.5 <= t[pause + 1] < 2.65
    assert board.rig.position == pytest.approx((200, 0))


@pytest.mark.parametrize("model", [{}, {"range_distance": 5000, "range_timeout_s": 0.2}])
def test_one_stray_echo_does_not_slow_the_job(model):
    with VirtualBoard(plotter(type="range"), model) as board:
        for seconds in 0.5, 1.5:
            set_at(board, seconds, "range", strays=[21])
        run(board, LINE)
    t, x, _, _ = board.rig.trace.rows().T
    assert not board.rig.sensors["range"].strays
    assert np.ptp(np.interp([10, 190], x, t)) == pytest.approx(1.8, abs=0.002)


def test_a_dead_sensor_raises_an_alarm_and_the_position_is_kept():
    script = f"""
        m.zero()
        for attempt in range(3):
            try:
                {LINE}
            except Alarm as error:
                machine.advance(0.4)
                report(str(error), m.position, m.homed)
                m.clear()
    """
    with VirtualBoard(plotter(type="range")) as board:
        set_at(board, 1, "range", distance_mm=None)
        set_at(board, 2, "range", distance_mm=200)
        first, second = run(board, script)
    t, x, _, _ = board.rig.trace.rows().T
    assert "range sensor does not answer" in first[0] and first[0] == second[0] and first[2]
    assert first[1][0] == pytest.approx(np.interp(1.6, t, x), abs=0.06) and first[1][0] < 120
    assert board.rig.position == pytest.approx((200, 0))


def test_a_hold_outlasts_a_reload_and_a_change_of_settings():
    script = """
        machine.advance(0.2)
        inkstep.reload(); m.configure(acceleration=1000)
        report(m.state, m.parts[-1].distance_mm)
        m.move(10, 0); m.wait()
        report(m.parts[-1].distance_mm)
    """
    with VirtualBoard(plotter(type="range", clear_s=0.2), {"range_distance": 25}) as board:
        set_at(board, 1, "range", distance_mm=123)
        held, distance_mm = run(board, script)
    t, x, _, _ = board.rig.trace.rows().T
    assert held[0] == "hold" and t[x > 0][0] > 1.2
    assert distance_mm == pytest.approx(123, abs=0.3)


def test_too_much_force_lifts_the_pen_and_holds_until_the_user_resumes():
    script = """
        m.down(); m.line(200, 0, 100)
        machine.advance(2)
        report(m.state)
        m.resume(); machine.advance(1)
        report(m.state)
        m.resume(); m.wait()
    """
    with VirtualBoard(plotter(type="force", threshold=0.5)) as board:
        set_at(board, 0.5, "force", spikes=[1, 1])  # too brief to move the average that far
        set_at(board, 1, "force", force=0.7)
        set_at(board, 2.9, "force", force=0.4)
        assert run(board, script) == ["hold", "hold"]
    t, x, _, down = board.rig.trace.rows().T
    lifts = t[1:][np.diff(down) < 0]
    assert len(lifts) == 2 and 1.02 < lifts[0] < 1.08 and 2 < lifts[1] < 2.2
    assert np.ptp(np.interp([1.1, 2], t, x)) < 0.06
    assert board.rig.position == pytest.approx((200, 0)) and down[-1] == 1
