"""Where the modelled pen goes, against geometry."""

import math
import random

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run

# Each case is timed by the script, so that its steps can be picked out of the trace.
CASES = """
for start, call, arguments in {cases}:
    m.move(*start); m.wait()
    begin = m.engine.port.now_us()
    getattr(m, call)(*arguments); m.wait()
    report(begin, m.engine.port.now_us())
"""


def machine(name="plotter", steps_per_mm=(80, 80), **changes):
    motors = [{"steps_per_mm": each} for each in steps_per_mm]
    return machines.load(name, motors=motors, homing=[], sensors=[], **changes)


def drawn(config, cases):
    """For each case, the pen's t, x, y where it starts and after every step."""
    with VirtualBoard(config, every_step=True, heap_kb=8192) as board:
        spans = run(board, CASES.format(cases=cases), limit_s=1e5)
        assert [motor.lost for motor in board.rig.motors] == [0, 0]
    rows = board.rig.trace.rows()
    cuts = np.searchsorted(rows[:, 0], np.divide(spans, 1e6), "right")
    return [rows[first - 1 : last, :3] for first, last in cuts]


def nearest_steps(point, steps_per_mm):
    """Whether `point` is on a step, as opposed to within rounding of halfway between two."""
    steps = np.multiply(point, steps_per_mm)
    return np.floor(steps + 0.5) if np.all(np.abs(steps % 1 - 0.5) > 0.01) else None


def assert_ends_on_its_step(rows, end, steps_per_mm):
    expected = nearest_steps(end, steps_per_mm)
    if expected is not None:
        assert rows[-1, 1:] * steps_per_mm == pytest.approx(expected, abs=1e-6)


def random_arc(rng, radii=(0.03, 12)):
    radius = math.exp(rng.uniform(*map(math.log, radii)))
    cx, cy, angle = rng.uniform(14, 20), rng.uniform(14, 20), rng.uniform(0, math.tau)
    sweep = rng.choice([math.tau, rng.uniform(0.01, 0.3), *[rng.uniform(0.3, 6.27)] * 4])
    way = rng.choice([-1, 1])
    start, end = (
        (cx + radius * math.cos(at), cy + radius * math.sin(at))
        for at in (angle, angle + way * sweep)
    )
    end = start if sweep == math.tau else end
    return (start, "arc", (*end, cx, cy, way < 0, rng.uniform(40, 200))), radius, way * sweep


def test_1000_random_lines_stay_within_a_step_and_end_on_theirs():
    rng = random.Random(2)
    cases = []
    for _ in range(1000):
        x, y, reach = rng.uniform(12, 20), rng.uniform(12, 20), 10 ** rng.uniform(-2, 1)
        end = x + rng.uniform(-reach, reach), y + rng.uniform(-reach, reach)
        cases.append(((x, y), "line", (*end, rng.uniform(10, 200))))
    worst = 0
    for (start, _, (*end, _)), rows in zip(cases, drawn(machine(), cases), strict=True):
        worst = max(worst, distance_to_segment(rows[:, 1:], start, end).max() * 80)
        assert_ends_on_its_step(rows, end, (80, 80))
    print(f"worst line error: {worst:.3f} steps")
    assert worst <= 1


@pytest.mark.parametrize(
    ("name", "steps_per_mm", "count"),
    [("plotter", (80, 80), 1000), ("plotter", (50, 160), 150), ("corexy", (80, 80), 150)],
)
def test_random_arcs_stay_within_a_step_and_end_on_theirs(name, steps_per_mm, count):
    rng = random.Random(3)
    cases, radii, sweeps = zip(*(random_arc(rng) for _ in range(count)), strict=True)
    traces = drawn(machine(name, steps_per_mm), list(cases))
    worst = 0
    for (_, _, arc), radius, sweep, rows in zip(cases, radii, sweeps, traces, strict=True):
        offsets = rows[:, 1:] - arc[2:4]
        worst = max(worst, np.abs(np.hypot(*offsets.T) - radius).max() * min(steps_per_mm))
        angles = np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))
        assert (angles[-1] - angles[0]) * radius == pytest.approx(sweep * radius, abs=0.03)
        if name == "plotter":
            assert_ends_on_its_step(rows, arc[:2], steps_per_mm)
    print(f"worst arc error: {worst:.3f} steps")
    assert worst <= 1


@pytest.mark.parametrize("steps_per_mm", [(80, 80), (80, 50)])
@pytest.mark.parametrize("clockwise", [False, True])
def test_a_30_mm_circle_is_one_block_closes_exactly_and_keeps_an_even_speed(
    steps_per_mm, clockwise
):
    config = machine(steps_per_mm=steps_per_mm)
    (rows,) = drawn(config, [((70, 40), "circle", (40, 40, clockwise, 50))])
    assert tuple(rows[0, 1:]) == tuple(rows[-1, 1:]) == (70, 40)
    along = 30 * np.abs(np.unwrap(np.arctan2(rows[:, 2] - 40, rows[:, 1] - 40)))
    cruising = (along > 1) & (along < along[-1] - 1)
    times, along = rows[cruising, 0], along[cruising]
    speeds = (along[4:] - along[:-4]) / (times[4:] - times[:-4])
    print(f"speed along the arc: {speeds.min():.2f} to {speeds.max():.2f} mm/s")
    assert np.abs(speeds / 50 - 1).max() < 0.03
    with VirtualBoard(config) as board:
        script = "m.move(70, 40); m.wait(); m.circle(40, 40); report(m.engine.queued())"
        assert run(board, script) == [1]


def test_huge_radii_and_ends_rounded_off_the_circle():
    cases = []
    for radius in (500, 3000, 20_000):
        sag = math.sqrt(radius**2 - 50**2)
        cases.append(((10, 20), "arc", (110, 20, 60, 20 - sag, True, 200)))
    cases += [((30, 20), "arc", (20, 30.03, 20, 20, way, 100)) for way in (False, True)]
    for (start, _, arc), rows in zip(cases, drawn(machine(), cases), strict=True):
        radii = sorted(math.dist(point, arc[2:4]) for point in (start, arc[:2]))
        distances = np.hypot(*(rows[:, 1:] - arc[2:4]).T)
        assert radii[0] - 1 / 80 <= distances.min() and distances.max() <= radii[1] + 1 / 80
        assert_ends_on_its_step(rows, arc[:2], (80, 80))


@pytest.mark.parametrize(("unit", "scale"), [("G21", 1), ("G20", 25.4)])
def test_100000_relative_moves_do_not_drift(unit, scale):
    script = f"""
        from inkstep.gcode.interpreter import Interpreter
        gcode = Interpreter(m)
        gcode.execute(b"{unit} G91 G1 F{6000 / scale:.0f}")
        for _ in range(100000):
            gcode.execute(b"X{0.0012345 / scale:.9f} Y{0.0007001 / scale:.9f}")
        m.wait()
    """
    with VirtualBoard(machine()) as board:
        run(board, script)
    expected = [round(step / scale, 9) * scale * 100_000 for step in (0.0012345, 0.0007001)]
    assert board.rig.position == pytest.approx(expected, abs=0.5 / 80 + 1e-4)


def test_backlash_compensation_closes_what_backlash_leaves_open():
    script = """
        m.move(20, 10); m.down()
        m.circle(20, 20); m.line(30, 10); m.line(25, 5); m.line(20, 10); m.wait()
    """
    errors = []
    for compensation in (0, 0.3):
        motors = [{"steps_per_mm": 80, "backlash": compensation}] * 2
        with VirtualBoard(machines.load("plotter", motors=motors), {"backlash": 0.3}) as board:
            run(board, script)
        (stroke,) = [path.points for path in board.rig.trace.paths() if path.power]
        sides = [((20, 10), (30, 10)), ((30, 10), (25, 5)), ((25, 5), (20, 10))]
        gaps = [distance_to_segment(stroke, *side) for side in sides]
        gaps.append(np.abs(np.hypot(*(stroke - 20).T) - 10))
        errors.append((np.min(gaps, axis=0).max(), math.dist(stroke[0], stroke[-1])))
    assert min(errors[0]) > 0.25 and max(errors[1]) <= 1 / 80
