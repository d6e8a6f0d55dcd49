"""Coil motors, and moving a motor by hand."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.pins import Span
from support import distance_to_polyline, run

HALF_STEPS = [1, 5, 4, 6, 2, 10, 8, 9]


def gantry(**motor):
    table = {"type": "coils", "steps_per_mm": 10, **motor}
    return machines.load("gantry", motors=[table, table], protocols=[])


def watch_coils(board):
    """A list that collects each new state of Y's four pins."""
    states, motor = [0], board.rig.motors[1]
    plain = motor.run

    def watched(span):
        for state in sum(span.level(pin) << i for i, pin in enumerate(motor.ends)):
            if state != states[-1]:
                states.append(int(state))
        return plain(span)

    motor.run = watched
    return states


def speeds(board, start_s, end_s):
    rows = board.rig.trace.rows()
    rows = rows[(rows[:, 0] >= start_s) & (rows[:, 0] <= end_s)]
    return (rows[-1, 1:3] - rows[0, 1:3]) / (rows[-1, 0] - rows[0, 0])


@pytest.mark.parametrize(
    ("motor", "cycle"),
    [
        ({}, HALF_STEPS),
        ({"invert": True}, [1, 9, 8, 10, 2, 6, 4, 5]),
        ({"stepping": "full", "pwm_hz": 0}, HALF_STEPS[1::2]),
        ({"stepping": "wave"}, HALF_STEPS[::2]),
    ],
)
def test_the_pins_go_through_the_cycle_and_back(motor, cycle):
    with VirtualBoard(gantry(**motor)) as board:
        states = watch_coils(board)
        run(board, "m.move(0, 1); m.move(0, 0.7); m.wait()")
    assert states[1:-1] == [cycle[i % len(cycle)] for i in [*range(11), 9, 8, 7]]
    assert board.rig.position == pytest.approx((0, 0.7))


def test_current_drops_at_rest_and_survives_reload_and_release():
    with VirtualBoard("gantry") as board:
        states, seen = watch_coils(board), []
        for t in (0.05, 0.3, 1.5, 2.5):
            board.at(t, lambda: seen.append(board.rig.motors[1].current))
        run(
            board,
            """
            machine.advance(0.1); m.move(0, 20.3); m.wait(); machine.advance(1.5)
            m.configure(acceleration=500); machine.advance(0.01); inkstep.reload()
            machine.advance(0.01); m.motors[1].release(); machine.advance(1)
            m.move(0, 21); m.wait()
            """,
        )
        assert board.pins.pwm[board.config["pins"]["y_pwm"]][0] == 20_000
    assert seen == pytest.approx([0, 0.8, 0.25, 0], abs=1e-3)
    assert states.count(0) == 3  # before the first move, for the release, and with the power off
    assert board.rig.position == pytest.approx((0, 21))


def drive_model(states, period_s, duty=0.8):
    """Where Y's rotor ends up, in half-steps, with no firmware involved."""
    with VirtualBoard("gantry") as board:
        motor = board.rig.motors[1]
    levels = np.array(
        [sum((s >> i & 1) << pin for i, pin in enumerate(motor.ends)) for s in states]
    )
    times = np.arange(len(states)) * period_s
    span = Span(times, levels, levels * 0, times * 0, {motor.pwm: (20_000, duty)})
    return round(motor.run(span)[-1] * 10)


def test_the_model_loses_steps_as_a_motor_would():
    assert drive_model([*HALF_STEPS * 5, 1], 0.01) == 40
    assert drive_model([1, 2, 1, 2, 1], 0.01) == 0  # straight against the rotor
    assert drive_model([1, 5, 8, 9, 1], 0.01) == 0  # meant as 8 forward, but 5 ahead is 3 back
    assert drive_model([1, 3, 15, 0, 1], 0.01) == 0  # no field
    assert drive_model([*HALF_STEPS * 5, 1], 0.01, duty=0.1) == 0
    assert drive_model([*HALF_STEPS * 50, 1], 0.0003) < 40


CIRCLE = [(30 * np.cos(a), 30 * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 361)]
SHAPES = {
    "square": [(-40, -40), (40, -40), (40, 40), (-40, 40), (-40, -40)],
    "diamond": [(0, -40), (40, 0), (0, 40), (-40, 0), (0, -40)],
    "triangle": [(-35, -30), (35, -30), (0, 33.3), (-35, -30)],
    "circle": CIRCLE,
}


def draw_shape(name, compensation):
    """The farthest that the pen strays, and the gap between its first and last point."""
    corners = SHAPES[name]
    moves = "m.circle(0, 0)" if name == "circle" else f"for p in {corners[1:]}: m.line(*p)"
    with VirtualBoard("gantry", {"backlash": 0.3}, every_step=True) as board:
        (start_s,) = run(
            board,
            f"m.configure(backlash={compensation})\nm.move{tuple(map(float, corners[0]))}\n"
            f"m.wait(); report(m.engine.port.now_us() / 1e6)\n{moves}\nm.wait()",
        )
    rows = board.rig.trace.rows()
    points = rows[np.searchsorted(rows[:, 0], start_s, "right") - 1 :, 1:3]
    assert np.ptp(points, axis=0).min() > 59
    return distance_to_polyline(points, corners).max(), np.hypot(*(points[-1] - points[0]))


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_stay_within_a_step_and_close_despite_backlash(name):
    stray, gap = draw_shape(name, 0.3)
    assert stray <= 0.08  # the finer of the two steps
    assert gap <= 0.04


def test_without_compensation_the_backlash_shows():
    assert draw_shape("circle", 0)[0] > 0.25


def test_steps_and_angles_by_hand():
    with VirtualBoard("gantry", every_step=True) as board:
        reports = run(
            board,
            """
            from inkstep import manual
            y = manual.Axis(m, "y")
            for act in (
                y.step, lambda: y.step(-3), lambda: y.turn(90), lambda: y.turn_to(315),
                lambda: y.turn_to(45, rpm=30), lambda: manual.set_centre(m), lambda: m.move(5, 5),
                lambda: manual.to_centre(m),
            ):
                act(); m.wait(); report(round(m.position[1] * 10), y.angle)
            for bad in (lambda: y.step(601), lambda: y.duty(10), lambda: manual.Axis(m, "z")):
                try:
                    bad()
                except MachineError as error:
                    report(str(error))
            """,
        )
    assert [steps for steps, _ in reports[:8]] == [1, -2, 98, -50, 50, 0, 50, 0]
    assert [angle for _, angle in reports[3:5]] == [315, 45]
    assert "outside the work area" in reports[8] and "DC motor" in reports[9] and reports[10]
    assert board.rig.position == pytest.approx((0, 5))  # the new centre


@pytest.mark.parametrize("name", ["stepper", "plotter"])
def test_a_spin_changes_speed_without_stopping_and_is_capped(name):
    config = machines.load(name, soft_limits=False, hard_limits=False)
    per_mm, top = config["motors"][1]["steps_per_unit"], config["max_speed"]
    with VirtualBoard(config, every_step=True) as board:
        run(
            board,
            """
            from inkstep.manual import Axis
            y = Axis(m, "y", steps_per_turn=400)
            y.spin(rpm=60); machine.advance(1)
            y.spin(800); machine.advance(1)
            y.spin(1e6); machine.advance(1)
            y.spin(-2); machine.advance(4); y.stop()
            """,
        )
    assert speeds(board, 0.4, 1)[1] == pytest.approx(400 / per_mm, rel=0.01)
    assert speeds(board, 1, 1.05)[1] > 400 / per_mm
    assert speeds(board, 1.4, 2)[1] == pytest.approx(800 / per_mm, rel=0.01)
    assert speeds(board, 2.4, 3)[1] == pytest.approx(top, rel=0.01)
    assert speeds(board, 4, 6.5)[1] == pytest.approx(-2 / per_mm, rel=0.02)
    assert board.rig.motors[1].lost == 0


def test_a_spin_ends_at_the_soft_limit():
    with VirtualBoard("gantry") as board:
        script = "from inkstep.manual import Axis\nfor _ in 0, 1: Axis(m, 'x').spin(-900); m.wait()"
        run(board, script)
    assert board.rig.position == pytest.approx((-60, 0))
