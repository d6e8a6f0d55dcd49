"""Each port and its prebuilt player, against a model of its chip. See chip_models."""

import numpy as np
import pytest

from chip_models.registers import STM32_REGISTERS
from chip_models.rp2 import Rp2
from chip_models.stm32 import Stm32
from inkstep.errors import Alarm
from inkstep.motion.engine import KILL, LID

BOARDS = {"RP2040": "pico", "RP2350": "pico2", "STM32F411": "blackpill"}
STM32_INPUTS = ("PA0", "PB9", "PC13")
every_chip = pytest.mark.parametrize("chip", BOARDS)


def start(chip, machine="laser", **changes):
    model = Stm32() if chip == "STM32F411" else Rp2(chip)
    return model, model.open(machine, BOARDS[chip], **{"soft_limits": False, **changes})


def assert_driver_rules(model, pulse_us=2.5, setup_us=5):
    for axis in "xy":
        edges = model.times(f"{axis}_step") * 1e6
        assert np.diff(edges).min() >= pulse_us - 1e-6  # high, and low
        for turn in model.times(f"{axis}_dir") * 1e6:
            after = np.searchsorted(edges, turn)
            assert after % 2 == 0 and (edges[after:] >= turn + setup_us).all()


def totals(model):
    return [(len(times), at[-1]) for times, at in map(model.steps, "xy")]


@every_chip
@pytest.mark.parametrize("pulse_us", [0.5, 50])
def test_lines_and_a_circle(chip, pulse_us):
    model, m = start(chip, step_pulse_us=pulse_us, acceleration=20_000)
    m.move(0.5, -0.25)
    m.circle(0.75, -0.25, speed=80)
    m.move(0.125, 0.125)
    m.wait()
    # At 80 steps/mm. Each axis crosses the circle's 0.5 mm twice.
    assert totals(model) == [(40 + 80 + 30, 10), (20 + 80 + 30, 10)]
    assert_driver_rules(model, pulse_us)
    assert model.port.stalls() == 0 and not model.port.playing()
    assert len(model.times("x_step")) % 2 == 0


@pytest.mark.parametrize(("chip", "rate"), [("RP2350", 400_000), ("STM32F411", 60_000)])
def test_a_steady_rate(chip, rate):
    motors = [{"steps_per_mm": 100}] * 2
    model, m = start(chip, motors=motors, max_speed=6000, acceleration=1e6, step_pulse_us=1)
    steps = rate // 60 // 100 * 100
    m.line(steps / 100, steps / 100, speed=rate / 100 * 2**0.5)
    m.wait()
    assert totals(model) == [(steps, steps)] * 2 and model.port.stalls() == 0
    cruise = model.steps("y")[0][steps // 4 : -steps // 4]
    line = np.polyfit(np.arange(len(cruise)), cruise, 1)
    assert 1 / line[0] == pytest.approx(rate, rel=5e-4)
    assert np.abs(cruise - np.polyval(line, np.arange(len(cruise)))).max() < 0.25e-6
    assert_driver_rules(model, 1)


@pytest.mark.parametrize(
    ("chip", "pin"),
    [("RP2350", 16), ("RP2350", 27), *(("STM32F411", pin) for pin in ("PB8", "PB1", "PA15"))],
)
def test_power_changes_in_step_with_the_pixels(chip, pin):
    model, m = start(chip, pins={"laser": pin})
    powers = [0, 250, 1000, 500, 0, 1000]
    m.down(1)
    m.raster(1.5, 0, powers, speed=50)
    m.wait()
    times, duties = np.transpose(model.duties)
    seen = duties[np.searchsorted(times, model.steps("x")[0]) - 1].reshape(6, 20)
    for pixel, power in zip(seen, powers, strict=True):
        assert pixel[1:-1] == pytest.approx(power / 1000, abs=0.001)
    assert duties[0] == duties[-1] == 0 and duties.max() == 1


@pytest.mark.parametrize(
    ("chip", "pin"), [("RP2350", 17), *(("STM32F411", pin) for pin in ("PB8", "PA1", "PA9"))]
)
def test_a_servo_gets_its_pulse_widths_and_keeps_them_without_refills(chip, pin):
    tool = {"type": "pen", "drop_delay_s": 0.005, "lift_delay_s": 0.005}
    model, m = start(chip, "plotter", pins={"pen": pin}, tool=tool)
    m.down()
    m.wait()
    model.masked = True
    model.run(0.02)
    widths_us = [round(duty * 20_000) for _, duty in model.duties]
    assert widths_us == [0, 1000]


@every_chip
def test_masked_interrupts_at_a_crawl_cut_the_beam_and_lose_no_step(chip):
    model, m = start(chip)
    m.zero()
    m.down(1)
    m.line(2, -1, speed=14)  # corners allow sqrt(8 * 3000 * 0.01) = 15.5 mm/s
    for _ in range(2):
        model.run(0.015)
        model.masked, masked_s = True, model.seconds
        model.run(0.02)
        model.masked = False
        assert model.duties[-1][1] == 0 and masked_s < model.duties[-1][0] < masked_s + 0.0056
        model.run(0.008)
        assert model.duties[-1][1] == 1
    m.wait()
    assert totals(model) == [(160, 160), (80, -80)] and m.homed
    assert_driver_rules(model)


@every_chip
@pytest.mark.parametrize("masked_s", [0.0055, 0.011, 0.0164, 0.045])  # TIM9 goes round in 5.46 ms
def test_masked_interrupts_at_speed_raise_an_alarm_and_the_beam_stays_off(chip, masked_s):
    model, m = start(chip)
    m.down(1)
    m.line(20, -10, speed=17)
    model.run(0.015)
    model.masked, masked_at = True, model.seconds
    model.run(masked_s)
    model.masked = False
    with pytest.raises(Alarm, match="held up at speed"):
        m.wait()
    model.run(0.02)
    assert not m.homed and model.duties[-1][1] == 0
    assert masked_at < model.duties[-1][0] < masked_at + 0.0056
    assert model.times("x_step")[-1] < masked_at + masked_s + 0.004


@every_chip
@pytest.mark.parametrize("speed", [1, 4])
def test_slow_moves_and_dwells_do_not_stall(chip, speed):
    model, m = start(chip)
    began = model.seconds
    m.dwell(0.05)
    m.line(speed / 10, 0, speed)
    m.wait()
    assert model.port.stalls() == 0 and model.seconds - began == pytest.approx(0.15, abs=0.006)


@pytest.mark.parametrize(
    ("chip", "pin"), [("RP2040", 15), ("RP2350", 28), *(("STM32F411", p) for p in STM32_INPUTS)]
)
@pytest.mark.parametrize("meaning", [KILL, LID])
def test_a_switch_cuts_the_beam_with_no_python(chip, pin, meaning):
    model, m = start(chip, pins={"kill": pin}, sensors=[{"type": "kill"}])
    model.watch(m, "kill", meaning)
    m.down(1)
    m.line(20, 0, speed=30)
    model.port.timer.deinit()
    model.run(0.02)
    assert model.duties[-1][1] == 1
    model.low, pressed = {model.pins["kill"]}, model.seconds
    model.run(0.002)
    model.low = set()
    model.run(0.04)
    assert model.duties[-1][1] == 0 and model.duties[-1][0] < pressed + 0.0011
    braking_s = 30 / 3000 if meaning == LID else 0
    assert -0.002 < model.times("x_step")[-1] - pressed - braking_s < 0.005


@every_chip
@pytest.mark.parametrize("how", ["stopped", "starved"])
def test_a_dead_player_leaves_the_beam_off_and_an_alarm_that_stays(chip, how):
    model, m = start(chip)
    m.down(1)
    m.line(20, 0, speed=30)
    model.run(0.02)
    assert model.duties[-1][1] == 1
    died = model.seconds
    model.kill_player(how)
    for _ in range(2):
        with pytest.raises(Alarm, match="reset the board"):
            m.down(1)
            m.line(10, 0)
            m.wait()
        m.clear()
    assert not m.homed and model.duties[-1][1] == 0 and model.duties[-1][0] < died + 0.007


@every_chip
@pytest.mark.parametrize("ending", ["soft_reset", "close"])
def test_an_ending_leaves_the_beam_off_and_the_motors_still(chip, ending):
    model, m = start(chip)
    m.down(1)
    m.line(20, 10)
    model.run(0.02)
    assert model.duties[-1][1] == 1
    ended_s = model.seconds
    model.soft_reset() if ending == "soft_reset" else model.port.close()
    model.run(0.03)
    assert model.duties[-1][1] == 0 and model.duties[-1][0] < ended_s + 0.0056
    assert model.times("x_step")[-1] < ended_s + 0.005


@every_chip
def test_a_command_reaches_the_pins_within_five_milliseconds(chip):
    model, m = start(chip)
    m.down(1)
    m.line(20, 0, speed=2)  # the slower the steps, the more time a FIFO holds
    model.run(0.03)
    asked_s = model.seconds
    m.stop()
    assert model.duties[-1][1] == 0 and asked_s < model.duties[-1][0] < asked_s + 0.005


@every_chip
def test_configure_makes_no_glitch(chip):
    model, m = start(chip)
    assert [len(model.times(role)) for role in ("x_step", "x_dir", "y_dir")] == [0, 1, 1]
    m.move(-0.1, 0.1)
    m.wait()
    before = {pin: len(edges) for pin, edges in model.edges.items()}
    m.configure(step_pulse_us=1, max_speed=100)
    model.run(0.01)
    assert {pin: len(edges) for pin, edges in model.edges.items()} == before
    assert [duty for _, duty in model.duties] == [0]


def test_rp2_refills_that_race_with_the_end_of_the_dma_chain():
    model, m = start("RP2350", acceleration=1e6)  # so its stalls are harmless
    data, _, addresses, _ = model.port.channels
    m.line(20, 0, speed=31)  # slices then differ in size
    model.run(0.002)
    refills, chance = model.port.refills, model.random
    refills.deinit()

    def on_last_word():
        null = not any(model.cpu.uc.mem_read(addresses.read, 4))
        return data.left == 1 and null and model.ready_channel() is data

    races = 0
    while m.engine.queued():
        model.pass_time(model.now + model.hz // 200, on_last_word)
        races += on_last_word()
        # Hold that word back until the refill is under way, sometimes until the FIFO is empty.
        pause = chance.choice([0, model.hz // 700])
        model.slowest_dma, model.slowest_cpu = chance.choice([(40, 10), (40, 10), (4, 40)])
        model.dma_due = model.now + pause + chance.randrange(7 * model.slowest_cpu)
        model.pass_time(model.now + pause)
        model.dma_due -= chance.randrange(2) * model.slowest_dma
        refills.callback(0)
    model.run(0.01)
    assert races > 200 and not model.port.playing()
    times, positions = model.steps("x")
    assert len(times) == positions[-1] == 1600
    assert np.diff(times).min() > 1 / (31 * 80) - 1e-6


def test_stm32_interrupts_that_come_late_never_squeeze_a_pulse():
    model, m = start("STM32F411", acceleration=1e6, max_speed=2000)
    model.latency = lambda: model.random.choice([150, 150, 450, 600, 3000])
    for corner in (3, 2), (0, 3), (2, -1):
        m.move(*corner)
    m.wait()
    assert totals(model) == [(640, 160), (560, -80)]
    assert_driver_rules(model)


def test_stm32_interrupt_ranks_between_the_uarts_and_usb():
    model, _ = start("STM32F411")
    assert 1 < model.values["NVIC->IP[TIM1_BRK_TIM9_IRQn]"] >> 4 < 6


@pytest.mark.parametrize(("cause", "kept"), [("power", 0), ("soft", 7)])
def test_stm32_scratch_words_last_only_through_a_soft_reset(cause, kept):
    model = Stm32()
    model.reset_cause, model.values["RTC->BKP2R"] = cause, 7
    model.open("laser", "blackpill")
    assert model.port.scratch == STM32_REGISTERS["RTC->BKP0R"]
    assert model.values["RTC->BKP2R"] == kept


@pytest.mark.parametrize("chip", ["RP2040", "RP2350"])
def test_rp2_scratch_words_are_the_watchdogs(chip):
    model, _ = start(chip)
    assert model.port.scratch == model.r.WATCHDOG_BASE + model.r.WATCHDOG_SCRATCH0_OFFSET
