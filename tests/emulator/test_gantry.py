"""The servo gantry on an emulated Pico: coils, encoder, UART and the control loop."""

import numpy as np
import pytest

from inkstep_host import machines

HALF_STEPS = [1, 5, 4, 6, 2, 10, 8, 9]
MODULES = (
    "machine motors.dc motors.coils motion.paths "
    "protocols.packets.servo ports.rp2 ports.rp2_encoder"
)
QUADRATURE = [(0, 0), (1, 0), (1, 1), (0, 1)]


@pytest.fixture(scope="module")
def board(pico):
    board = pico(machines.load("servo-gantry", protocols=[{"type": "servo"}]))
    board.count = 0
    turn(board, 0)
    # The emulator is slower once PIO1 runs, so import as much as possible before that.
    board.exec(f"import gc, inkstep\nfor name in {MODULES.split()}: inkstep.load(name)")
    board.exec("m = inkstep.open(); x = m.motors[0]", 1)
    return board


def turn(board, counts, seconds_each=20e-6):
    """Injects the edges of a turning encoder."""
    for _ in range(abs(counts) or 1):
        board.count += int(np.sign(counts))
        a, b = QUADRATURE[board.count % 4]
        board.drive("x_encoder_a", a)
        board.drive("x_encoder_b", b)
        board.run(seconds_each)
    board.run(0.002)


def coil_states(board, since):
    """The states of Y's four pins, in order."""
    roles = ("y_a1", "y_a2", "y_b1", "y_b2")
    edges = sorted((t, 1 << i) for i, role in enumerate(roles) for t, _ in board.edges(role))
    state, states = 0, {}
    for t, bit in edges:
        state ^= bit
        states[round(t, 6)] = state
    return [state for t, state in states.items() if t > since]


def test_the_encoder_counts_injected_edges_and_the_uart_reports_them(board):
    for counts, total in (300, 300), (-400, -100), (501, 401):
        turn(board, counts)
        assert int(board.exec("print(x.steps)")) == 2 * total
    board.uart.read()
    board.uart.read_until(bytes([0xFF, 0, 0, 100, 0]), 0.3)  # 401 counts, in fours


def test_packets_over_the_uart_step_the_coils_through_their_cycle(board):
    start = board.now
    board.uart.write(bytes.fromhex("FF 0B 02 15 00"))  # Y to 1 mm
    board.run_until(lambda: len(coil_states(board, start)) >= 11, 0.6)
    board.uart.write(bytes.fromhex("FF 04 00 00 00"))  # a half-step back
    board.run_until(lambda: len(coil_states(board, start)) >= 12, 0.3)
    assert board.duties("y_pwm")[-1][1] == pytest.approx(0.284, abs=0.001)
    board.uart.write(bytes.fromhex("FF 07 00 00 00"))  # release
    board.run_until(lambda: len(coil_states(board, start)) >= 13, 0.3)
    assert coil_states(board, start) == [HALF_STEPS[i % 8] for i in [*range(11), 9]] + [0]


def test_the_loop_pushes_back_every_millisecond_through_garbage_collections(board):
    board.exec("m.zero(10, 10); x.gains(kp=20, ki=1000, kd=0)")
    turn(board, 3)  # the integral now grows at every tick, so each tick shows on the pin
    start = board.now
    board.exec("for _ in range(4): gc.collect()")
    times = [t for t, _ in board.duties("x_pwm") if t > start]
    assert len(times) > 12
    assert np.abs(np.diff(times) - 0.001).max() < 0.0002
    assert (board.level("x_a1"), board.level("x_a2")) == (0, 1)
    assert board.exec("print(m.state)") == "idle\n"


def test_a_soft_reset_switches_a_driven_motor_off(board):
    assert board.duties("x_pwm")[-1][1] > 0
    board.soft_reset()
    assert [board.level(role) for role in ("x_a1", "x_a2", "x_pwm", "y_pwm")] == [0, 0, 0, 0]
