"""Encoders on stepper axes."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run


def with_encoders(name, ratios, **changes):
    sensor = {"type": "encoder", "counts_per_step": ratios, "correct_counts": 10}
    return machines.load(name, sensors=[sensor], protocols=[], **changes)


ENGRAVER = with_encoders("engraver", [8.8938 / 12, -8.83568 / 12])
COILS = with_encoders("gantry", [4, 4], pins={"y_encoder_a": 10, "y_encoder_b": 11})


@pytest.mark.parametrize("config", [ENGRAVER, COILS], ids=["stepdir", "coils"])
def test_lost_steps_are_stepped_out_in_mid_move(config):
    with VirtualBoard(config, every_step=True) as board:
        for t, axis, mm in (1, 1, 0.6), (2, 0, -2), (4, 0, 0.7), (5, 1, -1):
            board.at(t, lambda axis=axis, mm=mm: board.rig.slip(axis, mm))
        reports = run(
            board, "m.line(50, 20, 10); m.wait(); report(m.parts[-1].corrections, m.state)"
        )
    assert reports == [[4, "idle"]]
    assert board.rig.position == pytest.approx((50, 20), abs=0.05)
    rows = board.rig.trace.rows()
    later = rows[np.abs(rows[:, 0, None] - [1.8, 3.8, 4.8]).min(axis=1) < 0.15]
    assert distance_to_segment(later[:, 1:3], (0, 0), (50, 20)).max() < 0.1


def test_nothing_is_corrected_at_top_speed_or_across_homing_and_reload():
    script = """
        m.home(); m.move(590, 590); m.move(5, 300); m.circle(105, 300, speed=500); m.zero(5, 100)
        m.move(300, 5); m.wait(); report(m.parts[-1].corrections)
        m.configure(max_speed=500); inkstep.reload(); m.move(5, 5); m.wait()
        report(m.parts[-1].corrections)
    """
    with VirtualBoard(ENGRAVER, {"start": [20, 20]}) as board:
        assert run(board, script) == [0, 0]


@pytest.mark.parametrize("fault", ["shove", "unplug"])
def test_a_large_error_is_an_alarm_that_only_zeroing_or_homing_clears(fault):
    script = """
        m.down(1)
        for act in (lambda: m.line(50, 0, 10), m.wait, m.clear, inkstep.reload, lambda: m.clear(),
                    lambda: m.move(1, 1), lambda: m.zero()):
            try:
                act(); report(m.state)
            except MachineError as error:
                report(str(error))
        machine.advance(0.1); report(m.state)
    """
    with VirtualBoard(ENGRAVER) as board:
        inject = {"shove": lambda: board.rig.slip(0, 6), "unplug": lambda: board.encoders.unplug(0)}
        board.at(1, inject[fault])
        _, why, clear, reloaded, again, move, zeroed, later = run(board, script)
    assert why.startswith("X ") and move == why
    assert "position is lost" in clear and again == clear
    assert (reloaded, zeroed, later) == ("alarm", "idle", "idle")
    rows = board.rig.trace.rows()
    assert rows[rows[:, 3] > 0, 0].max() < 1.05  # the beam
    assert board.rig.position[0] < 17
