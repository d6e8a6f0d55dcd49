"""The engine alone, judged by its pin events against the equations of motion."""

import random

import numpy as np
import pytest

import build
import scenario as words
from cortex_m0 import CortexM0
from scenario import DYNAMIC, LEVEL, SLACK, STEP, TICK_HZ, Scenario


def one_line(steps=(4000,), speed=10_000, accel=100_000, scenario=None, **more):
    scenario = scenario or Scenario(top_speed=20_000)
    scenario.line(steps, speed, accel, **more)
    return scenario


def mixture(seed):
    """Every kind of block, with a hold or a stop thrown in."""
    rng = random.Random(seed)
    scenario = Scenario(top_speed=60_000, slice_ticks=rng.choice([700, 10_000, 28_000]))
    scenario.pixels = [rng.randrange(65536) for _ in range(30)]
    scenario.words = {words.GAP: rng.choice([20, 50, 400]), words.SETUP: rng.choice([0, 90, 900])}
    scenario.words[words.TOOL_AT_REST] = rng.choice([-1, 0])
    for _ in range(6):
        speed, accel, kind = rng.uniform(2000, 50_000), rng.uniform(3e5, 3e6), rng.random()
        steps = [rng.uniform(-150, 150) for _ in range(rng.choice([2, 2, 4]))]
        if kind < 0.25:
            scenario.circle(rng.randint(10, 50), rng.random() < 0.5, speed, accel)
        elif kind < 0.35:
            scenario.dwell(3, rng.randrange(65536))
        elif kind < 0.5:
            scenario.line([100, 3], speed, accel, pixels=30, flags=rng.choice([0, DYNAMIC]))
        else:
            scenario.line(steps, speed, accel, exit=rng.uniform(0, 2000), tool=rng.randrange(99))
    interrupted = 150_000 // scenario.slice_ticks
    scenario.pokes = {interrupted: {words.COMMAND: rng.choice([0, 1, 1, 2, 3])}}
    scenario.pokes[4 * interrupted] = {words.COMMAND: 0}
    return scenario


@pytest.mark.parametrize("module", build.modules())
def test_prebuilt_modules_match_their_source(module):
    recorded = (build.NATIVE / "prebuilt" / f"{module}.sha256").read_text().strip()
    assert recorded == build.source_hash(module), "run `make native`"


def test_cortex_m0_code_gives_the_same_events_as_x64(play):
    scenarios = [mixture(seed) for seed in range(60)]
    cpu = CortexM0()
    cpu.load("inkstep_engine")
    for scenario, played in zip(scenarios, play(*scenarios), strict=True):
        assert scenario.run_on_cortex(cpu) == (played.slices, played.state)
        assert len(played.times) > 10 and played.words[words.FAULT] == 0


def test_the_build_without_arcs_plays_lines_alike_and_refuses_an_arc(play):
    small, lines = CortexM0(), CortexM0()
    small.load("inkstep_engine", build.SMALL)
    lines.load("inkstep_engine", build.LINES)
    scenario = one_line((400, -130))
    assert scenario.run_on_cortex(lines) == scenario.run_on_cortex(small)
    scenario.circle(20, True, 5000, 100_000)
    played = type(play(scenario))
    faults = [played(*scenario.run_on_cortex(cpu)).words[words.FAULT] for cpu in (small, lines)]
    assert faults == [0, 1]


def test_the_small_build_makes_the_same_steps_at_the_same_times(play):
    scenarios = [mixture(seed) for seed in range(20)]
    cpu = CortexM0()
    cpu.load("inkstep_engine", build.SMALL)
    for scenario, full in zip(scenarios, play(*scenarios), strict=True):
        if scenario.pokes:  # these come between slices, which the fast paths cut elsewhere
            scenario.pokes = {}
            full = play(scenario)
        small = type(full)(*scenario.run_on_cortex(cpu))
        for axis in range(4):
            ours, theirs = small.steps(axis), full.steps(axis)
            assert ours[ours != 0].tolist() == theirs[theirs != 0].tolist()
            assert small.step_times(axis) == pytest.approx(
                full.step_times(axis), rel=1e-3, abs=1e-5
            )


def test_four_axes_stay_within_half_a_step_of_the_line(play):
    rng = random.Random(1)
    targets = [[rng.randint(-900, 900) for _ in range(4)] for _ in range(100)]
    for target, played in zip(targets, play(*map(one_line, targets)), strict=True):
        path = np.cumsum([played.steps(axis) for axis in range(4)], axis=1).T
        major = np.argmax(np.abs(target))
        ideal = np.outer(path[:, major] / target[major], target)
        assert np.abs(path - ideal).max() <= 0.5 + 1 / 256  # positions are kept to 1/256 step
        assert list(path[-1]) == target == list(played.words[words.POSITION :][:4])


def test_each_step_comes_when_constant_acceleration_says(play):
    times = play(one_line()).step_times(0)
    done = np.arange(1, 4001)
    ramp_up, ramp_down = np.sqrt(2 * done / 1e5), 0.5 - np.sqrt(2 * (4000 - done) / 1e5)
    expected = np.where(done <= 500, ramp_up, np.where(done < 3500, 0.05 + done / 1e4, ramp_down))
    assert np.abs(times - expected).max() < 150e-6
    assert np.abs(np.diff(times) / np.diff(expected) - 1).max() < 0.004


def test_a_single_step_from_rest_takes_the_time_of_a_triangle(play):
    assert play(one_line([1])).step_times(0) == pytest.approx([2 * (1 / 1e5) ** 0.5], rel=0.003)


def test_the_fast_paths_and_the_slice_length_change_no_step(play):
    def variant(slice_ticks, flags):  # a slack block always takes the general path
        scenario = Scenario(top_speed=120_000, slice_ticks=slice_ticks)
        scenario.line([9000.3, -7000.6], 100_000, 2e6, exit=30_000, flags=flags)
        scenario.circle(1500, False, 90_000, 2e6, exit=9000, flags=flags)
        scenario.circle(37, True, 9000, 2e6, exit=9000, flags=flags)
        return one_line([300.1, 8000], 60_000, 2e6, scenario, flags=flags)

    general, *others = play(variant(10_000, SLACK), variant(10_000, 0), variant(333, 0))
    for played in others:
        for axis in (0, 1):
            assert np.array_equal(played.step_times(axis), general.step_times(axis))
    assert list(general.words[words.POSITION :][:2]) == [0, 0]


def test_pulse_spacing_and_direction_set_up_always_hold(play):
    scenarios = [mixture(seed) for seed in range(100, 250)]
    for scenario, played in zip(scenarios, play(*scenarios), strict=True):
        assert played.waits.min() >= scenario.words[words.GAP]
        ticks = np.cumsum(played.waits)
        for axis in range(4):
            turns = ticks[1:][np.diff(played.levels >> 2 * axis + 1 & 1) != 0]
            stepped = np.append(ticks[played.steps(axis) != 0], 1 << 60)
            following = stepped[np.searchsorted(stepped, turns)]
            assert np.all(following - turns >= scenario.words[words.SETUP])
            assert played.steps(axis).sum() == played.words[words.POSITION + axis]


def test_it_brakes_by_itself_when_the_queue_runs_dry(play):
    scenario = one_line(exit=10_000, tool=500)  # the plan promised a block that never came
    scenario.words = {words.TOOL_AT_REST: 0, words.STREAMING: 1}
    played = play(scenario)
    times = played.step_times(0)
    assert len(times) == 4000
    assert times[-1] - times[-501] == pytest.approx(0.1, rel=0.002)
    switched, duties = played.tool_changes()
    assert list(duties) == [500, 0] and switched[-1] - times[-1] < 1e-5
    assert played.words[words.UNDERRUNS] == 1


def test_a_hold_brakes_at_the_limit_and_resumes_without_losing_a_step(play):
    held, resumed = one_line(), one_line()
    held.pokes = {200: {words.COMMAND: 1}}
    resumed.pokes = {200: {words.COMMAND: 1}, 400: {words.COMMAND: 0}}
    held, resumed = play(held, resumed)
    start = sum(map(len, held.slices[:200])) // 8
    assert held.steps(0)[start:].sum() == pytest.approx(500, abs=2)  # v² / 2a
    assert held.times[-1] - held.times[start] == pytest.approx(0.1, abs=0.004)
    assert held.words[words.TAIL] == 0 and resumed.steps(0).sum() == 4000


@pytest.mark.parametrize(("command", "overrun"), [(2, 500), (3, 0)])
def test_stop_and_abort_drop_the_queue_and_keep_the_position(play, command, overrun):
    scenario = one_line(scenario=one_line(tool=9), tool=9)
    scenario.pokes = {200: {words.COMMAND: command, words.TOOL_OVERRIDE: 0}}
    played = play(scenario)
    start = sum(map(len, played.slices[:200])) // 8
    assert played.steps(0)[start:].sum() == pytest.approx(overrun, abs=2 if overrun else 0)
    assert played.words[words.POSITION] == played.steps(0).sum()
    assert played.words[words.TAIL] == 2
    assert (played.kinds[start], played.values[start]) == (words.TOOL, 0)


def test_dwells_and_tool_changes_fall_between_the_moves(play):
    scenario = one_line([100], tool=1)
    scenario.dwell(250, tool=2)
    played = play(one_line([100], scenario=scenario, tool=3))
    (_, dwell, second), duties = played.tool_changes()
    assert list(duties) == [1, 2, 3]
    assert dwell == pytest.approx(played.step_times(0)[99], abs=1e-5)
    assert second - dwell == pytest.approx(0.25, abs=1e-5)


def test_a_beam_that_stands_too_long_is_put_out(play):
    scenario = Scenario(words={words.TOOL_AT_REST: 0, words.BURN_LIMIT: TICK_HZ // 10})
    scenario.dwell(5000, tool=60_000)
    played = play(scenario)
    (on, off), duties = played.tool_changes()
    assert list(duties) == [60_000, 0] and 0.1 <= off - on <= 0.103
    assert played.words[words.FAULT] == 2


def test_coils_follow_their_pattern_both_ways(play):
    pattern = [1, 5, 4, 6, 2, 10, 8, 9]
    scenario = one_line([-3], scenario=one_line([10]))
    scenario.words = dict(enumerate([0, 0, 15, 0, *pattern], words.AXIS))
    played = play(scenario)
    assert not np.any(played.kinds == STEP)
    states = played.values[played.kinds == LEVEL]
    phases = [*range(11), 9, 8, 7]
    assert list(states[np.diff(states, prepend=-1) != 0]) == [pattern[p % 8] for p in phases]


@pytest.mark.parametrize(("word", "value"), [(0, 3), (3, 0), (4, 0), (4, 300), (8, 1 << 30)])
def test_an_invalid_block_is_a_fault_and_makes_no_step(play, word, value):
    scenario = one_line()
    scenario.blocks[0][word] = value
    played = play(scenario)
    assert played.words[words.FAULT] == 1 and not np.any(played.kinds == STEP)
