"""Grbl's interface, as its documents describe it."""

import random
import re

import numpy as np
import pytest

from grbl_support import BANNER, check_drawing, circle, connected

SQUARE = [(10, 10), (40, 10), (40, 40), (10, 40), (10, 10)]


@pytest.fixture
def grbl():
    with connected() as sender:
        yield sender


def zigzag(count):
    return [f"G1 X{10 + 20 * (i % 2)} Y{10 + i / 10:g} F6000" for i in range(count)]


def test_each_line_gets_one_reply_whatever_ends_it(grbl):
    grbl.write("G21\nG90\r\nG17\r\n\n; note\rg0 x1 (note) y2\r")
    grbl.sleep(0.05)
    grbl.write("\nG99\n%\n")  # the second half of a CR LF, in a later packet
    grbl.sleep(0.3)
    replies = [line for line in grbl.unread if not line.startswith("[MSG:")]
    assert replies == ["ok"] * 6 + ["error:20", "ok"]
    assert grbl.wait_for("Idle")["MPos"] == [1, 2, 0]


def test_a_stream_by_counted_characters_draws_the_job(grbl):
    lines = ["G21 G90", "G0 X10 Y10", "M3 S1000", "F6000", *(f"G1 X{x} Y{y}" for x, y in SQUARE)]
    ring = circle(70, 25, 15)
    lines += ["M5", "G0 X85 Y25", "M3", *(f"G1 X{x:.3f} Y{y:.3f}" for x, y in ring), "M5", "G4 P0"]
    assert grbl.stream(lines, window=512) == ["ok"] * len(lines)
    assert grbl.status()["state"] == "Idle"  # G4 answers only when the moves are done
    assert grbl.board.uart.dropped == 0
    check_drawing(grbl.board.rig.trace.rows(), [SQUARE, ring])


def test_lines_that_are_run_together_each_get_their_reply(grbl):
    ring = circle(30, 30, 3)
    lines = ["G0 X33 Y30", "M3 F6000", *(f"G1 X{x:.3f} Y{y:.3f}" for x, y in ring), "M5", "G4 P0"]
    assert grbl.stream(lines, window=512) == ["ok"] * len(lines)
    check_drawing(grbl.board.rig.trace.rows(), [ring])
    lines = ["G1 X299 Y30", "G4 P0", *(f"G1 X{299 + i / 10:.1f} Y30" for i in range(20))]
    replies = grbl.stream(lines, window=512)
    assert replies == sorted(replies, reverse=True) and replies[13:] == ["error:9"] * 9
    grbl.sleep(0.2)
    assert not grbl.unread and grbl.board.rig.position[0] <= 300


def test_real_time_bytes_act_in_mid_line_and_behind_a_full_queue():
    with connected(lookahead=16) as grbl:
        buffered, lines = zigzag(59), zigzag(30)  # as many as the move buffer takes, and 30 more
        grbl.stream(buffered)
        grbl.write("".join(line + "\n" for line in lines[:20]))
        grbl.sleep(0.1)
        grbl.write("".join(line + "\n" for line in lines[20:]) + "G1 X5")
        grbl.sleep(0.1)
        status = grbl.status()
        assert (status["state"], status["Bf"][0]) == ("Run", 0)
        assert status["Bf"][1] < 400 and len(grbl.unread) < 20

        grbl.write("!")
        held = grbl.wait_for("Hold:0", 0.2)
        grbl.sleep(0.5)
        assert grbl.status() == held and held["FS"][0] == 0
        assert grbl.board.rig.position == pytest.approx(held["MPos"][:2], abs=0.001)
        grbl.write("~0 Y7\n")
        assert [grbl.reply() for _ in range(31)] == [["ok"]] * 31
        grbl.wait_for("Idle")
        assert grbl.board.rig.position == pytest.approx((50, 7))


def test_reset_brakes_keeps_the_position_and_drops_what_waits(grbl):
    assert grbl.reset() == [BANNER]
    grbl.do("G10 L2 P1 X1", "G92 X-5", "G91 M3 S1000", "G1 X200 F9000")
    grbl.sleep(0.6)
    grbl.write("G4 P0\nG1 Y50\nG1 Y")
    grbl.sleep(0.05)
    assert grbl.reset() == ["ALARM:3", "[MSG:reset while moving]", BANNER]
    assert grbl.ask("G0 X1") == ["[MSG:'$H'|'$X' to unlock]", "error:9"]
    assert grbl.ask("") == grbl.ask("; note") == ["ok"]
    assert grbl.ask("$X") == ["[MSG:Caution: Unlocked]", "ok"]
    status, rig = grbl.status(), grbl.board.rig
    assert status["state"] == "Idle" and status["WCO"] == [1, 0, 0]
    assert rig.position == pytest.approx(status["MPos"][:2], abs=0.001)
    assert 50 < rig.position[0] < 150 and rig.position[1] == 0 and rig.tool.level == 0
    assert grbl.ask("$G")[0] == "[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S1000]"


def test_a_reset_in_a_finished_hold_is_no_alarm(grbl):
    grbl.do("G0 X200")
    grbl.write("!")
    grbl.wait_for("Hold:0")
    assert grbl.reset() == [BANNER]
    assert grbl.status()["state"] == "Idle"


def test_alarm_numbers():
    with connected(model={"start": [30, 20]}) as grbl:
        rig = grbl.board.rig
        assert grbl.ask("G0 X301")[::2] == ["ALARM:2", "error:9"]
        assert grbl.ask("$H") == ["ok"]
        assert rig.position == pytest.approx((0, 0), abs=0.02)

        grbl.do("G0 X100 Y100")
        grbl.sleep(0.4)
        rig.press("y_switch")
        assert grbl.until(r"\[MSG.*") == ["ALARM:1", "[MSG:hard limit: the Y switch was hit]"]
        assert (grbl.status()["state"], grbl.status()["Pn"]) == ("Alarm", "Y")
        assert grbl.ask("$H")[::2] == ["ALARM:8", "error:9"]
        rig.forced.pop(grbl.board.config["pins"]["y_switch"])

        grbl.do("$X", "G0 X100 Y100", "G4 P0")
        for byte, alarm in ((b"\x18", "ALARM:6"), (b"\x84", "ALARM:7")):
            grbl.write("$H\n")
            grbl.wait_for("Home")
            grbl.sleep(0.1)
            grbl.write(byte)
            grbl.sleep(0.3)
            assert grbl.unread[0] == alarm
            grbl.unread.clear()


def test_a_machine_that_must_home_starts_locked():
    with connected(homing_required=True) as grbl:
        assert grbl.ask("G0 X5") == ["[MSG:'$H'|'$X' to unlock]", "error:9"]
        grbl.do("$H", "G0 X5")


def test_jogging(grbl):
    grbl.do("G1 F300 G20", "$J=G21 G91 X10 F6000", "$j=g21g53y5f6000")
    assert grbl.status()["state"] == "Jog"
    assert grbl.ask("G0 X0")[-1] == "error:9"
    assert grbl.wait_for("Idle")["MPos"] == [10, 5, 0]
    assert grbl.ask("$G")[0].startswith("[GC:G1 G54 G17 G20 G90 G94 M5 M9 T0 F7620")
    grbl.do("G21")
    refused = {"X5": 22, "F100": 26, "G1X5F9": 16, "X5F9S1": 16, "X301F100": 15, "X-F1": 2}
    for words, code in refused.items():
        assert grbl.ask("$J=" + words)[-1] == f"error:{code}", words

    for byte in (b"\x85", b"!"):
        start = grbl.status()["MPos"][0]
        grbl.do("$J=G91 X50 F3000", "$J=G91 X50 F3000")
        grbl.sleep(0.3)
        grbl.write(byte)
        x = grbl.wait_for("Idle", 0.2)["MPos"][0]
        assert 10 < x - start < 25
        grbl.do("$J=G91 X1 F3000")
        assert grbl.wait_for("Idle")["MPos"][0] == pytest.approx(x + 1, abs=0.002)
        assert grbl.board.rig.position[0] == pytest.approx(x + 1, abs=0.002)


def test_jog_cancel_drops_the_jogs_that_wait_for_room():
    with connected(lookahead=16) as grbl:
        grbl.write("$J=G91X5F600\n" * 30)
        grbl.sleep(0.3)
        grbl.write(b"\x85")
        assert [grbl.reply() for _ in range(30)] == [["ok"]] * 30
        assert grbl.wait_for("Idle", 0.2)["MPos"][0] < 5


def test_the_door_byte_brakes_then_lifts_and_leaves_no_gap(grbl):
    grbl.do("G0 X10 Y10", "M3", "G1 X200 F12000", "M5")
    grbl.sleep(0.8)
    grbl.write(b"\x84")
    assert 30 < grbl.wait_for("Door:0")["MPos"][0] < 190
    grbl.sleep(0.2)
    assert grbl.board.rig.tool.level == 0
    grbl.write("~")
    grbl.wait_for("Idle")
    check_drawing(grbl.board.rig.trace.rows(), [[(10, 10), (200, 10)]])


def test_m0_is_answered_after_the_resume(grbl):
    grbl.write("G0 X5\nM0\nG0 X9\nM2\n")
    grbl.wait_for("Hold:0")
    grbl.sleep(0.5)
    assert grbl.unread == ["ok"] and grbl.board.rig.position == (5, 0)
    grbl.write("~")
    assert [grbl.reply() for _ in range(4)][-1] == ["[MSG:Pgm End]", "ok"]
    assert grbl.board.rig.position == pytest.approx((9, 0))


def speed_over(grbl, seconds):
    grbl.sleep(0.25)
    start, began = grbl.board.rig.position[0], grbl.board.now
    grbl.sleep(seconds)
    return abs(grbl.board.rig.position[0] - start) / (grbl.board.now - began)


def test_overrides_change_the_moves_that_are_queued(grbl):
    grbl.stream([f"G1 X{x * 2.5} F2400" for x in range(1, 111)] + ["G0 X0"], 512)
    steps = [(b"\x90", 100), (b"\x91" * 12, 200), (b"\x92" * 15 + b"\x93", 51), (b"\x94\x94", 49)]
    for data, percent in [*steps, (b"\x92" * 9, 10), (b"\x90", 100)]:
        grbl.write(data)
        assert speed_over(grbl, 0.3) == pytest.approx(0.4 * percent, rel=0.02)
        assert grbl.status()["Ov"][0] == percent
    grbl.write(b"\x97")
    while grbl.status()["MPos"][0] < 270:
        grbl.sleep(0.05)
    grbl.sleep(0.3)
    assert speed_over(grbl, 0.3) == pytest.approx(50, rel=0.02)
    grbl.write(b"\x96")
    assert speed_over(grbl, 0.3) == pytest.approx(100, rel=0.02)
    grbl.wait_for("Idle")
    assert grbl.board.rig.position == pytest.approx((0, 0), abs=1e-6)
    grbl.reset()
    assert grbl.status()["Ov"] == [100, 100, 100]


def test_a_laser_burns_clusters_obeys_the_power_override_and_jogs_dark():
    with connected("laser") as grbl:
        assert "[CLUSTER:16]" in grbl.ask("$I") and "$32=1" in grbl.ask("$$")
        grbl.do("$X", "M3 S0", "G1 X30 F1200 S200:1000:600", "S500", "G1 X70")
        while grbl.status()["MPos"][0] < 45:
            pass
        grbl.write(b"\x9b" * 5)
        assert grbl.wait_for("Idle")["Ov"][2] == 50
        grbl.do("$J=X90 F3000")
        grbl.wait_for("Idle")
        rows = grbl.board.rig.trace.rows()
        powers = [rows[np.abs(rows[:, 1] - x).argmin(), 3] for x in (5, 15, 25, 40, 60, 80)]
        assert powers == pytest.approx([0.2, 1, 0.6, 0.5, 0.25, 0], abs=0.01)


def test_moves_cancelled_by_someone_else_lock_the_stream_out():
    script = """
import inkstep, machine
m = inkstep.open()
while m.position[0] < 20:
    m.supervisor.sleep()
m.stop()
while True:
    m.supervisor.sleep()
"""
    with connected(script=script) as grbl:
        grbl.do("M3", "G1 X100 F3000")
        assert grbl.until(r"\[MSG.*") == ["ALARM:3", "[MSG:the moves were cancelled]"]
        assert grbl.ask("G1 Y50") == ["error:9"]


def test_a_sender_that_overruns_the_buffer_gets_an_alarm_not_a_bent_drawing():
    with connected(lookahead=16) as grbl:
        grbl.write("".join(line + "\n" for line in zigzag(150)))
        assert "overran" in grbl.until(r"\[MSG.*")[-1]
        grbl.sleep(0.3)
        assert grbl.status()["state"] == "Alarm"


def test_overlong_lines_and_random_bytes_get_errors(grbl):
    assert grbl.ask("G0 X" + "1" * 5000)[-1] == "error:11"
    assert grbl.ask("G0 X1" + " " * 300 + "Y1")[-1] == "error:11"
    assert grbl.ask("; " + "x" * 2000) == ["ok"]
    rng = random.Random(8)
    plain = bytes(set(range(126)) - set(b"\r\n?!\x18"))
    for _ in range(60):
        line = rng.choice([b"", b"$", b"@", b"$J=", b"$1"]) + bytes(rng.choices(plain, k=40))
        grbl.write(line + b"\n")
        assert re.fullmatch(r"error:\d+", grbl.reply()[-1]), line
    for _ in range(20):
        grbl.write(rng.randbytes(200))
        grbl.sleep(0.05)
    grbl.sleep(0.3)
    grbl.unread.clear()
    grbl.reset()
    grbl.do("$X", "G0 X3 Y4", "G4 P0")
    assert grbl.board.rig.position == pytest.approx((3, 4))
    assert not grbl.port.printed


def test_a_lone_line_does_not_wait_for_others():
    with connected("laser", homing=[]) as grbl:
        for x in range(1, 6):
            sent = grbl.port.now() + 2 * grbl.port.tick_s  # when the port hands it to the UART
            grbl.do(f"G0 X{x}")
            grbl.sleep(0.2)
            rows = grbl.board.rig.trace.rows()
            # Two turns of the 5 ms timer, and 8 ms to speed up over the trace's first 0.1 mm.
            assert rows[rows[:, 1] > x - 1 + 0.01, 0].min() - sent < 0.025
