"""The RP2 port's step pulses, on an emulated Pico with stock MicroPython."""

import numpy as np
import pytest

import support
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard

JOB = """\
G21 G90
G0 X4 Y3
M3 S1000
G1 X9.3 Y4.1 F6000
G1 X9.3 Y7
G3 X5.3 Y11 I-4 J0
G2 X5.3 Y11 I0.9 J1.2
G1 X5.21 Y6.37
G2 X2.21 Y3.37 R3
M5
G0 X1 Y0.5
"""
PLOTTER = "max_speed=200, acceleration=2000, steps_per_mm=(80, 80), step_pulse_us=2.5"
FAST = "max_speed=10000, acceleration=200000, steps_per_mm=(100, 100), step_pulse_us=1"
# The emulator stamps an edge when the processor's instruction ends, up to 12 cycles late.
STAMP_S = 0.1e-6


@pytest.fixture(scope="module")
def board(pico):
    """Its pins are out of order, and at both ends of the range."""
    pins = {"x_step": 28, "x_dir": 0, "y_step": 1, "y_dir": 19, "pen": 7}
    board = pico(machines.load("plotter", pins=pins, soft_limits=False), {"jobs/a.gcode": JOB})
    board.exec("import gc, inkstep, machine, time; m = inkstep.open(); port = m.engine.port")
    return board


def steps_since(board, start_s, axis):
    times, positions = board.steps(axis)
    before = np.searchsorted(times, start_s)
    return times[before:], positions[before:] - (positions[before - 1] if before else 0)


def assert_driver_rules(board, start_s, pulse_s, setup_s=5e-6):
    for axis in "xy":
        edges = np.array([time for time, _ in board.edges(f"{axis}_step") if time > start_s])
        assert np.diff(edges).min() > pulse_s - STAMP_S
        for turn, _ in board.edges(f"{axis}_dir"):
            assert not any((edges > turn - STAMP_S) & (edges < turn + setup_s - STAMP_S))


def test_a_job_gives_the_same_steps_as_on_the_virtual_board(board):
    with VirtualBoard("plotter", every_step=True) as virtual:
        (virtual.root / "a.gcode").write_text(JOB)
        support.run(virtual, "m.zero(); m.run('a.gcode'); m.wait()")
        rows = virtual.rig.trace.rows()
    expected = np.round((rows[:, 1:3] - rows[0, 1:3]) * 80).astype(int)
    expected = expected[1:][np.diff(expected, axis=0).any(axis=1)]

    board.exec(f"m.configure({PLOTTER}); m.zero()")
    start = board.now
    assert board.exec("m.run('jobs/a.gcode'); m.wait(); print(port.stalls())") == "0\n"
    axes = [steps_since(board, start, axis) for axis in "xy"]
    beats = np.union1d(axes[0][0], axes[1][0])
    path = [np.append(0, at)[np.searchsorted(times, beats, side="right")] for times, at in axes]
    assert len(expected) > 2500
    assert np.array_equal(np.transpose(path), expected)
    assert expected[-1].tolist() == [80, 40]
    assert_driver_rules(board, start, 2.5e-6)

    # The servo's pulses are 1 ms while the pen is down, and 2 ms again at the end.
    board.run(0.05)
    pen = np.array([time for time, _ in board.edges("pen")])
    widths_ms = np.round((pen[1::2] - pen[:-1:2]) * 1000, 2)[1:]
    assert set(widths_ms) == {1, 2} and widths_ms[-1] == 2


@pytest.mark.parametrize("rate", [100_000, 400_000])
def test_both_axes_keep_time_while_python_collects_garbage(board, rate):
    board.exec(f"m.configure({FAST}); m.zero(); stalls = port.stalls()")
    start, steps = board.now, rate // 10
    with board.chip.steady_pio():
        collections, stalls = board.exec(f"""
            m.line({steps / 100}, {steps / 100}, speed={rate / 100 * 2**0.5})
            count = 0
            while not m.engine.done():
                gc.collect()
                count += 1
            print(count, port.stalls() - stalls)
        """).split()
    assert int(collections) >= 5 and stalls == "0"
    assert_driver_rules(board, start, 1e-6)
    ramp = round(rate**2 / (2 * 200_000 * 100 / 2**0.5)) + 10
    for axis in "xy":
        times, positions = steps_since(board, start, axis)
        assert len(times) == positions[-1] == steps
        cruise = times[ramp:-ramp]
        count = np.arange(len(cruise))
        period, first = np.polyfit(count, cruise, 1)
        worst = np.abs(cruise - (first + period * count)).max()
        print(f"{axis}: {1 / period:.1f} steps/s, worst of {len(count)} edges {worst * 1e6:.3f} µs")
        assert 1 / period == pytest.approx(rate, rel=5e-4)
        assert worst < 1e-6


def test_masked_interrupts_at_a_crawl_delay_steps_and_lose_none(board):
    board.exec(f"m.configure({PLOTTER}); m.zero(); m.move(0, 0); m.wait(); stalls = port.stalls()")
    start = board.now
    stalls = board.exec("""
        m.line(6, -3, speed=12)  # corners allow 12.6 mm/s
        m.line(2, 1, speed=12)
        for _ in range(4):
            time.sleep_ms(25)
            state = machine.disable_irq()
            for _ in range(8):
                time.sleep_us(1000)  # a longer sleep would wait for an interrupt
            machine.enable_irq(state)
        m.wait()
        print(port.stalls() - stalls)
    """)
    assert stalls == "4\n"
    for axis, steps, end in ("x", 480 + 320, 160), ("y", 240 + 320, 80):
        times, positions = steps_since(board, start, axis)
        assert (len(times), positions[-1]) == (steps, end)
    assert_driver_rules(board, start, 2.5e-6)


def test_wait_returns_just_after_the_last_step(board):
    board.exec(f"""
        m.configure({PLOTTER}); m.zero()
        flag = machine.Pin(20, machine.Pin.OUT)
        m.move(0, 0); m.wait()  # the first move waits for the pen
        m.move(1, 0); flag(1); m.wait(); flag(0)
    """)
    (queued, _), (done, _) = board.edges(20)[-2:]
    times = board.rises("x_step")[-80:]
    # From rest at 2000 mm/s², the first step is due half a step on, after 2.5 ms. So is the end.
    assert 0 < times[0] - queued < 0.0025 + 0.002
    assert 0 < done - times[-1] < 0.0025 + 0.003


def test_configure_and_reload_leave_the_pins_alone(board):
    board.exec(f"m.configure({PLOTTER}); m.zero(); m.move(-1, 1); m.wait()")
    before = [len(board.edges(pin)) for pin in ("x_step", "x_dir", "y_step", "y_dir")]
    start = board.now
    board.exec("m.configure(step_pulse_us=20); inkstep.reload()")
    assert [len(board.edges(pin)) for pin in ("x_step", "x_dir", "y_step", "y_dir")] == before
    pen = np.array([time for time, _ in board.edges("pen")])
    highs = (pen[1::2] - pen[:-1:2])[pen[:-1:2] > start]
    assert highs == pytest.approx(0.002, abs=2e-6)

    start = board.now
    board.exec("m.move(0, 0); m.wait()")
    assert [steps_since(board, start, axis)[1][-1] for axis in "xy"] == [80, -80]
    assert_driver_rules(board, start, 20e-6)


def test_an_engine_that_cannot_keep_up_raises_an_alarm(board):
    board.exec(f"m.configure({FAST}); m.zero(); m.move(0, 0); m.wait()")
    board.exec("stalls = port.stalls(); m.circle(500, 0, speed=9000)")  # too fast to render
    board.run(0.2)
    assert board.rises("y_step")[-1] < board.now - 0.1
    assert board.exec("print(m.state, m.homed, port.stalls() - stalls)") == "alarm False 1\n"
    board.run(0.02)
    board.exec("m.clear()")
