"""The DC motor's control loop: a hard timer at 1 kHz that makes it follow the engine's steps.

    engine's steps --+-- speed, acceleration -- feed-forward --+
                     |                                         +-- dead band -- PWM -- motor
                     +-- 2 ms later -- error -- PID -----------+                         |
                                         `------------------------------------ encoder --'

It is viper code that calls only native functions, so it allocates nothing, runs through a garbage
collection, and cannot be cut short by Ctrl-C. Positions are in steps, and time is in ticks of 1 ms.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, hardware, micropython, ptr32

if TYPE_CHECKING:
    from typing import Any

    from inkstep.ports import Counter

OFF = const(0)
FOLLOW = const(1)
OPEN = const(2)  # a fixed duty, until the motor nears LOW or HIGH
FULL = const(65535)

# The words that the loop shares with Python. The loop writes these:
MODE = const(0)  # Python too
FAULT = const(1)  # 1: too far behind; 2: driven, but no counts come
TICKS = const(2)
ACTUAL = const(3)  # where the encoder says it is
SPEED = const(4)  # in steps per 4 ticks
DUTY = const(5)
LOGGED = const(6)  # words of the log that are filled
_COUNT = const(7)
_INTEGRAL = const(8)
_EFFORT = const(9)  # duty beyond the dead band, summed since the last count
# Python writes these:
OFFSET = const(10)  # from the engine's phase to ACTUAL
ASKED = const(11)
LOW = const(12)
HIGH = const(13)
COAST = const(14)  # ticks that it takes to coast to a stop
GAINS = const(15)  # kp, ki, kd, kv and ka, in 1/16 duty for each step of what they multiply
DEAD_BAND = const(20)
LIMIT = const(21)  # of the following error
SCALE = const(22)  # steps a count; negative if the encoder counts backward
LOG_TICKS = const(23)  # between samples, or 0
LOG_WORDS = const(24)  # that the log has room for
_PAD = const(25)
_WANTED = const(32)  # the last 16 values of the phase
_SEEN = const(48)  # and of ACTUAL

_LEAD = const(2)  # ticks by which the engine runs ahead of the other axis's pins
_MOST_EFFORT = const(20 * 65535)


class Loop:
    """`wires` are the bridge's two inputs and its PWM `duty_u16`."""

    def __init__(self, counter: "Counter", state: "Any", phase: int, wires: "Any") -> None:
        if counter.kept is None:
            counter.kept = words = array("i", bytes(4 * 64))
            words[_COUNT] = counter.read()
            # Viper on a 64-bit desktop loads words unsigned. Shifting up and down restores a sign.
            words[_PAD] = 8 * len(bytes(array("P", (0,)))) - 32
        self.words, self.read, self.state, self.phase = counter.kept, counter.read, state, phase
        self.forward, self.backward, self.pwm = wires
        self.log: Any = array("i")  # wanted position, actual position and duty, over and over
        self.words[LOG_TICKS] = 0
        self.timer = hardware.Timer(-1)

    def start(self) -> None:
        self.timer.init(period=1, callback=self.tick, hard=True)

    def stop(self) -> None:
        self.timer.deinit()
        self.words[DUTY] = 0
        self.pwm(0)
        self.forward(0)
        self.backward(0)

    @micropython.viper
    def tick(self, _timer: object):  # type: ignore[no-untyped-def]  # noqa: ANN201
        w = ptr32(self.words)
        pad = w[_PAD]
        now = (w[TICKS] + 1) & 0xFFFFFFF
        count = int(self.read())
        counted = ((count - w[_COUNT] + 0x8000) & 0xFFFF) - 0x8000
        actual = (w[ACTUAL] + counted * w[SCALE]) << pad >> pad
        w[TICKS] = now
        w[_COUNT] = count
        w[ACTUAL] = actual
        w[_SEEN + (now & 15)] = actual
        w[_WANTED + (now & 15)] = ptr32(self.state)[int(self.phase)]
        speed = (actual - w[_SEEN + ((now - 4) & 15)]) << pad >> pad
        w[SPEED] = speed
        wanted = (w[_WANTED + ((now - _LEAD) & 15)] + w[OFFSET]) << pad >> pad

        duty = 0
        if w[MODE] == FOLLOW:
            duty = int(self.follow(now, wanted - actual, speed))
        else:
            wanted = actual
            w[_INTEGRAL] = 0
        if w[MODE] == OPEN:
            duty = w[ASKED] << pad >> pad
            rest = actual + ((speed * w[COAST]) >> 2)  # where it would stop
            if ((w[HIGH] - rest if duty > 0 else rest - w[LOW]) << pad >> pad) <= 0:
                w[MODE] = OFF

        size = duty if duty > 0 else 0 - duty
        if counted != 0 or duty == 0:
            w[_EFFORT] = 0
        elif size > w[DEAD_BAND]:
            w[_EFFORT] = w[_EFFORT] + size - w[DEAD_BAND]
            if w[_EFFORT] > _MOST_EFFORT:
                w[FAULT] = 2
        if w[FAULT]:
            w[MODE] = OFF
        if w[MODE] == OFF:
            duty = size = 0

        last = w[DUTY] << pad >> pad
        w[DUTY] = duty
        if duty != last:
            if duty == 0 or last == 0 or duty ^ last < 0:  # a change of direction
                self.forward(duty > 0)
                self.backward(duty < 0)
            self.pwm(size)

        at = w[LOGGED]
        if w[LOG_TICKS] > 0 and at < w[LOG_WORDS] and now % w[LOG_TICKS] == 0:
            log = ptr32(self.log)
            log[at] = wanted
            log[at + 1] = actual
            log[at + 2] = duty
            w[LOGGED] = at + 3

    @micropython.viper
    def follow(self, now: int, error: int, speed: int) -> int:
        """The duty that keeps the motor on the engine's path."""
        w = ptr32(self.words)
        pad = w[_PAD]
        newest = w[_WANTED + (now & 15)]
        size = error if error > 0 else 0 - error
        if size > w[LIMIT]:
            w[FAULT] = 1
            return 0
        scale = w[SCALE] << pad >> pad
        still = newest == w[_WANTED + ((now + 1) & 15)] and speed == 0
        if still and 4 * size * size <= scale * scale:  # on the nearest count: do not hunt
            w[_INTEGRAL] = 0
            return 0

        # The engine's lead lets the planned speed be centred on the present. Whole steps make
        # acceleration noisy, so that is taken over a longer time.
        planned = (newest - w[_WANTED + ((now - 4) & 15)]) << pad >> pad
        middle = w[_WANTED + ((now - 7) & 15)]
        gained = (newest - middle - middle + w[_WANTED + ((now - 14) & 15)]) << pad >> pad
        lagged = w[_WANTED + ((now - _LEAD) & 15)] - w[_WANTED + ((now - _LEAD - 4) & 15)]
        integral = (w[_INTEGRAL] << pad >> pad) + w[GAINS + 1] * error
        duty = w[GAINS] * error + integral + w[GAINS + 2] * ((lagged << pad >> pad) - speed)
        duty = (duty + w[GAINS + 3] * planned + w[GAINS + 4] * gained) >> 4

        if duty > 0:
            duty += w[DEAD_BAND]
        elif duty < 0:
            duty -= w[DEAD_BAND]
        if duty > FULL:  # anti-windup: what cannot be delivered is not integrated
            return FULL
        if duty < 0 - FULL:
            return 0 - FULL
        w[_INTEGRAL] = integral
        return duty
