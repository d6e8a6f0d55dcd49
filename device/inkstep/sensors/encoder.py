"""Encoders on stepper axes. Lost steps are stepped out, and a large error raises an alarm.

Waiting for the queue would leave seconds of work in the wrong place. So the machine holds, with its
queue kept, and the missing steps go straight to the pins, slowly enough to need no ramp.
"""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import Alarm
from inkstep.motion.engine import BACKWARD, INVERTED, POSITION
from inkstep.motors import encoder
from inkstep.motors.words import COILS, DIRECTION_PIN, PHASE, STEP_PIN, word

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_SETTLE_POLLS = const(4)


class _Axis:
    def __init__(self, machine: "Machine", axis: int, counts_per_step: float) -> None:
        self.engine, self.axis, self.counts_per_step = machine.engine, axis, counts_per_step
        self.counter = encoder.counter(machine, "xy"[axis])
        self.flipped = 0  # pins that `step` has left away from their resting level
        self.last = self.engine.state[POSITION + axis]
        if self.counter.kept is None:
            self.place()

    def place(self) -> None:
        self.last = self.engine.state[POSITION + self.axis]
        self.counter.kept = self.counter.read() - round(self.last * self.counts_per_step)

    def error(self) -> int:
        """How many counts the carriage is beyond where it should be.

        The engine's position runs up to 4 ms ahead of the pins, so anywhere between it and the
        position at the last poll counts as right.
        """
        count = self.counter.read() - self.counter.kept
        now = self.engine.state[POSITION + self.axis]
        a = ((count - round(now * self.counts_per_step) + 0x8000) & 0xFFFF) - 0x8000
        b = a + round((now - self.last) * self.counts_per_step)
        self.last = now
        return max(0, min(a, b)) + min(0, max(a, b))

    def step(self, way: int) -> None:
        """Do the next part of a step: set the direction, start the pulse or end it."""
        state, axis = self.engine.state, self.axis
        step, direction = state[word(axis, STEP_PIN)], state[word(axis, DIRECTION_PIN)]
        facing = -1 if state[BACKWARD] >> axis & 1 else 1
        turned = 0 if way == facing else direction
        if state[word(axis, COILS)]:
            state[word(axis, PHASE)] += way
        else:
            self.flip(turned | step if self.flipped == turned else turned)

    def flip(self, pins: int) -> None:
        self.engine.state[INVERTED] ^= self.flipped ^ pins
        self.flipped = pins


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.machine, self.supervisor, self.options = machine, machine.supervisor, options
        ratios = enumerate(options["counts_per_step"])
        self.axes = [_Axis(machine, axis, ratio) for axis, ratio in ratios if ratio]
        self.corrections = 0
        self.suspect: _Axis | None = None  # was out at the last poll
        self.fixing: _Axis | None = None
        self.polls = self.patience = 0
        machine.on_place.append(self.placed)
        machine.on_close.append(self.close)

    def poll(self, now_ms: int) -> None:
        supervisor, options = self.supervisor, self.options
        if self.machine.homing or supervisor.lost:
            self.close()
            return
        may_step, suspect = self.machine.motors.on and not supervisor.alarm, None
        for axis in self.axes:
            error = axis.error()
            if abs(error) > min(options["correct_counts"], options["alarm_counts"]):
                suspect = suspect or axis
            confirmed = axis is self.suspect  # one reading may have been delayed
            if confirmed and abs(error) > options["alarm_counts"]:
                self._give_up(axis, "is %d counts out of place" % error)
                return
            if axis is self.fixing:
                self._fix(axis, error if may_step else 0)
            elif confirmed and axis is suspect and may_step and not self.fixing:
                self.fixing, self.polls = axis, 0
                # A slight error does less harm than a gap, so the tool works on while braking.
                supervisor.hold("encoder", abs(error) > 2 * options["correct_counts"])
        self.suspect = suspect

    def placed(self) -> None:
        """Homing or zeroing has declared a new position."""
        self.close()
        self.suspect = None
        for axis in self.axes:
            axis.place()

    def close(self) -> None:
        if self.fixing:
            self.fixing.flip(0)
            self.fixing = None
            self.supervisor.resume("encoder")

    def _fix(self, axis: _Axis, error: int) -> None:
        if not (self.polls or axis.engine.still()):
            return
        self.polls += 1
        steps = -error / axis.counts_per_step
        if self.polls <= _SETTLE_POLLS:
            self.patience = int(4 * abs(steps)) + 40  # polls: twice what it should take
        elif abs(error) <= 1 or abs(steps) < 0.7:
            if axis.flipped:  # the pins need time to rest before the engine steps again
                axis.flip(0)
            else:
                self.corrections += 1
                self.close()
        elif self.polls > self.patience:
            self._give_up(axis, "does not follow its steps: it is jammed, or its encoder is dead")
        else:
            axis.step(1 if steps > 0 else -1)

    def _give_up(self, axis: _Axis, why: str) -> None:
        supervisor = self.supervisor
        supervisor.trip(Alarm("%s %s; call home() or zero()" % ("XY"[axis.axis], why), 3))
        supervisor.lost, supervisor.homed = True, False
        self.close()
