"""The packet dialects, on virtual time."""

import random

import numpy as np
import pytest

from inkstep.protocols.packets import MOVE, WORD, Decoder, encode
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import distance_to_segment, run

STATUS = "p = m.protocols[0]; report(m.state, p.overflows, p.refused)"


def decode(layout, data, unescaped=()):
    decoder = Decoder(layout, unescaped)
    return [packet for packet in map(decoder.feed, data) if packet]


def send(board, seconds, *packets):
    board.at(seconds, lambda: board.uart.send(b"".join(packets), board.now))


def move(y_steps, x_steps, vel=3):
    return encode(MOVE, 1, y_steps, x_steps, vel)


def mm(value):
    return round(value * 65535 / 123)


@pytest.mark.parametrize(
    ("layout", "text", "packet"),
    [
        (WORD, "FF 02 03 E7 00", (2, 999)),
        (WORD, "FF 01 04 00 01", (1, 0x04FF)),
        (WORD, "FF 0C 29 A0 00", (12, 0x29A0)),
        (MOVE, "FF 01 01 F4 00 83 03 04", (1, 500, -125, 3)),
        (MOVE, "FF 01 00 00 00 00 01 1A", (1, -1, 255, 1)),
    ],
)
def test_the_codec_gives_the_known_bytes(layout, text, packet):
    assert encode(layout, *packet) == bytes.fromhex(text)
    assert decode(layout, bytes.fromhex(text)) == [packet]


def test_the_codec_round_trips_every_value():
    words = [(value % 15, value) for value in range(65536)]
    others = random.Random(1).sample(range(-32768, 32768), 65536)
    moves = [(1, a - 32768, b, (a + b) % 256) for a, b in enumerate(others)]
    for layout, packets in (WORD, words), (MOVE, moves):
        data = b"".join(encode(layout, *packet) for packet in packets)
        assert data.count(0xFF) == len(packets)
        assert decode(layout, data, (5, 6) if layout == WORD else ()) == packets


def test_only_servo_spins_may_leave_ff_in_their_data():
    data = bytes.fromhex("FF 05 FF 10 02  FF 06 12 FF 01  FF 05 FF FF 03  FF 09 FF 10 02")
    assert decode(WORD, data, (5, 6)) == [(5, 0xFF10), (6, 0x12FF), (5, 0xFFFF)]


def test_no_noise_or_cut_off_packet_hides_the_next_one():
    rng = random.Random(2)
    for _ in range(5000):
        layout, values = rng.choice([(WORD, [rng.randrange(65536)]), (MOVE, [-1, 255, 7])])
        packet = (rng.randrange(15), *values)
        noise = bytes(rng.choices([0xFF, 0, 1, 2, 3, 5, 6, 77], k=rng.randrange(12)))
        cut = encode(layout, 5, *values)[: rng.randrange(5)]
        assert decode(layout, noise + cut + encode(layout, *packet), (5, 6))[-1] == packet


def test_moves_queue_blend_and_do_not_drift():
    with VirtualBoard("gantry", every_step=True) as board:
        send(board, 0.1, *[move(20, 7)] * 25, move(0, 0), *[move(-1, -1, 0)] * 175)
        run(board, "machine.advance(4)")
    t, _, y = board.rig.trace.rows().T[:3]
    assert board.rig.position == pytest.approx((0, 32.5))
    rising = slice(0, y.argmax())
    passing = np.interp([10, 40], y[rising], t[rising])
    assert 300 / np.diff(passing) == pytest.approx(600, rel=0.03)  # no slowing at the joints


def test_stop_overtakes_a_full_queue_and_the_next_move_is_obeyed():
    with VirtualBoard("gantry", every_step=True) as board:
        send(board, 0.1, *[move(200, 0, 1), move(-200, 0, 1)] * 150)
        send(board, 2.8, encode(MOVE, 2, 0, 0, 0), move(0, 125))
        board_state = (
            "machine.advance(2.7); report(len(m.protocols[0].waiting)); machine.advance(2)"
        )
        waiting, status = run(board, f"{board_state}; {STATUS}")
    t, x, y = board.rig.trace.rows().T[:3]
    assert waiting > 150 and status == ["idle", 0, 0]
    assert t[1:][np.diff(y) != 0].max() < 2.8 + 0.0083 + 0.01 + 20 / 600  # wire, poll, braking
    assert x[-1] == pytest.approx(10)


@pytest.mark.parametrize("stuck", [False, True], ids=["queue", "uart"])
def test_an_overflow_is_counted_and_raises_an_alarm(stuck):
    with VirtualBoard("gantry") as board:
        send(board, 0.1, *[move(200, 0, 1), move(-200, 0, 1)] * (40 if stuck else 200))
        send(board, 5, encode(MOVE, 2, 0, 0, 0), move(0, 125))
        script = f"machine.advance(1, soft={not stuck}); machine.advance(5); {STATUS}"
        [(state, overflows, refused)] = run(board, script)
    assert (state, overflows) == ("alarm", 1) and refused >= 1
    assert board.rig.position[0] == 0


def test_a_move_out_of_bounds_is_refused_and_named():
    with VirtualBoard("gantry") as board:
        send(board, 0.1, move(100, 0), move(501, 0), move(0, 25))
        output = board.run("import inkstep, machine; inkstep.open(); machine.advance(1)")
    assert "[MSG:X0.00 Y60.10 is outside the work area" in output
    assert board.rig.position == pytest.approx((2, 10))


def test_stepper_steps_and_3_only_stops_a_spin():
    back, forward, seen = encode(WORD, 3, 0), encode(WORD, 4, 0), []
    with VirtualBoard("stepper", every_step=True) as board:
        send(board, 0.1, forward, forward, forward, back)
        send(board, 0.5, encode(WORD, 2, 0))
        send(board, 1.5, back)
        send(board, 2.0, back)
        for t in 0.45, 1, 1.4, 1.95, 2.4:
            board.at(t, lambda: seen.append(round(board.rig.position[1] * 10)))
        run(board, "machine.advance(2.5)")
    y = board.rig.trace.rows()[:, 2]
    assert seen[0] == 2
    assert (seen[2] - seen[1]) / 0.4 == pytest.approx(1200, rel=0.01)  # asked for a million
    assert seen[3] == round(y.max() * 10) == seen[4] + 1


def test_every_servo_command_and_the_telemetry():
    steps = [  # seconds allowed, packets, and where the pen then is
        (0.5, [(9, mm(10)), (11, mm(2))], (10, 2)),
        (0.2, [(3, 0), (3, 0), (4, 0)], (10, 2.1)),
        (0.3, [(8, 0), (9, mm(3))], (13, 2.1)),
        (0.3, [(10, 0), (11, mm(1))], (13, 3.1)),
        (0.4, [(12, mm(5)), (13, mm(8)), (14, 0xC800)], (18, 7.1)),
        (0.3, [(1, 0x4000), (5, 65535 - 16 * 4000)], None),
        (0.2, [(0, 0)], None),
        (0.2, [(2, 0x2000), (6, 65535 - 16 * 4000)], None),
        (0.7, [(7, 0)], None),
    ]
    seen, heard, t = [], [], 0.05
    with VirtualBoard("servo-gantry") as board:
        x, y = board.rig.motors
        board.uart.on_receive = lambda data: heard.append((board.now, *decode(WORD, data)[0]))
        for seconds, packets, _ in steps:
            send(board, t, *(encode(WORD, *packet) for packet in packets))
            t += seconds
            board.at(t, lambda: seen.append((*board.rig.position, x.duty, y.current)))
        assert run(board, f"machine.advance({t + 0.01}); {STATUS}") == [["idle", 0, 0]]
    for (_, _, point), state in zip(steps[:5], seen, strict=False):
        assert state[:2] == pytest.approx(point, abs=0.06)
    assert [state[2] for state in seen[5:]] == pytest.approx([0.25, 0, -0.125, 0], abs=1e-3)
    assert seen[5][1] - seen[4][1] == pytest.approx(25 * (0.3 - 0.035), abs=0.3)
    assert seen[7][1] < seen[6][1] - 3 and seen[7][3] > 0 == seen[8][3]

    times, kinds, values = np.array(heard).T
    gaps = np.diff(times)
    assert np.median(gaps[(kinds[1:] == 1)]) == pytest.approx(0.02) and kinds.sum() > 30
    assert gaps[-2:] == pytest.approx([0.2, 0.2]) and not kinds[-3:].any()
    assert values[-1] == pytest.approx((seen[-1][0] - 10) / 0.04085 / 4, abs=1.2)


def test_telemetry_is_never_below_zero_and_packets_do_not_clear_an_alarm():
    with VirtualBoard("servo-gantry") as board:
        board.at(0.05, lambda: board.rig.slip(0, -3))
        send(board, 0.1, *(encode(WORD, command, 9000) for command in (8, 10, 1, 5, 9, 0, 7)))
        script = f"m.supervisor.trip(Alarm('test')); machine.advance(0.45); {STATUS}"
        assert run(board, script)[0][0] == "alarm"
    assert board.rig.position == (-3, 0)
    assert decode(WORD, board.uart.received) == [(0, 0), (0, 0)]


@pytest.mark.parametrize("name", ["stepper", "gantry", "servo-gantry"])
def test_random_bytes_never_crash_it_hang_it_or_take_it_out_of_bounds(name):
    rng, servo = random.Random(name), name == "servo-gantry"
    area = [0, 0, 25, 8] if servo else [-4, -4, 4, 4]
    layout, seconds = (MOVE if name == "gantry" else WORD), (4 if servo else 30)

    def burst():
        values = [rng.randrange(-70, 70), rng.randrange(-70, 70), rng.randrange(256)]
        word = [rng.randrange(rng.choice([5000, 65536]))]
        command = rng.randrange(16 if servo else 5)
        packet = encode(layout, command, *(values if layout == MOVE else word))
        return rng.randbytes(rng.randrange(12)) + packet[: rng.choice([2, 4, 8, 8, 8, 8])]

    stop, good = {
        "stepper": (encode(WORD, 2, 999) + encode(WORD, 3, 0), encode(WORD, 1, 999)),
        "gantry": (encode(MOVE, 2, 0, 0, 0), b""),
        "servo-gantry": (encode(WORD, 0, 0), encode(WORD, 11, 0)),
    }[name]
    config = machines.load(name, work_area=area, window=area, soft_limits=True)
    with VirtualBoard(config, every_step=True) as board:
        for t in np.arange(0.1, seconds, 0.04):
            # Zeroing would move the bounds themselves.
            data = burst()
            if not (servo and any(command in (8, 10) for command, _ in decode(WORD, data))):
                send(board, t, data)
        send(board, seconds, stop, good)
        if not good:
            back = lambda: move(-40 - round(board.rig.position[1] * 10), 0)  # noqa: E731
            board.at(seconds + 0.4, lambda: board.uart.send(b"\xff\x01\x07" + back(), board.now))
        script = f"machine.advance({seconds + 1}); {STATUS}; report(p.work in m.supervisor.tasks)"
        (state, overflows, _), alive = run(board, script)
    points = board.rig.trace.rows()[:, 1:3]
    assert (state, overflows, alive) == ("idle", 0, True)
    assert (points >= np.add(area[:2], -0.1)).all() and (points <= np.add(area[2:], 0.1)).all()
    assert np.hypot(*np.diff(points, axis=0).T).sum() > 30
    assert points[-1, 1] == pytest.approx(area[1])


def test_a_gantry_move_is_straight():
    with VirtualBoard("gantry", every_step=True) as board:
        send(board, 0.1, move(333, -471, 255))
        run(board, "machine.advance(1)")
    points, end = board.rig.trace.rows()[:, 1:3], (-471 / 12.5, 33.3)
    assert points[-1] == pytest.approx(end)
    assert distance_to_segment(points, (0, 0), end).max() < 0.08
