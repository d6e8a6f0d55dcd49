"""The laser's pin on an emulated Pico, with stock MicroPython and the real port."""

import pytest

from inkstep_host import machines
from inkstep_host.virtual.emulator import BoardError

BURN_LIMIT_S = 0.1
OPEN = "import inkstep; m = inkstep.open(); m.zero()"


@pytest.fixture(scope="module")
def board(pico):
    config = machines.load("laser", homing=[], protocols=[])
    config["tool"]["burn_limit_s"] = BURN_LIMIT_S
    board = pico(config)
    board.drive("kill", 1)
    board.drive("lid", 1)
    board.exec(OPEN)
    assert not board.edges("laser"), "the pin must stay low through boot"
    return board


def light(board, code):
    """Starts `code`, and returns the time at which it has switched the beam on."""
    board.exec("m.clear(); m.stop()")
    before = len(board.edges("laser"))
    board.start(code)
    board.run_until(lambda: len(board.edges("laser")) > before)
    return board.edges("laser")[before][0]


def dark_since(board):
    """When the pin last fell. It must be low now."""
    time, level = board.edges("laser")[-1]
    assert level == 0 and board.level("laser") == 0
    return time


@pytest.mark.parametrize("code", ["m.line(50, 0); m.wait()", "m.line(50, 0)\n while True: pass"])
def test_ctrl_c(board, code):
    light(board, f"with m:\n m.down(1); {code}")
    board.run(0.02)
    assert board.level("laser") or board.now - dark_since(board) < 0.001
    pressed = board.now
    board.usb.write(b"\x03")
    with pytest.raises(BoardError, match="KeyboardInterrupt"):
        board.finish()
    board.run(0.03)
    assert 0 < dark_since(board) - pressed < 0.01


def test_the_lid(board):
    light(board, "m.down(1); m.line(50, 0)")
    board.finish()
    opened = board.now
    board.drive("lid", 0)
    board.run(0.03)
    board.drive("lid", 1)
    board.run(0.08)
    assert 0 < dark_since(board) - opened < 0.012


def test_a_busy_loop_cannot_hold_the_beam_past_the_limit(board):
    lit = light(board, "m.down(1); m.dwell(9)\nwhile True: pass")
    board.run(BURN_LIMIT_S + 0.04)
    assert dark_since(board) - lit == pytest.approx(BURN_LIMIT_S, abs=0.006)
    board.enter_raw_repl()
    assert board.exec("print(m.state)") == "alarm\n"


def test_a_busy_loop_after_the_last_move_is_dark(board):
    light(board, "m.down(1); m.line(m.position[0] + 0.5, 0)\nwhile True: pass")
    board.run(0.08)
    assert abs(dark_since(board) - board.rises("x_step")[-1]) < 0.01
    board.enter_raw_repl()


def test_a_soft_reset_in_mid_burn(board):
    light(board, "m.down(1); m.line(50, 0)")
    board.finish()
    board.run(0.01)
    asked = board.now
    board.soft_reset()
    board.run(0.05)
    assert dark_since(board) > asked
    assert dark_since(board) - board.rises("x_step")[-1] < 0.01
    assert dark_since(board) - asked < 0.02
