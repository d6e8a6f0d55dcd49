"""The RP2040 and RP2350: DMA feeds the events to PIO. See native/rp2/player.h.

It takes PIO0, four DMA channels from `rp2.DMA`, and DMA channel 11. That channel and state
machine 3 guard the beam. They are set up behind MicroPython's back, because a soft reset stops
whatever MicroPython knows of and leaves the PWM frozen, perhaps high.
"""

# mypy: disable-error-code="attr-defined"
import math
import sys
import time
from array import array

import inkstep_rp2
from uctypes import addressof

from inkstep.compat import const, hardware, micropython
from inkstep.motion.engine import INVERTED
from inkstep.ports.base import Base
from inkstep.ports.rp2_program import program
from rp2 import DMA, StateMachine

# Registers, named as in the datasheets, where they are the same on both chips
_DMA_BASE = const(0x50000000)
_DMA_CH0_AL3_TRANS_COUNT = const(0x38)
_DMA_CH0_AL3_READ_ADDR_TRIG = const(0x3C)
_DMA_CH1_READ_ADDR = const(0x40)
_DMA_CH11_READ_ADDR = const(0x2C0)
_DMA_CH11_WRITE_ADDR = const(0x2C4)
_DMA_CH11_AL1_CTRL = const(0x2D0)
_PIO0_BASE = const(0x50200000)
_PIO_CTRL = const(0x00)
_PIO_TXF0 = const(0x10)
_PIO_TXF3 = const(0x1C)
_PIO_RXF0 = const(0x20)
_PIO_RXF3 = const(0x2C)
_PIO_DBG_PADOUT = const(0x3C)
_PIO_SM0_ADDR = const(0xD4)
_PIO_SM0_PINCTRL = const(0xDC)
_PIO_SM3_CLKDIV = const(0x110)
_PIO_SM3_INSTR = const(0x120)
_PWM_CH0_CC = const(0x0C)
_PWM_CH0_TOP = const(0x10)
_PWM_CH1_CSR = const(0x14)
_REG_ALIAS_SET_BITS = const(0x2000)
_REG_ALIAS_CLR_BITS = const(0x3000)
_USBCTRL_DPRAM_BASE = const(0x50100000)
_DREQ_PIO0_TX0 = const(0)
_DREQ_PIO0_RX0 = const(4)
_DREQ_PIO0_RX3 = const(7)

# Where they differ: IO_BANK0, PWM, the timer's TIMERAWL and the watchdog's SCRATCH0;
# DMA's BUSY bit and a pin's OUTOVER bits
if "RP2350" in sys.implementation._machine:
    _IO, _PWM, _CLOCK, _SCRATCH = 0x40028000, 0x400A8000, 0x400B0028, 0x400D800C
    _BUSY, _OUTOVER = 1 << 26, 3 << 12
else:
    _IO, _PWM, _CLOCK, _SCRATCH = 0x40014000, 0x40050000, 0x40054028, 0x4005800C
    _BUSY, _OUTOVER = 1 << 24, 3 << 8

# Places in the PIO program, and the ticks that an event takes besides its two loops
_TOOL = const(4)
_LEVEL = const(7)
_STEP = const(10)
_GUARD = const(14)
_PULSE_TICKS = const(3)
_OTHER_TICKS = const(6)

# Words of `rp2_setup`
_SLICE_TICKS = const(6)
_START = const(7)
_TOOL_OFF = const(9)
_TOOL_PIN = const(10)
_STALLS = const(11)
_CAPACITY = const(12)
_BUFFERS = const(13)

_STACK_BYTES = const(7936)  # before MicroPython raises an error
_CALL_BYTES = const(240)
_SLICES = const(5)  # of 0.5 ms each
_MOST_EVENTS = const(250)  # in a slice

mem32, Pin = hardware.mem32, hardware.Pin


def _pio(offset: int, value: int) -> None:
    mem32[_PIO0_BASE + offset] = value


class Port(Base):
    scratch = _SCRATCH

    def __init__(self, slice_events: int = _MOST_EVENTS) -> None:
        """`slice_events` is how many to make room for, unless the motors need more."""
        super().__init__()
        self.slice_events = slice_events
        self.tick_hz = hardware.freq() // math.ceil(hardware.freq() / 25e6)
        self.channels = [DMA() for _ in range(4)]
        self.player = StateMachine(0, program, self.tick_hz)
        self.playing = inkstep_rp2.playing
        self.buffers: list[bytearray] = []

    def start(self, state: "array[int]", queue: "array[int]", pixels: "array[int]") -> None:
        super().start(state, queue, pixels)
        data, sizes, addresses, _ = self.channels
        start = mem32[_PIO0_BASE + _PIO_SM0_ADDR]
        words = [channel.channel for channel in self.channels] + [_BUSY, _CLOCK]
        self.setup = array("I", words + [self.tick_hz // 2000, start, _OUTOVER] + [0] * 9)

        # PIO drives all its outputs. Only the pins that `claim` hands to it show them.
        _pio(_PIO_SM0_PINCTRL, 30 << 20)
        self.player.exec(0xA0EB)  # mov osr, ~null
        self.player.exec(0x6080)  # out pindirs, 32
        self.player.exec(0xA002)  # mov pins, y: ends a pulse that a soft reset froze
        state[INVERTED] = mem32[_PIO0_BASE + _PIO_DBG_PADOUT]  # as a soft reset left them
        self.player.active(1)

        self._link(data, _PIO0_BASE + _PIO_TXF0, sizes, treq_sel=_DREQ_PIO0_TX0)
        registers = _DMA_BASE + data.channel * _DMA_CH1_READ_ADDR
        self._link(sizes, registers + _DMA_CH0_AL3_TRANS_COUNT, addresses, ring_size=5)
        self._link(addresses, registers + _DMA_CH0_AL3_READ_ADDR_TRIG, addresses, ring_size=5)
        inkstep_rp2.attach(state, self.setup)
        self.refills.init(period=1, callback=inkstep_rp2.refill, hard=True)

    def timing(self, pulse_us: float) -> "tuple[int, int, int, int]":
        pulse = max(math.ceil(pulse_us * self.tick_hz / 1e6), _OTHER_TICKS)
        setup = self.setup
        self.most_events = min(setup[_SLICE_TICKS] // (2 * pulse), _MOST_EVENTS)

        def op(target: int) -> int:
            signed = ((setup[_START] + target) ^ 16) - 16
            return (signed << 27) + ((pulse - _PULSE_TICKS) << 16) - pulse - _OTHER_TICKS

        return op(_STEP), op(_LEVEL), op(_TOOL), 2 * pulse

    def reserve(self, steps_per_s: float) -> None:
        setup = self.setup
        events = max(math.ceil(steps_per_s / 2000), self.slice_events)
        capacity = min(events, self.most_events) + 8
        if capacity > setup[_CAPACITY]:
            # Refills go on meanwhile, so the old buffers stay until nothing can be in them.
            for i in range(_SLICES):
                self.buffers.append(bytearray(8 * capacity))
                setup[_BUFFERS + i] = addressof(self.buffers[-1])
            setup[_CAPACITY] = capacity
            while self.playing():
                self.idle()
            self.buffers = self.buffers[-_SLICES:]

    def claim(self, pin: int, level: int) -> int:
        bit = 1 << pin
        if self.adopt(bit, level) and (mem32[_PIO0_BASE + _PIO_DBG_PADOUT] >> pin ^ level) & 1:
            time.sleep_ms(3)  # until the engine has sent that level
        Pin(pin, Pin.ALT, alt=Pin.ALT_PIO0)
        return bit

    def input_bit(self, pin: int) -> int:
        return pin

    def tool_output(self, pin: int, hz: int, duty: int) -> int:
        self.take_tool(pin, duty)
        pwm, pin_ctrl = _PWM + (pin >> 1 & 7) * _PWM_CH1_CSR, _IO + 8 * pin + 4
        if not duty:  # a soft reset may have frozen the slice high: run it dark before connecting
            mem32[pwm + _PWM_CH0_CC] = 0
            mem32[pwm] = 1  # CSR: enable
            time.sleep_ms(1000 // hz + 2)
        hardware.PWM(Pin(pin), freq=hz, duty_u16=duty)
        # A 16-bit write sets both of the slice's compare values.
        tool = self.channels[3]
        tool.read = _PIO0_BASE + _PIO_RXF0
        self._link(tool, pwm + _PWM_CH0_CC, tool, size=1, inc_read=False, treq_sel=_DREQ_PIO0_RX0)

        mem32[_DMA_BASE + _DMA_CH11_READ_ADDR] = _PIO0_BASE + _PIO_RXF3
        mem32[_DMA_BASE + _DMA_CH11_WRITE_ADDR] = pin_ctrl + _REG_ALIAS_SET_BITS
        mem32[_DMA_BASE + _DMA_CH11_AL1_CTRL] = tool.pack_ctrl(
            inc_read=False, inc_write=False, treq_sel=_DREQ_PIO0_RX3, chain_to=11
        )
        _pio(_PIO_SM3_CLKDIV, min(hardware.freq() // 4000, 65535) << 16)
        self.setup[_TOOL_OFF] = _OUTOVER // 3 * (2 + (duty >> 15))  # 2 forces it low, and 3 high
        _pio(_PIO_TXF3, self.setup[_TOOL_OFF])
        for instruction in 0x8080, 0xE03F, self.setup[_START] + _GUARD:  # pull; set x, 31; jmp
            _pio(_PIO_SM3_INSTR, instruction)
        _pio(_PIO_CTRL + _REG_ALIAS_SET_BITS, 1 << 3)
        self.setup[_TOOL_PIN] = pin_ctrl
        return mem32[pwm + _PWM_CH0_TOP] + 2  # so that the highest duty is always on

    def calls_left(self) -> int:
        return (_STACK_BYTES - micropython.stack_use()) // _CALL_BYTES

    def stalls(self) -> int:
        return self.setup[_STALLS]

    def usb_closed(self) -> bool:
        """MicroPython does not say, but the computer's last request stays in the USB's memory."""
        request = hardware.mem16[_USBCTRL_DPRAM_BASE]
        if request == 0x2221:  # SET_CONTROL_LINE_STATE, whose lowest bit is DTR
            return not hardware.mem16[_USBCTRL_DPRAM_BASE + 2] & 1
        return request in (0x0500, 0x0900)  # SET_ADDRESS, SET_CONFIGURATION: plugged in anew

    def close(self) -> None:
        super().close()
        time.sleep_ms(10)  # the last events play, and the guard runs out
        _pio(_PIO_CTRL + _REG_ALIAS_CLR_BITS, 1 << 3 | 1)
        self.take_tool(None, 0)  # which also lifts the guard's override
        for channel in self.channels:
            channel.close()

    @staticmethod
    def _link(channel: DMA, write: int, then: DMA, **options: int) -> None:
        """Have a DMA channel write to one register, and start `then` when it is done."""
        ctrl = channel.pack_ctrl(inc_write=False, high_pri=True, chain_to=then.channel, **options)
        channel.config(write=write, count=1, ctrl=ctrl)
