"""A laser may be wired to the pen's pin, so that pin carries pulses only when it must."""

import numpy as np
import pytest

from inkstep_host import machines

LIFT_S = 0.15


@pytest.fixture
def board(pico):
    sensors = [{"type": "kill"}, {"type": "lid", "normally_closed": False}]
    config = machines.load("plotter", sensors=sensors)
    config["tool"]["lift_delay_s"] = LIFT_S
    board = pico(config, main=True)
    board.usb.read_until(b"help]")
    return board


def widths_us(board, since=0):
    times = np.array([time for time, _ in board.edges("pen")])
    assert len(times) % 2 == 0
    return np.round((times[1::2] - times[::2])[times[::2] > since] * 1e6).tolist()


def test_it_stays_low_until_the_first_move(board):
    board.usb.write(b"\x18?$X\n$$\n$110=9000\n!~")
    board.run(1)
    for role in "kill", "lid":
        board.drive(role, 0)
        board.run(0.1)
        board.drive(role, None)
    board.exec("import inkstep; m = inkstep.open(); m.stop(); m.zero(); inkstep.reload()")
    board.exec("m.configure(tool={'up_us': 1900}); m.hold(True); m.resume(); m.stop()")
    board.run(0.1)
    assert not board.edges("pen")
    board.exec("m.move(1, 0); m.wait()")
    board.run_until(lambda: not board.level("pen"))
    assert set(widths_us(board)) == {1900}


@pytest.mark.parametrize("role", ["kill", "lid"])
def test_a_switch_lifts_the_pen_and_then_ends_the_pulses_with_python_stuck(board, role):
    board.exec("import inkstep, micropython; m = inkstep.open(); m.down(); m.line(200, 0, 20)")
    board.start("def stuck(_):\n while True: pass\nmicropython.schedule(stuck, 0)\nwhile 1: pass")
    board.run(0.5)
    pressed = board.now
    board.drive(role, 0)
    board.run(0.05)
    board.drive(role, None)
    board.run(1)
    assert widths_us(board, pressed - 0.05)[0] == 1000
    assert set(widths_us(board, pressed + 0.01)) == {2000}
    assert LIFT_S < board.edges("pen")[-1][0] - pressed < LIFT_S + 0.13


def test_a_soft_reset_in_mid_pulse_leaves_it_low(board):
    frozen = 0
    for delay_s in np.linspace(0.017, 0.0205, 8):
        board.exec("import inkstep; m = inkstep.open(); m.zero(); m.move(1, 0); m.wait()")
        board.run_until(lambda: board.level("pen"))
        board.run(board.rises("pen")[-1] + delay_s - board.now)
        board.soft_reset()
        assert board.level("pen") == 0
        frozen += widths_us(board)[-1] > 2100
    assert frozen, "no reset met a pulse"
