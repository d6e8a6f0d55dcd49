"""A quadrature counter on an STM32F4 timer in encoder mode. See `inkstep.ports.Counter`."""

import pyb

from inkstep.errors import MachineError

# A timer, its alternate function, and the pins that can be its channels 1 and 2.
_TIMERS = (
    (1, 1, "A8 E9", "A9 E11"),
    (2, 1, "A0 A5 A15", "A1 B3"),
    (3, 2, "A6 B4 C6", "A7 B5 C7"),
    (4, 2, "B6 D12", "B7 D13"),
)


class Counter:
    kept: object = None

    def __init__(self, pin_a: str, pin_b: str) -> None:
        pins = pyb.Pin(pin_a), pyb.Pin(pin_b)
        for number, function, first, second in _TIMERS:
            if pins[0].name() in first.split() and pins[1].name() in second.split():
                for pin in pins:
                    pin.init(pin.ALT, pin.PULL_UP, alt=function)
                timer = pyb.Timer(number, prescaler=0, period=0xFFFF)
                timer.channel(1, timer.ENC_AB)
                self.read = timer.counter
                return
        raise MachineError("an encoder needs channels 1 and 2 of a timer from 1 to 4")
