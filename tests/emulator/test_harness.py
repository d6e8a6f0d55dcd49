"""The harness itself: what the other tests lean on it to show."""

import numpy as np
import pytest

from inkstep_host.virtual.emulator import fast

needs_the_loop = pytest.mark.skipif(bool(fast.missing()), reason=f"no fast loop: {fast.missing()}")

IMPORTS = "import machine, rp2, sys, time; from machine import PWM, Pin, Timer, mem32"
# From the RP2040's datasheet
GPIO2_CTRL, GPIO_IN = 0x4001_4014, 0xD000_0004
SIO, NO_FUNCTION, PWM_FUNCTION = 5, 31, 4
INVERT, FORCE_LOW, FORCE_HIGH = 1 << 8, 2 << 8, 3 << 8
# From MicroPython's source
TX_TIMEOUT_S, TX_BUFFER, PACKET = 0.5, 256, 64

# A hard timer toggles GP2 each millisecond.
TICKER = """
    tick = Pin(2, Pin.OUT)
    Timer(period=1, callback=lambda timer: tick.toggle(), hard=True)
    time.sleep_ms(5)
"""
# PWM on GP4, and on GP6 a state machine that DMA feeds, each with an edge every millisecond
HARDWARE = """
    PWM(Pin(4), freq=500, duty_u16=32768)

    @rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def copy():
        pull()
        out(pins, 1)[18]

    rp2.StateMachine(0, copy, freq=20_000, out_base=Pin(6)).active(1)
    levels, dma = bytearray(b"\\0\\0\\0\\0\\1\\0\\0\\0" * 500), rp2.DMA()
    ctrl = dma.pack_ctrl(inc_write=False, treq_sel=0)
    dma.config(read=levels, write=0x50200010, count=1000, ctrl=ctrl, trigger=True)
"""
ERASE = "rp2.Flash().ioctl(6, 100)"


@pytest.fixture(params=[pytest.param("fast", marks=needs_the_loop), "plain"])
def bare(request, pico, monkeypatch):
    """Makes a Pico with no firmware of ours, in each loop in turn."""
    if request.param == "plain":
        monkeypatch.setenv(fast.PLAIN_VARIABLE, "1")

    def make(**options):
        board = pico(None, **options)
        assert board.cache == (request.param == "fast")
        board.exec(IMPORTS)
        return board

    return make


@pytest.fixture
def board(bare):
    return bare()


def edge_times(board, pin, start_s=0, end_s=np.inf):
    return np.array([time for time, _ in board.edges(pin) if start_s < time < end_s])


# Pins


def test_a_pin_follows_its_override_and_its_function(board):
    board.exec("Pin(2, Pin.OUT, value=1)")
    settings = [
        (SIO | FORCE_LOW, 0),
        (SIO, 1),
        (SIO | INVERT, 0),
        (SIO | FORCE_HIGH, 1),
        (NO_FUNCTION, 0),
        (SIO, 1),
        (PWM_FUNCTION, 0),  # whose slice is stopped, and low
    ]
    for control, level in settings:
        board.exec(f"mem32[{GPIO2_CTRL}] = {control}")
        assert board.level(2) == level, hex(control)
    assert [level for _, level in board.edges(2)] == [1] + [level for _, level in settings]


def test_an_override_hides_running_pwm(board):
    board.exec("PWM(Pin(2), freq=1000, duty_u16=32768)")
    for override, level, edges in (FORCE_LOW, 0, 0), (FORCE_HIGH, 1, 0), (0, None, 20):
        board.exec(f"mem32[{GPIO2_CTRL}] = {PWM_FUNCTION | override}")
        start = board.now
        board.run(0.01)
        assert len(edge_times(board, 2, start)) == edges
        assert level is None or board.level(2) == level


def test_gpio_in_shows_a_driven_pin_and_otherwise_its_pull(board):
    board.exec("Pin(2, Pin.IN, Pin.PULL_UP); Pin(3, Pin.IN, Pin.PULL_DOWN)")
    for two, three, bits in (None, None, 1), (0, None, 0), (0, 1, 2), (1, 1, 3), (None, None, 1):
        board.drive(2, two)
        board.drive(3, three)
        assert board.exec(f"print(mem32[{GPIO_IN}] >> 2 & 3)") == f"{bits}\n"


@pytest.mark.parametrize("level", [0, 1])
def test_a_soft_reset_freezes_pwm_where_it_is_and_leaves_outputs(board, level):
    """MicroPython only clears each slice's enable bit, and each pin's interrupts."""
    board.exec("Pin(4, Pin.OUT, value=1); PWM(Pin(2), freq=20, duty_u16=32768)")
    board.run_until(lambda: board.level(2) != level)
    board.run_until(lambda: board.level(2) == level)
    start = board.now
    board.soft_reset()
    board.run(0.1)
    assert (board.level(2), board.level(4)) == (level, 1)
    assert len(edge_times(board, 2, start)) == 0


def test_a_hard_reset_lets_go_of_the_pins_and_restarts_the_timer(board):
    board.exec("Pin(4, Pin.OUT, value=1); time.sleep(2)")
    reset = board.now
    board.chip.reset()
    assert board.level(4) == 0 and board.edges(4)[-1] == (reset, 0)
    board.run(0.3)
    board.enter_raw_repl()
    ticks_ms = int(board.exec("import time; print(time.ticks_ms())"))
    assert ticks_ms / 1000 == pytest.approx(board.now - reset, abs=0.01)


def test_masked_interrupts_stay_masked_in_a_sleep(board):
    board.exec(TICKER)
    board.exec("""
        flag = Pin(3, Pin.OUT)
        state = machine.disable_irq()
        flag(1); time.sleep_ms(5); flag(0)
        machine.enable_irq(state)
    """)
    assert len(edge_times(board, 2, *edge_times(board, 3))) == 0


# Flash


def test_an_erase_stops_interrupts_but_not_pwm_pio_or_dma(board):
    board.exec(HARDWARE)
    board.exec(TICKER)
    board.erases.clear()
    board.exec(f"{ERASE}; time.sleep_ms(5)")
    ((start, end),) = board.erases
    assert end - start == pytest.approx(0.045)
    assert len(edge_times(board, 2, start, end)) == 0
    assert edge_times(board, 2, end)[0] < end + 0.001
    for pin in 4, 6:
        times = edge_times(board, pin, start, end)
        assert len(times) == 45 and np.diff(times) == pytest.approx(0.001, abs=1e-6)


def test_writes_take_the_datasheet_s_times_unless_erase_s_is_0(bare):
    def seconds(board, code):
        board.exec(f"flag = Pin(3, Pin.OUT); data = bytes(1024); flag(1); {code}; flag(0)")
        return np.ptp(edge_times(board, 3)[-2:])

    timed, instant = bare(erase_s=0.02), bare(erase_s=0)
    for code, busy_s in (ERASE, 0.02), ("rp2.Flash().writeblocks(100, data, 0)", 4 * 0.0004):
        assert seconds(timed, code) - seconds(instant, code) == pytest.approx(busy_s, abs=1e-4)
    assert instant.erases and all(start == end for start, end in instant.erases)


@needs_the_loop
def test_cache_misses_cost_time_and_an_erase_empties_the_cache(pico):
    for cache, miss_cycles in (True, 52), (False, 0):
        board = pico(None, cache=cache)
        board.exec(IMPORTS)
        start = board.now
        board.chip.clear_profile()
        board.exec("sorted(str(i / 7) for i in range(100))")
        stats = board.chip.stats()
        cycles = stats["cycles"] + miss_cycles * stats["misses"]
        assert board.cache == cache and stats["misses"] > 1000
        assert board.now - start == pytest.approx(cycles / 125e6 + stats["slept_s"])
        totals = np.sum(list(board.chip.profile().values()), axis=0)
        assert totals.tolist() == [stats["cycles"], stats["misses"]]

    def misses(operation):
        board.exec(f"f = rp2.Flash()\ndef work(): [f.ioctl({operation}, 100) for _ in range(50)]")
        board.chip.clear_profile()
        board.exec("work()")
        return board.chip.stats()["misses"]

    erase, block_size = 6, 5
    assert misses(erase) > misses(block_size) + 50 * 50


# USB


def test_a_host_that_stops_reading_blocks_stdout_until_its_timeout(board):
    board.start("""
        flag = Pin(3, Pin.OUT)
        sys.stdin.read(1)
        flag(1); sys.stdout.buffer.write(b"x" * 1000); flag(0)
        sys.stdin.read(1)
    """)
    board.run(0.01)
    board.usb.reading = False
    board.usb.write(b"a")
    board.run_until(lambda: len(board.edges(3)) == 1)
    board.run(0.1)
    assert board.level(3) == 1 and board.usb.read() == b""
    board.usb.reading = True
    board.run(0.02)
    assert board.level(3) == 0 and board.usb.read() == b"x" * 1000
    board.usb.write(b"b")
    board.finish()

    board.start("time.sleep_ms(5); flag(1); print('y' * 1000, end=''); flag(0)")
    board.usb.reading = False
    board.run_until(lambda: len(board.edges(3)) == 4)
    assert np.ptp(edge_times(board, 3)[-2:]) == pytest.approx(TX_TIMEOUT_S, abs=0.01)
    board.usb.reading = True
    assert board.finish() == "y" * (TX_BUFFER + PACKET)


def test_a_closed_port_never_blocks_and_gets_the_latest_output_when_opened(board):
    board.start("""
        flag = Pin(3, Pin.OUT)
        time.sleep_ms(10)
        flag(1); print("x" * 1000 + "end", end=""); flag(0)
        sys.stdin.read(1)
    """)
    board.usb.set_dtr(False)
    board.run(0.05)
    assert np.ptp(edge_times(board, 3)) < 0.01 and board.usb.read() == b""
    board.usb.set_dtr(True)
    board.run(0.03)
    kept = board.usb.read()
    assert kept.endswith(b"xend") and TX_BUFFER <= len(kept) <= TX_BUFFER + PACKET
    board.usb.write(b"a")
    assert board.finish() == ""


def test_a_port_that_is_closed_and_opened_at_once_ends_up_open(board):
    board.usb.set_dtr(False)
    board.usb.set_dtr(True)
    board.run(0.005)
    assert board.exec("print('x' * 1000)") == "x" * 1000 + "\n"


# The two loops


@needs_the_loop
def test_the_fast_loop_agrees_with_that_of_rp2040py(pico, monkeypatch):
    quick = pico("plotter", cache=False)
    monkeypatch.setenv(fast.PLAIN_VARIABLE, "1")
    plain = pico("plotter")
    assert quick.chip.fast and not plain.chip.fast
    job = """
        import inkstep
        m = inkstep.open(); m.zero()
        m.move(2, 1); m.line(4, 3); m.line(1, 2); m.wait()
        print(m.position)
    """
    assert quick.exec(job) == plain.exec(job)
    assert quick.now == pytest.approx(plain.now, rel=0.01)
    for axis in "xy":
        (times, positions), (plain_times, plain_positions) = quick.steps(axis), plain.steps(axis)
        assert len(times) > 300 and np.array_equal(positions, plain_positions)
        assert times == pytest.approx(plain_times, rel=0.01)
