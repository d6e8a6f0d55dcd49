"""What a sender may and may not light. The expected beam is Grbl 1.1h's, in its laser mode."""

import time

import numpy as np
import pytest
import serial
from pytest import approx

from grbl_support import connected
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run, virtual_command


def rows_of(grbl):
    grbl.wait_for("Idle")
    grbl.sleep(0.05)
    return grbl.board.rig.trace.rows()


def lit_s(rows):
    return np.diff(rows[:, 0])[rows[:-1, 3] > 0].sum()


def powers(rows, low, high):
    """Each power at which the stretch of X between `low` and `high` was crossed."""
    return set(rows[(rows[:, 1] > low) & (rows[:, 1] < high), 3].round(2).tolist())


@pytest.mark.parametrize(
    ("lines", "standing_s"),
    [
        ("M3 S1000|G0 X10 Y10|G4 P0.5|G0 X20|G4 P2", 0),
        ("G0 X20 Y10|M3 S1000|G4 P0.5", 0),
        ("M3 S1000|G4 P0.5|G0 X20 Y10", 0),
        ("G1 X20 Y10 F6000|M3 S1000|G0|G4 P0.5|G80|G4 P0.5", 0),
        ("M3 S1000|G0 X20 Y10|G1 F600|G4 P0.3", 0.3),
        ("G1 X20 Y10 F6000|M3 S1000|G4 P0.3", 0.3),
        ("G1 X20 Y10 F6000|M4 S1000|G4 P0.3|M3", 0),
    ],
)
def test_a_dwell_burns_only_under_m3_in_a_mode_that_draws(lines, standing_s):
    with connected("laser") as grbl:
        grbl.do(*lines.split("|"), "G1 X30 F1200", "M5")
        rows = rows_of(grbl)
    assert lit_s(rows) == approx(10 / 20 + 20 / 3000 + standing_s, abs=0.01)
    assert rows[rows[:, 3] > 0, 1].min() == 20


def test_a_stored_pulse_card_with_no_g1_still_burns_its_dots():
    card = "; inkstep job 1\n; from pulse-card for laser\nG0 X5 Y5\nM3 S500\nG4 P0.04\nM5\n"
    with VirtualBoard("laser") as board:
        (board.root / "jobs/card").write_text(card)
        (board.root / "jobs/other").write_text(card.replace("pulse-card", "cat.svg"))
        run(board, "m.run('jobs/card'); m.run('jobs/other')")
    assert lit_s(board.rig.trace.rows()) == approx(0.04, abs=0.001)


@pytest.mark.parametrize(
    ("before", "during", "first", "second"),
    [
        (b"\x9a" * 10, b"\x99", 0.8, 0.4),
        (b"\x9a" * 10, b"\x9b" * 15, 0.8, 0.2),
        (b"", b"\x9a" * 5, 0.4, 0.6),
    ],
)
@pytest.mark.parametrize("power", ["", " S400:400"], ids=["lines", "pixels"])
def test_the_power_override_acts_on_queued_moves(before, during, first, second, power):
    with connected("laser") as grbl:
        grbl.write(before)
        grbl.do("M3 S400 F1200", *(f"G1 X{x}{power}" for x in (10, 20, 30, 40)))
        while grbl.status()["MPos"][0] < 8:
            pass
        grbl.write(during)
        rows = rows_of(grbl)
    assert powers(rows, 1, 8) == {first} and powers(rows, 10, 39) == {second}


def test_a_raised_power_stops_at_full():
    with connected("laser") as grbl:
        grbl.write(b"\x9a" * 10)
        grbl.do("M3 S700", "G1 X10 F3000")
        assert powers(rows_of(grbl), 1, 9) == {1}


@pytest.mark.parametrize("ending", ["M2", "M30", "$F=a"])
def test_overrides_end_with_the_program(ending):
    with connected("laser") as grbl:
        (grbl.board.root / "jobs/a").write_text("M3 S400\nG1 X10 F3000\n")
        grbl.write(b"\x9a" * 5 + b"\x92\x96")
        grbl.do(*["M3 S400", "G1 X10 F3000"] * (ending != "$F=a"), ending)
        assert grbl.wait_for("Idle")["Ov"] == [100, 100, 100]
        grbl.do("M3 S400", "G1 X30 F3000")
        rows = rows_of(grbl)
    assert powers(rows, 1, 9) == {0.6} and powers(rows, 11, 29) == {0.4}


@pytest.mark.parametrize("rest", ["\r\n", "0 Y5\n", "G1 X2\n"])
def test_a_line_that_breaks_off_is_refused_and_disarms_the_beam(rest):
    with connected("laser") as grbl:
        grbl.do("G0 X120 Y50", "M3 S800", "G1 X125 F3000")
        grbl.write("G1 X1")
        for _ in range(11):  # a new connection's questions do not keep it alive
            grbl.sleep(0.2)
            grbl.status()
        grbl.write(rest)
        *messages, reply = grbl.reply()
        grbl.do("G1 X130")
        rows = rows_of(grbl)
    assert reply == "error:1" and "beam is off" in messages[0] and "broke off" in messages[1]
    assert rows[rows[:, 3] > 0, 1].max() <= 125 and rows[-1, 1:3].tolist() == [130, 50]
    assert lit_s(rows) == approx(5 / 50 + 50 / 3000, abs=0.01)


def test_a_slow_typist_and_a_sender_that_awaits_a_reply_are_not_cut_off():
    with connected("laser") as grbl:
        for key in "G0X5\n":
            grbl.write(key)
            grbl.sleep(3)
        grbl.write("G4 P4\nG0 Y")
        assert [grbl.reply(), grbl.reply()] == [["ok"], ["ok"]]
        grbl.sleep(1)
        grbl.do("7")
        assert rows_of(grbl)[-1, 1:3].tolist() == [5, 7]


def test_closing_the_port_drops_half_a_line_and_disarms_the_beam():
    def say(port, text):
        port.write(text)
        return port.read_until(b"ok\r\n")

    with virtual_command("--machine", "laser") as paths:
        with serial.Serial(paths["usb"], timeout=20) as port:
            for line in b"G0 X12 Y5\n", b"M3 S800\n", b"G1 X15 F3000\n", b"G4 P0\n":
                say(port, line)
            port.write(b"G1 X1")
            time.sleep(0.2)
        with serial.Serial(paths["usb"], timeout=20) as port:
            replies = b"".join(say(port, line) for line in (b"\r\n", b"G4 P0\n", b"$G\n", b"?\n"))
    assert b"error" not in replies and b" M5 " in replies and b"MPos:15.000,5.000" in replies


def test_a_job_that_met_an_open_lid_waits_for_a_resume():
    """Whether the lid was open when it was started, or only while it was being checked."""
    with VirtualBoard(machines.load("laser", protocols=[])) as board:
        (board.root / "jobs/a").write_text("M3 S400\nG1 X10 F3000\n")
        board.rig.press("lid")
        board.at(1, lambda: board.rig.press("lid", False))
        script = """
            m.run('jobs/a', False); machine.advance(2); report(m.state, m.position)
            m.resume(); machine.advance(1); report(m.state, m.position)
        """
        assert run(board, script) == [["hold", [0, 0]], ["idle", [10, 0]]]


@pytest.mark.parametrize("cause", ["kill", "overrun"])
def test_an_alarm_on_the_way_to_a_pause_disarms_the_beam(cause):
    with connected("laser", homing=[]) as grbl:
        rig = grbl.board.rig
        grbl.do("M3 S500 G1 X20 F600")
        grbl.write("M0\n")
        grbl.sleep(0.3)
        rig.press("kill", cause == "kill")
        grbl.write("G21 (more than the buffer holds)\n" * 50 * (cause == "overrun"))
        assert grbl.reply()[-1] == "error:9"
        rig.press("kill", False)
        grbl.sleep(0.5)
        since, grbl.unread = grbl.board.now, []
        grbl.write("\n")
        grbl.reply()
        grbl.do("$X", "G1 X5 Y5 S500", "G4 P0")
        rows = rig.trace.rows()
        assert rig.position == pytest.approx((5, 5), abs=0.05)
        assert not rows[rows[:, 0] > since, 3].any()
