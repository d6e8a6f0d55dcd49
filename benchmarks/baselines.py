"""Two-axis stepping from a hard timer, in plain MicroPython and in viper, for comparison.

This file runs on the board. Both are the usual timer DDA: on each tick a speed is added to a phase,
a carry makes a Bresenham step, and the speed ramps up. The timer asks for a tick every microsecond,
so the rate at the pins is the most that the method can give, with no processor left over.
"""

from array import array

import micropython

from inkstep.compat import const, hardware, ptr32

_ONE = const(1 << 16)
_SIO = const(0xD0000014)  # GPIO_OUT_SET, then GPIO_OUT_CLR
x_step, y_step = hardware.Pin(2, hardware.Pin.OUT), hardware.Pin(6, hardware.Pin.OUT)
timer = hardware.Timer()
state = array("i", [0] * 6)  # steps left, phase, speed, error, dx, dy
done = StopIteration()


def plain(_: object) -> None:
    s = state
    if s[2] < _ONE:
        s[2] += 4096
    s[1] += s[2]
    if s[1] >= _ONE:
        s[1] -= _ONE
        x_step(1)
        s[3] += s[5]
        if s[3] >= s[4]:
            s[3] -= s[4]
            y_step(1)
        s[0] -= 1
        x_step(0)
        y_step(0)
        if not s[0]:
            raise done  # the one way out of a timer that is always late


@micropython.viper
def viper(_: object) -> int:
    s, pins = ptr32(state), ptr32(_SIO)  # type: ignore[call-overload]
    if s[2] < _ONE:
        s[2] += 4096
    s[1] += s[2]
    if s[1] >= _ONE:
        s[1] -= _ONE
        mask = 1 << 2
        s[3] += s[5]
        if s[3] >= s[4]:
            s[3] -= s[4]
            mask |= 1 << 6
        pins[0] = mask
        s[0] -= 1
        wait = 6
        while wait:  # a pulse of about 1 µs
            wait -= 1
        pins[1] = mask
        if not s[0]:
            raise done
    return 0


def run(tick: object, steps: int) -> None:
    state[:] = array("i", [steps, 0, 0, 0, steps, steps])
    timer.init(freq=1_000_000, callback=tick, hard=True)
    while state[0]:
        pass
