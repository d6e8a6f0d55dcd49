"""The engraver's `rows` dialect, spoken over the virtual UART as its own host speaks it."""

import struct

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

PIXEL_MM, TOP_MM = 0.009 * 25.4, 594.6
TIMES_MS = [60, 41, 32, 24, 18, 14, 12]
NEAR = "m.zero(0, 590)\n"  # saves the journey from the far corner


def token(name, *numbers):
    return name.encode() + struct.pack(f">{len(numbers)}H", *numbers)


def header(x=0, y=0):
    return token("ZZ", 16, 4) + token("G0", x, y) + token("G4", 100)


def row(y, columns, shades):
    pixels = zip(columns, shades, strict=True)
    parts = (token("G1", x, y) + b"S%dM4" % shade + token("G4", 40) + b"M5" for x, shade in pixels)
    return b"".join(parts) + b"RD"


def converse(board, messages):
    """Sends each message once the board has answered the one before with GO or RS."""
    waiting, answers = list(messages), []

    def hear(data):
        answers.append((board.now, data))
        if data != b"MB" and waiting:
            board.uart.send(waiting.pop(0), board.now)

    board.uart.on_receive = hear
    board.at(0.05, lambda: board.uart.send(waiting.pop(0), board.now))
    return answers


def burn_ms(board, y, columns):
    """How long the beam was on over each pixel of a row."""
    rows = board.rig.trace.rows()
    lit_ms = np.diff(rows[:, 0]) * rows[:-1, 3] * 1000
    down, across = (TOP_MM - rows[:-1, 2]) // PIXEL_MM, (rows[:-1, 1] + 1e-4) // PIXEL_MM
    return np.array([lit_ms[(down == y) & (across == x)].sum() for x in columns])


@pytest.fixture
def board():
    config = machines.load("engraver", homing=[], sensors=[])  # quicker to model
    with VirtualBoard(config, {"start": [0, 590]}, every_step=True) as board:
        yield board


def test_a_job_burns_each_shade_for_its_time_and_returns(board):
    columns, shades = range(250, 274), np.repeat(range(8), 3)  # column 255 has 0xFF in it
    rows = [header(250, 3) + row(3, columns, shades), row(4, columns[::-1], shades[::-1]), b"M2RD"]
    answers = converse(board, rows)
    run(board, NEAR + "machine.advance(5)")
    assert board.uart.received == b"MBGO" * 3
    for y in (3, 4):
        assert burn_ms(board, y, columns)[1::3] == approx([*TIMES_MS, 0], abs=0.1)
        assert burn_ms(board, y, [248, 274]).sum() == 0
    trace = board.rig.trace.rows()
    assert set(trace[:, 3]) == {0, 1}
    assert board.rig.position == approx((0, 0), abs=0.02)
    for done, _ in answers[1::2]:  # GO comes only once the head has stopped
        assert not trace[(trace[:, 0] > done) & (trace[:, 0] < done + 0.0005)].size
    assert trace[-2, 0] < answers[-1][0]


def test_0xff_is_skipped_where_a_character_is_due(board):
    sound = row(0, [5, 6, 7], [0, 0, 0])
    padded = sound.replace(b"G1", b"\xff\xffG\xff1").replace(b"RD", b"\xffR\xffD")
    converse(board, [header() + padded])
    run(board, NEAR + "machine.advance(1)")
    assert board.uart.received == b"MBGO"
    assert burn_ms(board, 0, [6]) == approx([60], abs=0.1)


def test_a_spoilt_row_is_asked_for_again_and_none_of_it_is_burnt(board):
    sound = row(1, range(4, 10), [0] * 6)
    spoilt = [
        sound[:-2] + b"QQRD",
        sound.replace(b"S0", b"S8", 1),
        sound[:-2] + row(1, [2601], [0]),
        sound[:-2] + row(2601, [10], [0]),
        sound[:-2] + row(1, [0xFFFF], [0]),
        sound[:-2] + b"\0\0RD",
        sound[:-2] + b"M2??RD",
        sound[:-2] + b"RX",  # answered after two seconds of silence
        *(sound[:at] + sound[at + 1 :] for at in range(len(sound) - 18, len(sound) - 2)),
    ]
    answers = converse(board, [header() + spoilt[0], *spoilt[1:], sound])
    run(board, NEAR + "machine.advance(4)")
    assert board.uart.received == b"RS" * len(spoilt) + b"MBGO"
    trace = board.rig.trace.rows()
    assert trace[1, 0] > answers[-2][0], "it moved before the sound row"
    assert burn_ms(board, 1, range(5, 9)) == approx([60] * 4, abs=0.1)


def test_the_longest_row_arrives_whole_through_flow_control(board):
    shades = np.random.default_rng(1).integers(5, 8, 1600)
    board.uart.send(header() + row(0, range(1600), shades) + row(1, [1599], [0]), 0.05)
    run(board, NEAR + "machine.advance(24)")
    assert (board.uart.received, board.uart.dropped) == (b"MBGO" * 2, 0)
    assert ((burn_ms(board, 0, range(1600)) > 6) == (shades < 7)).all()


@pytest.mark.parametrize("cause", ["m.stop()", "m.supervisor.trip(Alarm('test'))"])
def test_a_stopped_job_stays_stopped_until_a_new_header(board, cause):
    rows = [row(y, range(10), [0] * 10) for y in range(4)]
    board.at(0.05, lambda: board.uart.send(header() + rows[0] + rows[1], board.now))
    board.at(1.2, lambda: board.uart.send(rows[2], board.now))
    board.at(2, lambda: board.uart.send(header() + rows[3], board.now))
    run(
        board,
        NEAR + f"machine.advance(.5); {cause}; machine.advance(.5); m.clear(); machine.advance(2)",
    )
    assert board.uart.received == b"MBMBGO"
    burnt = [burn_ms(board, y, range(10)).sum() for y in range(4)]
    assert 0 < burnt[0] < 400 and burnt[1:] == approx([0, 0, 600], abs=10)


def test_an_alarm_refuses_every_row(board):
    converse(board, [header() + row(0, range(4), [0] * 4)])
    run(board, NEAR + "m.supervisor.trip(Alarm('test')); machine.advance(1)")
    assert not board.uart.received and not board.rig.trace.rows()[:, 3].any()


def test_a_host_that_goes_silent_leaves_the_beam_off(board):
    rng, sound = np.random.default_rng(2), row(0, range(3), [6, 5, 6])
    starts = 0.05 + 2.5 * np.arange(100)
    for start in starts:  # a whole row, and then part of the next
        data = header() + sound + sound[: rng.integers(len(sound))]
        board.at(start, lambda data=data: board.uart.send(data, board.now))
    run(board, NEAR + "machine.advance(250)")
    assert board.uart.received.count(b"MBGO") == 100
    trace = board.rig.trace.rows()
    lit_s = np.diff(trace[:, 0]) * trace[:-1, 3]
    assert lit_s.max() < 0.01 and lit_s.sum() == approx(100 * 0.038, rel=0.2)
