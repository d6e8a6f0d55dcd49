"""The STM32F411 at 96 MHz: TIM9's compare interrupt, GPIO, PWM, and TIM1 driving DMA.

Time passes in the player only at register accesses, and nothing interrupts a refill.
"""

import re
from types import SimpleNamespace

from chip_models.model import NEVER, Memory, Model
from chip_models.registers import STM32, STM32_REGISTERS

_NAMES = {address: name for name, address in STM32_REGISTERS.items()}
_TIM1_CH1_REQUEST = 6  # on stream 1 of DMA2
# What `machine.PWM` makes of some pins. test_headers.py checks these too.
PWM_CHANNELS = {"B8": (10, 1), "B1": (3, 4), "A1": (5, 2), "A15": (2, 1), "A9": (1, 2)}


class Stm32(Model):
    port_name = "stm32"

    def __init__(self):
        super().__init__(96_000_000, [(0x40000000, 0x30000)])
        self.values = dict.fromkeys(STM32_REGISTERS, 0)
        self.latency = lambda: self.random.randint(150, 300)  # cycles, to reach a hard callback
        self.reset_cause = "power"
        self.outputs = set()
        self.tool = None  # its pin, timer and channel
        self.play = None
        self.alarm_due = self.guard_due = self.flag_due = NEVER
        self.transfer_complete = False

    # MicroPython

    def modules(self):
        model = self

        class Pin:
            OUT = 1

            def __init__(self, name, mode=None, *, value=None):
                assert re.fullmatch(r"[ABC]\d+", name), "a Black Pill knows A5, and not PA5"
                self.name = name
                if mode:
                    self.init(mode, value=value)

            def init(self, mode, *, value):
                model.outputs.add(self.name)
                model.set_level(self.name, int(value))
                if model.tool and model.tool[0] == self.name:
                    model.tool = None
                    model.set_duty(value)

            def port(self):
                return "ABC".index(self.name[0])

            def pin(self):
                return int(self.name[1:])

        class Pwm:
            def __init__(self, pin, *, freq, duty_u16):
                self.timer, self.channel = PWM_CHANNELS[pin.name]
                period = model.hz // freq
                while self.timer not in (2, 5) and period > 0xFFFF:
                    period //= next(each for each in (5, 3, 2) if period % each == 0)
                model.tool = pin.name, self.timer, self.channel
                model.values[f"GPIO{pin.name[0]}->PUPDR"] &= ~(3 << 2 * pin.pin())
                model.values[f"TIM{self.timer}->ARR"] = period - 1
                compare = STM32_REGISTERS[f"TIM{self.timer}->CCR{self.channel}"]
                model.write(compare, round(duty_u16 * period / 65535))

            def __repr__(self):
                return f"<PWM TIM{self.timer}_CH{self.channel}>"

        class Timer:
            OC_TIMING = 2

            def __init__(self, number):
                assert number == 9

            def source_freq(self):
                return model.hz

            def init(self, *, prescaler, period):
                assert period == 0xFFFF
                model.values["TIM9->PSC"] = prescaler
                model.values["TIM9->CR1"] = STM32.TIM_CR1_CEN

            def channel(self, number, mode, *, callback):
                assert (number, mode) == (1, self.OC_TIMING)
                model.play = callback
                model._set_alarm()

            def deinit(self):
                model.play, model.values["TIM9->CR1"] = None, 0

        machine = self.machine_module(Pin=Pin, PWM=Pwm, mem8=Memory(self), SOFT_RESET="soft")
        machine.reset_cause = lambda: self.reset_cause
        return {
            "machine": machine,
            "pyb": SimpleNamespace(Timer=Timer),
            "inkstep_stm32": self.native("inkstep_stm32"),
        }

    def soft_reset(self):
        """The timers stop and PWM lets go of its pin, which then needs a pull-down."""
        for each in self.timers:
            each.deinit()
        (pin, _, _), self.tool, self.play = self.tool, None, None
        pull = self.values[f"GPIO{pin[0]}->PUPDR"] >> 2 * int(pin[1:]) & 3
        self.set_duty({2: 0}.get(pull, 1))

    def kill_player(self, how):
        self.play = None
        if how == "stopped":
            self.values["TIM9->CR1"] = 0

    # Registers

    def _count(self):
        return self.now // (self.values["TIM9->PSC"] + 1)

    def _next_match(self, compare):
        ahead = (self.values[compare] - self._count() - 1) % 0x10000 + 1
        return (self._count() + ahead) * (self.values["TIM9->PSC"] + 1)

    def _set_alarm(self):
        self.alarm_due = self._next_match("TIM9->CCR1")

    def _name(self, address):
        name, values = _NAMES[address], self.values
        if name.startswith("DMA2"):
            assert values["RCC->AHB1ENR"] & STM32.RCC_AHB1ENR_DMA2EN
        if name.startswith("TIM1->") and not (self.tool and self.tool[1] == 1):
            assert values["RCC->APB2ENR"] & STM32.RCC_APB2ENR_TIM1EN
        return name

    def read(self, address):
        name = self._name(address)
        if name.endswith("IDR"):
            return 0xFFFF - sum(1 << int(pin[1:]) for pin in self.low if pin[0] == name[4])
        if name == "TIM9->SR":
            return STM32.TIM_SR_CC2IF * (self.now >= self.flag_due)
        return self._count() & 0xFFFF if name == "TIM9->CNT" else self.values[name]

    def write(self, address, value):
        name, values = self._name(address), self.values
        if name.startswith("DMA2_Stream1") and name != "DMA2_Stream1->CR":
            assert not values["DMA2_Stream1->CR"] & STM32.DMA_SxCR_EN
        values[name] = value
        if name.endswith("BSRR"):
            for bit in range(16):
                if value >> bit & 0x10001:
                    assert f"{name[4]}{bit}" in self.outputs
                    self.set_level(f"{name[4]}{bit}", value >> bit & 1)
        elif name == "TIM9->CCR1" and self.alarm_due > self.now:
            self._set_alarm()
        elif name == "TIM9->SR":
            assert value == ~STM32.TIM_SR_CC2IF & 0xFFFFFFFF  # a 0 clears a flag
            self.flag_due = self._next_match("TIM9->CCR2")
        elif name == "TIM9->EGR" and value == STM32.TIM_EGR_CC1G:
            self.alarm_due = self.now
        elif name in ("TIM1->CNT", "TIM1->CR1") and values["TIM1->CR1"] & STM32.TIM_CR1_CEN:
            assert values["TIM1->CCR1"] <= values["TIM1->ARR"] <= 0xFFFF
            self.guard_due = self.now + values["TIM1->CCR1"] * (values["TIM1->PSC"] + 1)
        elif name == "DMA2->LIFCR" and value & STM32.DMA_LIFCR_CTCIF1:
            self.transfer_complete = False
        elif self.tool and name == "TIM{}->CCR{}".format(*self.tool[1:]):
            self.set_duty(min(1, value / (values[f"TIM{self.tool[1]}->ARR"] + 1)))

    # Time

    def bus_delay(self):
        self.now += self.random.randint(4, 8)

    def pass_time(self, until):
        assert self.seconds < 3, "the machine is stuck"
        while True:
            alarm_due = self.alarm_due if self.play and not self.masked else NEVER
            if min(alarm_due, self.guard_due) > until:
                self.now = max(self.now, until)
                return
            self.now = max(self.now, min(alarm_due, self.guard_due))
            if self.guard_due < alarm_due:
                self._end_lap()
            else:
                self.now += self.latency()
                self._set_alarm()
                self.play(0)

    def _end_lap(self):
        values, self.guard_due = self.values, NEVER
        assert values["TIM1->CR1"] & STM32.TIM_CR1_OPM and not self.transfer_complete
        words = STM32.DMA_SxCR_PSIZE_1 | STM32.DMA_SxCR_MSIZE_1
        wanted = _TIM1_CH1_REQUEST << STM32.DMA_SxCR_CHSEL_Pos | words | STM32.DMA_SxCR_DIR_0
        assert values["DMA2_Stream1->CR"] == wanted | STM32.DMA_SxCR_EN
        assert values["TIM1->DIER"] == STM32.TIM_DIER_CC1DE and values["DMA2_Stream1->NDTR"] == 1
        values["TIM1->CR1"] &= ~STM32.TIM_CR1_CEN
        values["DMA2_Stream1->CR"], values["DMA2_Stream1->NDTR"] = wanted, 0
        self.transfer_complete = True
        source = self.cpu.uc.mem_read(values["DMA2_Stream1->M0AR"], 4)
        self.write(values["DMA2_Stream1->PAR"], int.from_bytes(source, "little"))
