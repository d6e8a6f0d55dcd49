"""What the engine does by itself, with Python stuck or its interrupts masked."""

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.board import bundle
from inkstep_host.machines import boards
from inkstep_host.virtual.board import VirtualBoard
from support import press, run

OUTCOME = """
try:
    m.wait()
except Alarm as alarm:
    report(str(alarm))
report(m.state, m.homed)
"""


def laser(**changes):
    return VirtualBoard(machines.load("laser", start=[20, 20], **changes), every_step=True)


def last_lit(rows):
    return rows[np.flatnonzero(rows[:, 3])[-1] + 1, 0]


@pytest.mark.parametrize(
    ("role", "within_s", "words"), [("kill", 0.006, "kill switch"), ("x_switch", 0.012, "X switch")]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_short_press_is_latched_while_python_is_stuck(role, within_s, words, seed):
    moment = np.random.default_rng(seed).uniform(0.2, 0.5)
    with laser() as board:
        press(board, role, moment, 0.02)
        script = "m.zero(); m.down(1); m.line(300, 20, 40); machine.advance(2, False)"
        alarm, outcome = run(board, script + OUTCOME)
    rows = board.rig.trace.rows()
    assert words in alarm and outcome == ["alarm", False]
    assert 0 < last_lit(rows) - moment <= within_s
    assert rows[np.argmax(rows[:, 1]), 0] - moment <= within_s


def test_a_lid_brakes_in_the_dark_while_python_is_stuck_and_keeps_the_position():
    with laser() as board:
        press(board, "lid", 0.3, 0.002)
        script = """
            m.zero(); m.down(1); m.line(100, 20, 60); machine.advance(2, False)
            machine.advance(1); report(m.state, m.homed, m.position)
            m.resume(); m.wait()
        """
        ((state, homed, (x, _)),) = run(board, script)
    rows = board.rig.trace.rows()
    held = rows[rows[:, 0] < 3]
    assert (state, homed) == ("hold", True) and x == approx(held[-1, 1])
    assert 0 < last_lit(held) - 0.3 <= 0.003
    assert x - held[held[:, 3] > 0, 1].max() == approx(60**2 / (2 * 3000), abs=0.03)
    assert board.rig.position == (100, 20)


def test_a_glitch_on_the_kill_switch_leaves_no_gap():
    with laser() as board:
        press(board, "kill", 0.3, 0.0015)
        assert run(board, "m.zero(); m.down(1); m.line(60, 20, 60)" + OUTCOME) == [["idle", True]]
    assert np.count_nonzero(np.diff(board.rig.trace.rows()[:, 3])) == 2


def test_a_job_that_was_killed_unseen_is_not_taken_for_finished():
    with laser(protocols=[]) as board:
        (board.root / "jobs/a").write_text("M3 S1000 F2400\nG1 X30\nG1 X60\n")
        press(board, "kill", 0.5, 0.02)
        script = """
            m.run("jobs/a", False); machine.advance(0.3); machine.advance(1, False)
            m.supervisor.tracker.work(); machine.advance(0.1)
            report(m.state, inkstep.load("jobs.checkpoint").load()["line"])
        """
        ((state, line),) = run(board, script)
    assert state == "alarm" and 1 <= line <= 3


# A corner may change the speed at once by sqrt(8 * 3000 * 0.01), which is 15.5 mm/s.
@pytest.mark.parametrize(("speed", "safe"), [(2, True), (15, True), (16, False), (200, False)])
def test_a_stall_loses_the_homing_unless_the_motors_could_stop_dead(speed, safe):
    with laser() as board:
        script = f"m.zero(); m.down(1); m.line({20 + speed}, 20, {speed}); machine.advance(0.3)\n"
        *alarm, outcome = run(board, script + "machine.mask(0.045)" + OUTCOME)
    rows = board.rig.trace.rows()
    assert outcome == (["idle", True] if safe else ["alarm", False])
    assert safe or "position is lost" in alarm[0]
    assert (board.rig.position[0] == 20 + speed) == safe
    assert np.count_nonzero(np.diff(rows[:, 3])) == (4 if safe else 2)


def test_writing_a_file_in_mid_move_is_a_stall_and_saving_settings_is_not(tmp_path):
    config, image = machines.load("plotter", protocols=[]), tmp_path / "flash"
    image.write_bytes(bundle.littlefs_image(bundle.build(config, boards.load("pico"), "x64")))
    script = """
m.zero(); m.move(100, 0); m.save(); report(m.state, m.homed)
m.move(0, 0); machine.advance(0.2)
with open("notes", "wb") as file:
    file.write(bytes(5000))
"""
    with VirtualBoard(config, root=image) as board:
        saved, alarm, outcome = run(board, script + OUTCOME)
    assert (saved, outcome) == (["idle", True], ["alarm", False]) and "flash" in alarm


def test_a_pens_pin_is_low_until_it_moves_and_after_a_kill_has_lifted_it():
    with VirtualBoard() as board:
        duties = []
        for seconds in 0.9, 1.1, 1.9, 2.1, 2.9, 3.9, 4.1:
            board.at(seconds, lambda: duties.append(round(board.pins.tool * 20_000)))
        press(board, "kill", 2, 0.1)
        script = """
            m.zero(); m.stop(); machine.advance(1)
            m.move(50, 0); m.down(); m.line(200, 0); machine.advance(2, False)
            machine.advance(0.1); m.zero(); machine.advance(0.9); m.up(); machine.advance(1)
        """
        run(board, script)
    assert duties == [0, 2000, 1000, 2000, 0, 0, 2000] and board.rig.tool.level == 0


def test_configure_refuses_a_closed_switch_on_a_pin_that_is_read_at_reset():
    wired = boards.wire(machines.load("plotter"), boards.load("blackpill"))
    assert wired["read_at_reset"] == [wired["pins"]["kill"]] == ["A0"]
    with VirtualBoard() as board:
        script = """
            m.config["read_at_reset"] = [m.config["pins"]["kill"]]
            try:
                m.configure(sensors=[{"normally_closed": True}])
            except MachineError as error:
                report(str(error), m.config["sensors"][0]["normally_closed"])
        """
        assert run(board, script) == [["a closed switch on 15 can erase the board at reset", False]]
