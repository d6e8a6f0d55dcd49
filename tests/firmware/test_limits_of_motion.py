"""Speed and acceleration of the modelled motors."""

import math
import random

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

WINDOW_S = 0.01


def circle_points(radius, segment_mm, centre=(100, 100)):
    count = math.ceil(math.tau * radius / segment_mm)
    angles = np.linspace(0, math.tau, count + 1)
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * radius + centre
    return np.round(points, 3).tolist()  # as G-code would have them


def peaks(config, script):
    """Each motor's highest speed and acceleration, over windows of 10 ms."""
    with VirtualBoard(config, every_step=True, heap_kb=8192) as board:
        run(board, script + "\nm.wait()")
    t, x, y, _ = board.rig.trace.rows().T
    motors = np.array([x + y, x - y] if config["name"] == "corexy" else [x, y])
    places = motors[:, np.searchsorted(t, np.arange(0, t[-1], WINDOW_S / 10), "right") - 1]
    speeds = (places[:, 10:] - places[:, :-10]) / WINDOW_S
    gains = (speeds[:, 10:] - speeds[:, :-10]) / WINDOW_S
    return np.abs(speeds).max(axis=1), np.abs(gains).max(axis=1)


def limited(name, **changes):
    motors = [{"steps_per_mm": 800}, {"steps_per_mm": 800, "max_speed": 90, "acceleration": 900}]
    return machines.load(name, motors=motors, homing=[], sensors=[], **changes)


def scribble(seed):
    rng = random.Random(seed)
    calls = ["m.move(100, 100)"]
    for _ in range(25):
        x, y, radius = rng.uniform(90, 110), rng.uniform(90, 110), 10 ** rng.uniform(-0.5, 1.1)
        calls.append(f"m.line({x}, {y}, 1000)")
        if rng.random() < 0.3:
            calls.append(f"m.circle({x + radius}, {y}, {rng.random() < 0.5}, 1000)")
        elif rng.random() < 0.5:
            points = circle_points(radius, rng.choice([0.1, 0.3, 1]), (x - radius, y))
            calls.append(f"for x, y in {points}: m.line(x, y, 1000)")
    return "\n".join(calls)


@pytest.mark.parametrize("name", ["plotter", "corexy"])
@pytest.mark.parametrize("deviation_mm", [0, 0.01])
def test_no_motor_exceeds_its_limits_beyond_the_junction_allowance(name, deviation_mm):
    speeds, gains = peaks(limited(name, junction_deviation=deviation_mm), scribble(4))
    step = 1 / 800  # each sampled position is within a step of the true one
    jump = math.sqrt(8 * 2000 * deviation_mm) * (math.sqrt(2) if name == "corexy" else 1)
    print(f"peak speeds {speeds}, peak accelerations {gains}")
    assert np.all(speeds <= np.array([200, 90]) + 2 * step / WINDOW_S)
    assert np.all(gains <= np.array([2000, 900]) + 4 * step / WINDOW_S**2 + jump / WINDOW_S)
    assert speeds[1] > 89 and gains[1] > 850  # and it does use what it is given


@pytest.mark.parametrize("radius", [2, 10, 30])
def test_a_dense_curve_takes_little_longer_than_one_arc(radius):
    script = f"""
        def timed(draw):
            m.move({100 + radius}, 100); m.wait()
            start = m.engine.port.now_us()
            draw(); m.wait()
            report(m.engine.port.now_us() - start)
        timed(lambda: m.circle(100, 100, speed=200))
        timed(lambda: [m.line(x, y, 200) for x, y in {circle_points(radius, 0.1)}])
    """
    with VirtualBoard("plotter") as board:
        arc, segments = run(board, script)
    print(f"radius {radius}: segments take {segments / arc:.3f} of the arc's time")
    assert math.tau * radius / 200 < arc / 1e6 and segments <= 1.1 * arc


@pytest.mark.parametrize("degrees", [10, 45, 90, 150])
def test_corners_are_taken_at_the_junction_deviation_speed(degrees):
    turn = math.radians(degrees)
    end = 100 + 40 * math.cos(turn), 100 + 40 * math.sin(turn)
    script = f"m.move(60, 100); m.wait(); m.line(100, 100, 200); m.line(*{end}, 200); m.wait()"
    config = machines.load("plotter", motors=[{"steps_per_mm": 800}] * 2, junction_deviation=0.05)
    with VirtualBoard(config, every_step=True) as board:
        run(board, script)
    t, x, y, _ = board.rig.trace.rows().T
    corner = np.argmin(np.hypot(x - 100, y - 100))
    before = np.searchsorted(t, t[corner] - 0.004)
    mean = (100 - x[before]) / (t[corner] - t[before])
    speed = mean - 2000 * (t[corner] - t[before]) / 2  # it was braking at the limit
    cosine = math.cos(turn / 2)
    assert speed == pytest.approx(math.sqrt(2000 * 0.05 * cosine / (1 - cosine)), rel=0.03, abs=0.6)


def test_the_model_loses_steps_when_driven_too_hard():
    for model in ({"stall_speed": 100}, {"stall_acceleration": 500}):
        with VirtualBoard("plotter", model) as board:
            assert run(board, "m.move(100, 0); m.wait(); report(m.position)") == [[100, 0]]
        assert board.rig.position[0] < 99 and board.rig.motors[0].lost > 80


@pytest.mark.parametrize("call", ["m.line(60, 80, 100)", "m.circle(900, 0, speed=100)"])
def test_the_planner_can_be_told_to_ease_its_ramps(call):
    script = f"""
        m.configure(soft_limits=False); m.down(); m.wait()
        for share in 1, 0.25:
            m.planner.ease(share)
            m.zero(); start = m.engine.port.now_us()
            {call}; m.wait()
            report((m.engine.port.now_us() - start) / 1e6)
    """
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        usual, eased = run(board, script)
    # Two ramps at 100 mm/s add speed / acceleration in all.
    assert eased - usual == pytest.approx(100 / 500 - 100 / 2000, abs=0.005)


def test_an_arc_that_flows_on_turns_harder_but_within_the_limit():
    wave = "".join(f"m.arc({12 + 4 * i}, 8, {10 + 4 * i}, 8, {i % 2}, 200)\n" for i in range(8))
    config = machines.load("plotter", motors=[{"steps_per_mm": 800}] * 2, homing=[])
    with VirtualBoard(config, every_step=True) as board:
        run(board, f"m.zero(8, 8); m.down()\n{wave}m.wait()")
    t, x, _, _ = board.rig.trace.rows().T
    x = x - x[0]
    speed = 4 * math.pi * 2 / (t[np.argmax(x >= 22)] - t[np.argmax(x >= 6)])  # four half circles
    assert 0.85 * 2000 < speed**2 / 2 <= 2000
