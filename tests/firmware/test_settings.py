"""`configure` and `save`."""

import pytest

from inkstep_host.virtual.board import VirtualBoard
from support import run

TIMED = """
start = m.engine.port.now_us(); m.move(300, 0); m.wait()
report((m.engine.port.now_us() - start) / 1e6)
"""
LIFT_S = 0.12


def test_settings_take_effect_and_only_saved_ones_survive_a_reset():
    with VirtualBoard() as board:
        changed = run(
            board,
            "m.configure(max_speed=300, acceleration=3000)" + TIMED + "m.move(0, 0); m.wait()",
        )
        unsaved = run(board, TIMED + "m.move(0, 0); m.configure(max_speed=(100, 250)); m.save()")
        saved = run(board, TIMED)
    expected = [
        300 / speed + speed / accel + LIFT_S
        for speed, accel in [(300, 3000), (200, 2000), (100, 2000)]
    ]
    assert changed + unsaved + saved == pytest.approx(expected, abs=0.015)


def test_steps_per_mm_changes_how_far_each_motor_turns():
    with VirtualBoard() as board:
        run(board, "m.configure(steps_per_mm=(40, 160)); m.move(10, 10); m.wait()")
    assert board.rig.position == (5, 20)


def test_configuring_in_mid_drawing_keeps_the_position_and_the_pen():
    script = """
        m.move(10, 10); m.down(); m.line(20, 10)
        m.configure(draw_speed=20)
        m.line(20, 20); m.wait()
    """
    with VirtualBoard() as board:
        run(board, script)
    assert board.rig.position == (20, 20)
    drawn = sum(path.length_mm() for path in board.rig.trace.paths() if path.power)
    assert drawn == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("max_sped=3", "no setting called max_sped"),
        ("max_speed=0", "max_speed cannot be 0"),
        ("acceleration=-5", "acceleration cannot be -5"),
        ("acceleration='fast'", "acceleration cannot be 'fast'"),
        ("steps_per_mm=(80,)", "needs 2 values"),
        ("steps_per_mm=float('nan')", "cannot be nan"),
        ("tool={'up': 3}", "no setting called up"),
        ("lookahead=64", "takes `inkstep install`"),
        ("kinematics={'type': 'delta'}", "kinematics.delta is not installed"),
    ],
)
def test_a_bad_setting_is_refused_and_the_machine_works_on(arguments, words):
    script = f"""
        try:
            m.configure({arguments})
        except MachineError as error:
            report(str(error))
        m.move(7, 8); m.wait()
    """
    with VirtualBoard() as board:
        assert words in run(board, script)[0]
    assert board.rig.position == (7, 8)
