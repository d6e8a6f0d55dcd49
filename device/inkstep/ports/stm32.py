"""The STM32F4: a timer interrupt plays each event on GPIOA and GPIOB. See native/stm32/player.h.

It takes TIM9. To guard a beam it also takes TIM1 and stream 1 of DMA2.
"""

import math
from array import array

import inkstep_stm32
import pyb

from inkstep.compat import const, hardware
from inkstep.ports.base import Base

_GPIOA_PUPDR = const(0x4002000C)
_TIM9_PRIORITY = const(0xE000E418)
_TIM_ARR = const(0x2C)
_TIM_CCR1 = const(0x34)
_SPACING = const(0x400)  # between two timers, or two GPIO ports

# Words of `stm32_setup`
_MICROSECOND = const(0)
_PULSE = const(1)
_PINS = const(2)
_COMPARE = const(3)
_SHIFT = const(4)
_TOOL = const(5)
_TOOL_OFF = const(6)
_STALLS = const(7)

_PAUSE_US = const(12)  # after a pulse: enough to leave the interrupt, and for Python to get a turn

mem32, Pin = hardware.mem32, hardware.Pin


def _timer_address(number: int) -> int:
    if number == 1:
        return 0x40010000
    first, address = (2, 0x40000000) if number < 9 else (9, 0x40014000)
    return address + _SPACING * (number - first)


class Port(Base):
    scratch = 0x40002850  # the RTC's backup registers

    def __init__(self) -> None:
        super().__init__()
        if hardware.reset_cause() != hardware.SOFT_RESET:  # a coin cell would have kept them
            for i in range(4):
                mem32[self.scratch + 4 * i] = 0
        self.clock = pyb.Timer(9)
        source_hz = self.clock.source_freq()
        divider = math.ceil(source_hz / 12e6)
        self.tick_hz = source_hz // divider
        self.clock.init(prescaler=divider - 1, period=0xFFFF)
        self.playing = inkstep_stm32.playing

    def start(self, state: "array[int]", queue: "array[int]", pixels: "array[int]") -> None:
        super().start(state, queue, pixels)
        self.setup = array("i", [math.ceil(self.tick_hz / 1e6)] + [0] * 7)
        inkstep_stm32.attach(state, self.setup)
        self.clock.channel(1, pyb.Timer.OC_TIMING, callback=inkstep_stm32.play)
        hardware.mem8[_TIM9_PRIORITY] = 2 << 4  # ahead of USB, behind the UARTs
        self.refills.init(period=1, callback=inkstep_stm32.refill, hard=True)

    def timing(self, pulse_us: float) -> "tuple[int, int, int, int]":
        microsecond = self.setup[_MICROSECOND]
        self.setup[_PULSE] = pulse = math.ceil(pulse_us * self.tick_hz / 1e6)
        return 0, 1 << 16, 2 << 16, pulse + max(pulse + 2 * microsecond, _PAUSE_US * microsecond)

    def claim(self, pin: str, level: int) -> int:
        bit = 1 << self.input_bit(pin)
        if bit >> 31:
            bit = -bit  # the engine's words are signed
        if self.adopt(bit, level):
            Pin(pin, Pin.OUT, value=level)
            self.setup[_PINS] = self.claimed
        return bit

    def input_bit(self, pin: str) -> int:
        return 16 * Pin(pin).port() + Pin(pin).pin()

    def tool_output(self, pin: str, hz: int, duty: int) -> int:
        setup = self.setup
        setup[_COMPARE] = 0
        self.take_tool(pin, duty)
        output = Pin(pin)
        pwm = hardware.PWM(output, freq=hz, duty_u16=duty)
        # A soft reset disables the output, and the pin must not float then.
        mem32[_GPIOA_PUPDR + _SPACING * output.port()] |= (2 - self.tool_off) << 2 * output.pin()

        number, channel = map(int, repr(pwm)[8:-1].split("_CH"))  # such as <PWM TIM3_CH1>
        timer = _timer_address(number)
        compare = timer + _TIM_CCR1 + 4 * (channel - 1)
        scale, shift = mem32[timer + _TIM_ARR] + 2, 0  # 2, so that the highest duty is always on
        while scale >> shift > 65536:  # TIM2 and TIM5 count further than the engine multiplies
            shift += 1
        setup[_SHIFT] = shift
        setup[_TOOL], setup[_TOOL_OFF] = mem32[compare], scale * self.tool_off
        setup[_COMPARE] = compare
        return scale >> shift

    def stalls(self) -> int:
        return self.setup[_STALLS]

    def usb_closed(self) -> bool:
        return not pyb.USB_VCP().isconnected()

    def close(self) -> None:
        super().close()
        self.clock.deinit()
