"""The beam goes off for every cause, at 100 seeded moments each. All of it is read off the pins."""

import math
import signal

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

CASES = 100
PERIOD_S = 0.7  # case n begins at (n + 1) * PERIOD_S
STILL_LIMIT_S = 0.010
BRAKING_S = 40 / (0.3 * 3000)  # following a curve may take 70 % of the acceleration
# Lines, a corner, a cluster and an arc at constant power, which is the worst case. About 0.26 s.
SETUP = """
import virtual_link
def until(seconds, soft=True):
    machine.advance(seconds - virtual_link.now / 1e7, soft)
def burn():
    m.down(1)
    m.line(22, 20, 40)
    m.line(22, 22, 40)
    m.raster(20, 22, [1000, 400, 700, 200] * 4, 40)
    m.arc(20, 20, 20, 21, False, 40)
"""


def moments(seed, longest_s=0.2):
    starts = PERIOD_S * np.arange(1, CASES + 1)
    return starts + np.random.default_rng(seed).uniform(0.002, longest_s, CASES)


def each_case(board, times, body, **options):
    """Runs `body` once for each time, which it knows as `moment`, and returns its reports."""
    script = f"""{SETUP}
for n, moment in enumerate({times.tolist()}):
    m.clear()
    m.stop()
    m.move(20, 20)
    m.wait()
    until((n + 1) * {PERIOD_S})
    try:
        {body}
    except (MachineError, KeyboardInterrupt, ZeroDivisionError) as error:
        report(type(error).__name__)
    until((n + 1.8) * {PERIOD_S})
"""
    return run(board, script, **options)


def longest_still_burn(rows):
    """The longest that the beam was on without a step, from a trace of every step."""
    lit = np.append(0, np.cumsum(np.diff(rows[:, 0]) * (rows[:-1, 3] > 0)))
    moved = np.append(True, np.diff(rows[:, 1:3], axis=0).any(axis=1))
    return np.diff(np.append(lit[moved | (rows[:, 3] == 0)], lit[-1])).max()


def level_at(rows, times):
    return rows[np.searchsorted(rows[:, 0], times, "right") - 1, 3]


def assert_dark(rows, starts, ends):
    for start, end in zip(starts, ends, strict=True):
        during = rows[(rows[:, 0] > start) & (rows[:, 0] < end), 3]
        assert level_at(rows, start) == 0 and not during.any(), f"lit after {start:.4f} s"


def assert_goes_off(board, times, within_s):
    rows = board.rig.trace.rows()
    assert (level_at(rows, times) > 0).all(), "the beam must be on for the case to mean anything"
    assert_dark(rows, times + within_s, PERIOD_S * np.arange(2, CASES + 2))
    assert longest_still_burn(rows) <= STILL_LIMIT_S


@pytest.fixture
def board():
    # The switches are far away, which spares the models a question every few milliseconds.
    config = machines.load("laser", start=[20, 20])
    for switch in config["homing"]:
        switch.update(direction=1, position=398)
    with VirtualBoard(config, every_step=True) as board:
        yield board


@pytest.mark.parametrize(
    ("body", "within_s"),
    [
        ("burn(); until(moment); m.hold()", BRAKING_S + 0.004),
        ("burn(); until(moment); m.stop()", 0.003),
        ("burn(); until(moment); m.supervisor.trip(Alarm('test'))", 0.003),
        ("with m: burn(); until(moment); 1 / 0", 0.003),
        ("burn(); until(moment); m.line(None, 0)", 0.003),
        ("burn(); until(moment); m.supervisor.watchers.append(broken)", 0.008),
    ],
    ids=["hold", "stop", "alarm", "exception", "exception-in-a-call", "exception-in-a-sensor"],
)
def test_beam_goes_off(board, body, within_s):
    times = moments(len(body))
    if "None" in body:
        body = f"try: {body}\n        except TypeError: pass"
    broken = "broken = lambda now_ms: m.supervisor.watchers.remove(broken) + 1\n        "
    each_case(board, times, broken + body)
    assert_goes_off(board, times, within_s)


@pytest.mark.parametrize("role", ["kill", "lid", "x_switch"])
def test_a_switch_puts_the_beam_off(board, role):
    times = moments(len(role))
    for moment in times:
        board.at(moment, lambda: board.rig.press(role))
        board.at(moment + 0.1, lambda: board.rig.press(role, False))
    each_case(board, times, "burn()")
    assert_goes_off(board, times, {"lid": 0.008, "kill": 0.013, "x_switch": 0.018}[role])


def test_ctrl_c_puts_the_beam_off(board):
    times = moments(1)
    for moment in times:
        board.at(moment, lambda: board.process.send_signal(signal.SIGINT))
    assert each_case(board, times, "burn(); m.wait()") == ["KeyboardInterrupt"] * CASES
    assert_goes_off(board, times, 0.013)


def test_moves_queued_before_a_script_died_end_in_the_dark(board):
    times = moments(2)
    assert each_case(board, times, "burn(); until(moment); 1 / 0") == ["ZeroDivisionError"] * CASES
    assert_goes_off(board, times, 0.3)


def test_an_underrun_puts_the_beam_off(board):
    lines = [f"G1 X{20 + i / 50:.2f}" for i in range(1, 1000)]
    (board.root / "jobs/long.gcode").write_text("\n".join(["M3 S1000 F1200", *lines]))
    times = moments(3) + 0.02
    body = (
        "m.paths.runs = False; "  # merged, the lines would last for longer than the stall
        "m.run('jobs/long.gcode', False, False); until(moment); machine.advance(0.2, False); "
        "report(m.engine.state[inkstep.load('motion.engine').UNDERRUNS]); m.stop()"
    )
    assert (np.diff([0, *each_case(board, times, body)]) >= 1).all()
    assert_goes_off(board, times, 128 / 50 / 20 + 0.01)  # the queue holds 128 of these moves


def test_a_grbl_sender_that_goes_silent_leaves_the_beam_off():
    grbl = {"type": "grbl", "on": "uart"}
    config = machines.load("laser", start=[20, 20], homing=[], protocols=[grbl])
    rng, rest = np.random.default_rng(8), b"X21 Y21\nM3 S900\nX20 S300:1000\nG4 P0\nG1 Y20\nM5\n"
    with VirtualBoard(config, every_step=True) as board:
        for n in range(CASES):  # the # spoils the line that was left unfinished
            data = b"#\nG0 X20 Y20\nM3 G1 X21 S1000 F2400\n" + rest[: rng.integers(len(rest) - 2)]
            board.at(0.3 * (n + 1), lambda data=data: board.uart.send(data, board.now))
        run(board, f"machine.advance({0.3 * (CASES + 1)})")
    rows, starts = board.rig.trace.rows(), 0.3 * np.arange(1, CASES + 1)
    assert len(set(rows[rows[:, 3] > 0, 0] // 0.3)) == CASES
    assert_dark(rows, starts + 0.25, starts + 0.3)
    assert longest_still_burn(rows) <= STILL_LIMIT_S


def test_a_file_that_ends_without_m5_ends_in_the_dark(board):
    rng = np.random.default_rng(4)
    for n in range(CASES):
        moves = [f"G1 X{x:.2f} Y{y:.2f}" for x, y in rng.uniform(20, 22, (rng.integers(1, 4), 2))]
        ending = rng.choice(["", "\nS500", "\nM3", " S1000:300:900", "\nM2", "\nG1 X"])
        (board.root / f"jobs/{n}.gcode").write_text("\n".join(["M3 S1000 F2400", *moves]) + ending)
    each_case(board, moments(4), "m.run('jobs/%d.gcode' % n, check=False); m.line(25, 25, 200)")
    rows = board.rig.trace.rows()
    assert np.count_nonzero(np.diff(rows[:, 3]) > 0) >= 0.9 * CASES
    assert longest_still_burn(rows) <= STILL_LIMIT_S
    assert not rows[rows[:, 1] > 22.1, 3].any(), "the file left the beam armed"


def test_a_soft_reset_and_a_power_cut_end_in_the_dark():
    rng = np.random.default_rng(5)
    with VirtualBoard("laser", every_step=True) as board:
        times = []
        for n in range(CASES):
            script = f"{SETUP}machine.advance(0.03); m.zero(20, 20); burn(); "
            run(board, script + f"machine.advance({rng.uniform(0.002, 0.2)})")
            times.append(board.now)
            if n % 4 == 0:
                board.cut_power()
        board.run("import machine; machine.advance(0.03)")
    rows, times = board.rig.trace.rows(), np.array(times)
    assert (level_at(rows, times - 1e-6) > 0).all()
    assert_dark(rows, times + 1e-6, times + 0.03)
    assert longest_still_burn(rows) <= STILL_LIMIT_S


def test_a_dwell_is_cut_at_the_limit_while_python_is_stuck():
    config = machines.load("laser", homing=[])
    config["tool"]["burn_limit_s"] = 0.25
    with VirtualBoard(config, every_step=True) as board:
        times = moments(6)
        body = "m.down(1); m.dwell(9); until(moment); machine.advance(0.3, False); m.wait()"
        assert each_case(board, times, body) == ["Alarm"] * CASES
    rows = board.rig.trace.rows()
    on, off = (rows[1:][np.diff(rows[:, 3]) == change, 0] for change in (1, -1))
    assert off - on == approx(np.full(CASES, 0.25), abs=0.006)


def test_dwells_cannot_be_chained_past_the_limit(board):
    script = """
        m.down(1); m.dwell(0.3); m.up(); m.dwell(0.1); m.down(0.5)
        try:
            for _ in range(9): m.dwell(0.3)
            m.wait()
        except Alarm as alarm:
            report(str(alarm))
        try:
            m.configure(tool={"burn_limit_s": 0})
        except MachineError as error:
            report(str(error))
    """
    alarm, refusal = run(board, script)
    assert "too long" in alarm and "burn_limit_s" in refusal
    rows = board.rig.trace.rows()
    changes = rows[1:][np.diff(rows[:, 3]) != 0, 0]
    assert np.diff(changes) == approx([0.3, 0.1, 1], abs=0.006)


def test_arming_travel_and_homing_never_burn(board):
    run(
        board,
        "m.down(1); machine.advance(1); m.move(390, 390); m.home(); m.down(1, True); m.dwell(1)",
    )
    assert not board.rig.trace.rows()[:, 3].any()


def test_resume_burns_only_once_moving_and_leaves_no_gap(board):
    times = moments(7, 0.17)
    each_case(board, times, "burn(); until(moment); m.hold(); until(moment + 0.06); m.resume()")
    rows = board.rig.trace.rows()
    assert_dark(rows, times + BRAKING_S + 0.004, times + 0.06)
    assert longest_still_burn(rows) <= math.sqrt(2 / 80 / (0.3 * 3000))  # one step from rest
    stepped_dark = np.diff(rows[:, 1:3], axis=0).any(axis=1) & (rows[:-1, 3] == 0)
    assert not stepped_dark[rows[1:, 0] > PERIOD_S].any()


@pytest.mark.parametrize("auto_resume", [False, True])
def test_shutting_the_lid_resumes_only_if_asked(auto_resume):
    lid = {"type": "lid", "auto_resume": auto_resume}
    with VirtualBoard(machines.load("laser", sensors=[lid])) as board:
        board.at(0.2, lambda: board.rig.press("lid"))
        board.at(0.5, lambda: board.rig.press("lid", False))
        script = """
            m.down(1); m.line(20, 0, 20); machine.advance(0.3)
            m.resume(); machine.advance(0.1); report(m.state)
            machine.advance(0.4); report(m.state)
            m.resume(); m.wait(); report(m.position)
        """
        assert run(board, script) == ["hold", "run" if auto_resume else "hold", [20, 0]]
    rows = board.rig.trace.rows()
    assert_dark(rows, [0.208], [0.55 if auto_resume else 0.8])
    assert level_at(rows, 0.9) == 1


def test_nothing_burns_while_the_lid_is_open_from_boot(board):
    board.rig.press("lid")
    assert run(board, "m.down(1); m.line(20, 0); machine.advance(2); report(m.state)") == ["hold"]
    assert not board.rig.trace.rows()[:, 3].any()


def test_the_fan_follows_the_smoke_and_runs_on():
    smoke = {"type": "smoke", "run_on_s": 5, "alarm_ppm": 1500}
    with VirtualBoard(machines.load("engraver", homing=[], sensors=[smoke])) as board:
        sensor = board.rig.sensors["smoke"]
        for seconds, ppm in (1, 490), (2, 510), (3, 0), (6, 600), (7, 0), (15, 1600):
            board.at(seconds, lambda ppm=ppm: setattr(sensor, "ppm", ppm))
        script = """
            m.down(1); m.line(300, 0); machine.advance(14); report(m.state)
            machine.advance(2); report(m.state)
        """
        assert run(board, script) == ["run", "alarm"]
        assert [running for _, running in sensor.fan] == [False, True, False, True]
        assert [seconds for seconds, _ in sensor.fan] == approx([0, 2, 12, 15], abs=0.15)
    assert_dark(board.rig.trace.rows(), [15.11], [16])


def test_the_watchdog_resets_a_stuck_board_but_not_a_busy_one():
    config = machines.load("laser", sensors=[{"type": "watchdog", "timeout_s": 1}])
    with VirtualBoard(config) as board:
        script = """
            machine.advance(2, False)
            m.move(1, 0); m.wait(); inkstep.reload(); machine.advance(3); report("alive")
            m.down(1); m.line(300, 0); machine.advance(0.5); machine.advance(9, False); m.wait()
            report("not reset")
        """
        assert run(board, script) == ["alive"]
    rows = board.rig.trace.rows()
    on, off = rows[1:][np.diff(rows[:, 3]) != 0, 0]
    assert off - on == approx(1.5, abs=0.02)
