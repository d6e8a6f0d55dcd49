"""The DC motor's loop, against the model of the servo gantry."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.commands import cli
from inkstep_host.pictures import chart
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run

PATH = [(50, 0, 100), (50, 50, 50), (0, 0, 20), (70, 20, 60), (0, 50, 80), (0, 0, 10)]
NOW = "report(m.engine.port.now_us() / 1e6)"


def mm_s(percent):
    """Y's speed for the host's percentage, at 10 half-steps a millimetre."""
    return 16e6 / (65535 - (0x0A00 + (0xC800 - 0x0A00) * percent / 100)) / 10


def servo(model=None, **changes):
    config = machines.load("servo-gantry", protocols=[], **changes)
    return VirtualBoard(config, model, every_step=True)


# The weakest, slowest motor saturates first, and the strongest, quickest rings first.
@pytest.mark.parametrize(("gain", "lag"), [(1, 1), (0.7, 1.3), (1.3, 0.7)])
def test_the_six_point_path_is_straight(gain, lag):
    legs = [f"m.line({x}, {y}, {mm_s(percent)}); m.wait(); {NOW}" for x, y, percent in PATH]
    with servo({"top_speed": 200 * gain, "time_constant_s": 0.02375 * lag}) as board:
        ends_s = run(board, "\n".join(legs))
    rows, start, start_s = board.rig.trace.rows(), (0, 0), 0
    for (*end, _), end_s in zip(PATH, ends_s, strict=True):
        points = rows[(rows[:, 0] >= start_s) & (rows[:, 0] <= end_s), 1:3]
        assert distance_to_segment(points, start, end).max() <= 0.15
        assert np.hypot(*(points[-1] - end)) <= 0.1
        start, start_s = end, end_s
    first = rows[rows[:, 0] < ends_s[0]]  # X alone
    assert 20 / np.diff(np.interp([15, 35], first[:, 1], first[:, 0])) == pytest.approx(
        mm_s(100), rel=0.02
    )
    assert board.rig.motors[1].lost == 0


def test_it_follows_a_circle_while_python_is_stuck_and_allocates_nothing():
    script = f"""
        import micropython
        m.zero(30, 20); m.circle(20, 20, speed=60); machine.advance(1.4, soft=False); {NOW}
        report(m.state)
        loop = m.motors[0].loop
        count = loop.read()
        loop.read, loop.forward, loop.backward, loop.pwm = (lambda: count + 9), id, id, id
        def without_heap():
            micropython.heap_lock()
            try:
                for _ in range(20): loop.tick(None)
            finally:
                micropython.heap_unlock()
        without_heap()
        report(loop.words[5])
    """
    with servo({"start": [30, 20]}) as board:
        _, state, duty = run(board, script)
    points = board.rig.trace.rows()[:, 1:3]
    assert np.abs(np.hypot(*(points - 20).T) - 10).max() <= 0.15 and np.ptp(points[:, 0]) > 19.8
    assert state == "idle" and duty < -10_000


def test_it_holds_still_and_does_not_jump_when_rebuilt():
    script = """
        m.move(10, 0); m.wait(); machine.advance(0.2)
        m.motors[0].gains(kp=110); m.configure(acceleration=400); machine.advance(0.05)
        inkstep.reload(); machine.advance(0.05); m.zero(50, 50); machine.advance(0.4)
        m.save()
    """
    with servo() as board:
        board.at(0.8, lambda: board.rig.slip(0, 0.5))
        run(board, script)
        rows = board.rig.trace.rows()
        assert not ((rows[:, 0] > 0.45) & (rows[:, 0] < 0.8)).any()
        assert board.rig.position[0] == pytest.approx(10, abs=0.05)  # it pushed back
        assert run(board, "report(m.motors[0].gains()['kp'])") == [110]


def test_gains_change_in_mid_move_and_windup_is_limited():
    script = """
        m.configure(motors=[{"following_error": 30}, {}])
        m.line(40, 0, 50); machine.advance(0.2)
        old = m.motors[0].gains()
        m.motors[0].gains(kp=0, ki=0, kd=0, kv=0, ka=0); machine.advance(0.4)
        m.motors[0].gains(**old); m.wait(); machine.advance(0.2)
    """
    with servo() as board:
        run(board, script)
    t, x = board.rig.trace.rows().T[:2]
    assert np.interp(0.6, t, x) < 18  # it would have been at 27
    assert x.max() < 40.15 and x[-1] == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("unplug", "does not count"), ("weak", "too far behind"), ("crossed", "too far behind")],
)
def test_a_fault_switches_the_motor_off_and_raises_an_alarm(fault, message):
    script = """
        try:
            m.line(100, 50, 40); m.wait()
        except Alarm as error:
            machine.advance(0.2); report(str(error), m.homed)
    """
    with servo() as board:
        motor = board.rig.motors[0]
        inject = {
            "unplug": lambda: board.encoders.unplug(0),
            "weak": lambda: setattr(motor, "gain", 10),
            "crossed": lambda: setattr(motor, "wiring", -1),
        }
        board.at(0.3, inject[fault])
        [(text, homed)] = run(board, script)
        assert motor.duty == motor.speed == 0
    assert message in text and not homed
    assert np.hypot(*np.subtract(board.rig.position, (9.5, 4.7))) < 8


def test_a_duty_runs_open_loop_short_of_the_limits_and_moves_go_on_from_there():
    script = """
        from inkstep.manual import Axis
        x, y = Axis(m, "x"), Axis(m, "y")
        x.duty(2); machine.advance(0.1); report(m.position[0])
        x.duty(50); y.spin(300); machine.advance(0.4)
        x.duty(100); machine.advance(0.6, soft=False)
        x.duty(100); machine.advance(0.1)
        x.duty(-100); machine.advance(0.1); m.stop(); machine.advance(0.2); report(m.position[0])
        m.move(90, 40); m.wait(); machine.advance(0.1)
    """
    with servo() as board:
        below_dead_band, stopped = run(board, script)
    t, x, y = board.rig.trace.rows().T[:3]
    assert below_dead_band == 0 and 90 < stopped < 105
    speed_x, speed_y = (np.diff(np.interp([0.3, 0.5], t, each))[0] / 0.2 for each in (x, y))
    assert speed_x == pytest.approx(200 * (50 - 2.17) / (100 - 2.17), rel=0.01)
    assert speed_y == pytest.approx(30, rel=0.03)
    assert 113 < x.max() <= 123
    assert board.rig.position == pytest.approx((90, 40), abs=0.05)


@pytest.mark.parametrize(("top_speed", "tau"), [(200, 0.02375), (260, 0.0166), (150, 0.06)])
def test_tuning_measures_the_motor(top_speed, tau):
    script = """
        from inkstep import tuning
        found = tuning.tune(m)
        m.motors[0].gains(**found["gains"]); report(found); m.move(0, 0); m.wait()
        with tuning.Log(m, "x", "move.csv", period_ms=2):
            m.line(20, 0, 80)
    """
    with servo({"top_speed": top_speed, "time_constant_s": tau}) as board:
        (found,) = run(board, script)
        steps, move = (chart.read_log(board.root / name) for name in ("tuning.csv", "move.csv"))
    assert found["time_constant_s"] == pytest.approx(tau, rel=0.1)
    assert found["gain"] == pytest.approx(top_speed / 97.83, rel=0.02)
    assert found["dead_band"] == pytest.approx(2.17, abs=0.5)
    assert board.rig.trace.rows()[:, 1].min() > -0.1
    assert steps["speed_mm_s"].max() == pytest.approx(top_speed, rel=0.07)
    assert move["speed_mm_s"].max() == pytest.approx(80, rel=0.1)
    assert move["position_mm"][-1] == pytest.approx(20, abs=0.05)
    assert np.abs(move["target_mm"] - move["position_mm"]).max() < 0.1


def test_taking_hold_waits_for_steps_by_hand_and_a_bad_setting_leaves_one_loop():
    script = """
        from inkstep.manual import Axis
        Axis(m, "y").step(30); m.zero(0, 0)
        try:
            m.configure(motors=[{}, {"stepping": "quarter"}])
        except MachineError as error:
            report(str(error))
        ticks = m.motors[0].words[2]; machine.advance(0.05); report(m.motors[0].words[2] - ticks)
    """
    with servo() as board:
        assert run(board, script) == ["stepping must be half, full or wave", 50]
    assert board.rig.position == pytest.approx((0, 3))


def test_the_model_has_the_stated_lag_and_dead_band():
    for duty in (0.25, 0.5, 0.75, 1):
        with servo() as board:
            motor = board.rig.motors[0]
        motor.advance(duty, 0.02375)
        early = motor.speed
        motor.advance(duty, 1)
        assert early / motor.speed == pytest.approx(0.632, abs=0.001)
    assert motor.speed == pytest.approx(200)
    rest = motor.advance(0, 1)
    assert motor.advance(0.0216, 1) == rest < motor.advance(0.0218, 1)


def test_chart(tmp_path, capsys):
    from PIL import Image

    log, picture = tmp_path / "log.csv", tmp_path / "log.png"
    log.write_text("t_s,target_mm,position_mm,speed_mm_s\n0,0,0,0\n0.1,1,0.9,10\n0.2,2,2,0\n")
    assert cli.main(["chart", str(log), "-o", str(picture)]) == 0
    assert np.asarray(Image.open(picture).convert("L")).min() < 60
    log.write_text("t_s,speed_mm_s\n0,1\n0.1\n")
    assert cli.main(["chart", str(log), "-o", str(picture)]) == 1
    assert "log.csv:3: expected 2 numbers" in capsys.readouterr().err
