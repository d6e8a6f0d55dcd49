"""Homing against bouncing switches, and what happens when a switch is at fault."""

import random

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

TRY_HOMING = """
try:
    m.home()
except Alarm as alarm:
    report(str(alarm), alarm.code, m.state, m.homed)
"""


def small(name="plotter", **switch):
    homing = [{"axis": axis, "travel": 30, **switch} for axis in "xy"]
    return machines.load(name, homing=homing, work_area=[0, 0, 30, 30])


@pytest.mark.parametrize(
    ("name", "normally_closed", "count"), [("plotter", False, 100), ("corexy", True, 15)]
)
def test_homing_repeats_to_one_step(name, normally_closed, count):
    rng, found = random.Random(5), []
    with VirtualBoard(small(name, normally_closed=normally_closed)) as board:

        def shove():
            """Notes where homing ended, and moves the carriage by hand, at times onto a switch."""
            found.append(board.rig.position)
            goal = board.rig.linkage.inverse(rng.uniform(-2.5, 12), rng.uniform(-2.5, 12))
            for axis in (0, 1):
                board.rig.slip(axis, round((goal[axis] - board.rig.loads[axis]) * 80) / 80)

        board.services["shove"] = shove
        script = f"""
            import virtual_link
            m.configure(hard_limits=False)
            for _ in range({count}):
                virtual_link.call("shove"); machine.advance(0.05)
                m.home(); report(m.position, m.homed)
        """
        assert run(board, script, limit_s=5000) == [[[0, 0], True]] * count
    found = np.array([*found[1:], board.rig.position])
    print(f"spread: {np.ptp(found, axis=0) * 80} steps")
    assert np.ptp(found, axis=0).max() <= 1.001 / 80
    assert np.abs(found).max() <= 2.001 / 80  # the switches trip exactly 2 mm from the origin


def test_a_stalled_python_does_not_shift_home():
    script = """
        from inkstep.motion.speeds import LAST_SPAN
        idle = m.engine.port.idle
        def stall():
            if m.engine.queued() and m.planner.state[LAST_SPAN] < 100:  # a step: it locates
                machine.advance(0.3, soft=False)
            idle()
        m.engine.port.idle = stall
        m.home()
    """
    with VirtualBoard(small(), {"start": (3, 4)}) as board:
        run(board, script)
    assert board.now > 6 and board.rig.position == pytest.approx((0, 0), abs=1e-9)


def test_homing_towards_the_high_end():
    with VirtualBoard(small(direction=1, position=30), {"start": (12, 20)}) as board:
        assert run(board, "m.home(); report(m.position); m.move(5, 6); m.wait()") == [[30, 30]]
    assert board.rig.position == pytest.approx((5, 6), abs=2.001 / 80)


@pytest.mark.parametrize(
    ("stuck", "words", "code", "farthest_mm"),
    [(True, "X switch never opens", 8, 10), (False, "X switch was not reached", 9, 36)],
)
def test_a_stuck_switch_raises_an_alarm(stuck, words, code, farthest_mm):
    with VirtualBoard(small()) as board:
        board.rig.press("x_switch", stuck)
        ((message, *rest),) = run(board, TRY_HOMING)
    assert words in message and rest == [code, "alarm", False]
    assert abs(board.rig.position[0]) == pytest.approx(farthest_mm, abs=0.02)


def test_a_machine_with_no_switches_says_to_use_zero():
    script = """
        try:
            m.home()
        except MachineError as error:
            report(str(error))
        m.zero(); report(m.homed)
    """
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        message, homed = run(board, script)
    assert "zero()" in message and homed


def test_homing_can_be_required():
    script = """
        try:
            m.move(5, 5)
        except Alarm as alarm:
            report(str(alarm))
        m.home(); m.move(5, 5); m.wait()
    """
    config = machines.load("plotter", homing_required=True)
    with VirtualBoard(config, {"start": (9, 9)}) as board:
        assert "not homed" in run(board, script)[0]
    assert board.rig.position == pytest.approx((5, 5), abs=0.03)
