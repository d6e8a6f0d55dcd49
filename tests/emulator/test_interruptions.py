"""Whatever cuts a move short on an emulated Pico, the beam goes off and no step strays."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.virtual.emulator import BoardError

OPEN = "import inkstep, machine, time; m = inkstep.open()"
BURN = "m.zero(); m.down(1); m.line(300, 100, speed=60)"


@pytest.fixture(scope="module")
def board(pico):
    """Its boot.py does nothing, so that only the port can switch the beam off."""
    board = pico(machines.load("laser"), {"boot.py": ""})
    board.exec(OPEN)
    return board


def counts(board):
    return np.array([len(board.rises(f"{axis}_step")) for axis in "xy"])


def last_lit(board):
    assert board.level("laser") == 0
    return board.edges("laser")[-1][0]


def test_power_changes_in_step_with_the_pixels(board):
    powers = [0, 250, 1000, 500, 0, 750, 100, 1000]
    start = board.now
    board.exec(f"m.zero(); m.down(1); m.raster(4, 0, {powers}, speed=40); m.up(); m.wait()")
    steps = board.rises("x_step")
    steps = steps[steps > start]
    times, duties = np.transpose(board.duties("laser"))
    seen = duties[np.searchsorted(times, steps) - 1].reshape(8, 40)  # 40 steps to a pixel
    for pixel, power in zip(seen, powers, strict=True):
        assert pixel[1:-1] == pytest.approx(power / 1000, abs=0.001)
    assert duties[-1] == 0


def test_an_exception_brakes_with_the_beam_off(board):
    before = counts(board)
    with pytest.raises(BoardError, match="ZeroDivisionError"):
        board.exec(f"""
            flag = machine.Pin(20, machine.Pin.OUT)
            with m:
                {BURN}
                time.sleep_ms(60)
                flag(1)
                1 / 0
        """)
    board.run(0.1)
    raised = board.rises(20)[-1]
    assert raised < last_lit(board) < raised + 0.006
    # 60 mm/s takes 20 ms to lose at 3000 mm/s².
    assert 0.015 < board.rises("x_step")[-1] - raised < 0.027
    position = eval(board.exec("print(m.position)"))
    assert np.round(np.array(position) * 80).tolist() == (counts(board) - before).tolist()


def test_at_a_crawl_the_beam_drops_while_interrupts_are_masked_and_returns_with_the_steps(board):
    board.exec("""
        flag = machine.Pin(21, machine.Pin.OUT)
        m.zero(); m.down(1); m.line(300, 100, speed=12)
        time.sleep_ms(40)
        state = machine.disable_irq()
        flag(1)
        for _ in range(15):
            time.sleep_us(1000)  # a longer sleep would wait for an interrupt
        flag(0)
        machine.enable_irq(state)
        time.sleep_ms(20)
        m.stop()
    """)
    (masked, _), (unmasked, _) = board.edges(21)
    (off, level), (on, _) = [edge for edge in board.edges("laser") if edge[0] > masked][:2]
    assert level == 0 and off - masked < 0.006
    assert 0 < on - unmasked < 0.002


def test_a_flash_write_in_mid_burn_raises_an_alarm_and_loses_the_homing(board):
    erased = len(board.erases)
    with pytest.raises(BoardError, match="Alarm: the steps were held up at speed"):
        board.exec(f"""
            {BURN}
            time.sleep_ms(60)
            with open("notes", "wb") as file:
                file.write(bytes(5000))
            m.wait()
        """)
    start, end = board.erases[erased]
    assert start < last_lit(board) < start + 0.006 and board.rises("x_step")[-1] < end
    assert board.exec("print(m.state, m.homed)") == "alarm False\n"


def test_a_soft_reset_in_mid_burn(board):
    board.exec(BURN)
    board.run(0.06)
    assert board.level("laser") == 1
    asked = board.now
    board.soft_reset()
    board.run(0.02)
    steps = board.rises("x_step")
    assert steps[-1] < asked + 0.002
    assert np.diff(steps[-50:]) == pytest.approx(1 / (60 * 80 * 3 / 10**0.5), rel=0.01)
    dark = last_lit(board)
    print(f"the beam went off {(dark - asked) * 1000:.1f} ms after Ctrl-D")
    assert dark < asked + 0.015

    # Starting again makes no step and no flash, and then the machine works.
    before = counts(board)
    assert board.exec(OPEN + "; print(m.homed)") == "False\n"
    assert counts(board).tolist() == before.tolist() and last_lit(board) == dark
    board.exec("m.zero(); m.down(0.5); m.line(1, 0.5); m.wait()")
    board.run(0.001)
    assert (counts(board) - before).tolist() == [80, 40] and last_lit(board) > dark


@pytest.mark.parametrize(
    "code",
    [
        "rp2.StateMachine(0, idle)",
        "rp2.StateMachine(0, greedy).active(1)",
        "rp2.StateMachine(3, idle)",
        "m.engine.port.channels[0].close()",
    ],
)
def test_taking_the_players_hardware_darkens_the_beam_for_good(pico, code):
    board = pico(machines.load("laser"))
    board.exec(f"""
        {OPEN}
        import rp2
        idle, greedy = rp2.asm_pio()(lambda: nop()), rp2.asm_pio()(lambda: pull())
        flag = machine.Pin(20, machine.Pin.OUT)
        {BURN}
        time.sleep_ms(60)
        flag(1)
        {code}
    """)
    board.run(0.05)
    assert 0 < last_lit(board) - board.rises(20)[0] < 0.01
    dark = last_lit(board)
    with pytest.raises(BoardError, match="reset the board"):
        board.exec(f"{BURN}; m.wait()")
    board.soft_reset()
    assert last_lit(board) == dark and board.exec(OPEN + "; print(m.homed)") == "False\n"
    board.exec("m.zero(); m.down(1); m.line(1, 0); m.wait()")
    assert last_lit(board) > dark


def test_closing_gives_the_hardware_back(board):
    board.exec(BURN)
    board.run(0.03)
    board.exec("m.close(); m.engine.port.close()")
    before, dark = counts(board), last_lit(board)
    channels = board.exec("import rp2; print(len([rp2.DMA() for _ in range(12)]))")
    board.run(0.02)
    assert channels == "12\n" and board.level("x_step") == 0
    assert counts(board).tolist() == before.tolist() and last_lit(board) == dark
    board.exec("machine.Pin(16).on()")
    assert board.level("laser") == 1
