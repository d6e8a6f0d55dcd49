"""A DC motor with a quadrature encoder, on an H-bridge. It follows an axis that has no pins."""

from inkstep.compat import TYPE_CHECKING, const, hardware, ticks_diff
from inkstep.errors import Alarm, MachineError
from inkstep.motion.engine import ABORT, POSITION
from inkstep.motors import dc_loop as loop
from inkstep.motors import encoder
from inkstep.motors.spin import spinning
from inkstep.motors.words import PHASE, word

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

# Each gain, and what turns the loop's differences in steps into its unit, given mm for steps.
_GAINS = (("kp", 1), ("ki", 0.001), ("kd", 250), ("kv", 250), ("ka", 1e6 / 49))
_MOST_GAIN = const(1 << 19)  # these two keep the loop's sums within 32 bits
_MOST_ERROR = const(1000)  # steps
_FAULTS = ("fell too far behind", "is driven but does not count: jammed, or its encoder is dead")


class Motor:
    """While it is off or at a fixed duty, the machine takes this axis's position from the encoder.

    The next move takes hold of it wherever it then is.
    """

    def __init__(self, machine: "Machine", axis: int, options: "Config") -> None:
        self.machine, self.axis, self.options = machine, axis, options
        self.engine, self.supervisor = machine.engine, machine.supervisor
        pins, name, pin = machine.config["pins"], options["name"], hardware.Pin
        pwm = hardware.PWM(pin(pins[name + "_pwm"]), freq=int(options["pwm_hz"]), duty_u16=0)
        ends = ("_a2", "_a1") if options["invert"] else ("_a1", "_a2")
        wires = [pin(pins[name + end], pin.OUT, value=0) for end in ends] + [pwm.duty_u16]
        self.engine.wire(axis, 0, 0)
        self.phase = word(axis, PHASE)
        self.loop = loop.Loop(encoder.counter(machine, name), self.engine.state, self.phase, wires)
        self.words = words = self.loop.words
        scale = max(1, round(options["steps_per_count"]))
        words[loop.SCALE] = -scale if options["invert_encoder"] else scale
        self.gains()
        self.left_alone = False  # another axis is being moved by hand
        self.stops, self.ticks, self.ticked_ms = 0, -1, 0
        self._prepare, self.supervisor.prepare = self.supervisor.prepare, self.prepare
        self.supervisor.watchers.append(self.poll)
        machine.on_save.append(self.coast)  # writing flash would freeze its duty
        machine.on_close.append(self.close)
        self.loop.start()

    def gains(self, **changes: float) -> "dict[str, float]":
        """Change kp, ki, kd, kv, ka or dead_band at once, even in mid-move. Returns them all."""
        options, words = self.options, self.words
        gains = {name: options[name] for name in ("kp", "ki", "kd", "kv", "ka", "dead_band")}
        for name, value in changes.items():
            if name not in gains:
                raise MachineError("there is no gain called " + name, 3)
            gains[name] = value
        per_step = loop.FULL * 0.16 / options["steps_per_unit"]
        scaled = [gains[name] * unit * per_step for name, unit in _GAINS]
        if not (all(0 <= each < _MOST_GAIN for each in scaled) and 0 <= gains["dead_band"] < 100):
            raise MachineError("a gain is negative or too large", 4)
        options.update(gains)
        for i, each in enumerate(scaled):
            words[loop.GAINS + i] = round(each)
        words[loop.DEAD_BAND] = int(gains["dead_band"] * loop.FULL / 100)
        limit = options["following_error"] * options["steps_per_unit"]
        words[loop.LIMIT] = min(int(limit), _MOST_ERROR)
        # ka / kv is the motor's time constant, and it coasts for about that long. Allow twice.
        words[loop.COAST] = max(50, min(int(2000 * gains["ka"] / (gains["kv"] or 1)), 2000))
        return gains

    @property
    def steps(self) -> int:
        """Where the encoder says the axis is."""
        state, words = self.engine.state, self.words
        while True:
            phase, offset = state[self.phase], words[loop.OFFSET]
            steps = state[POSITION + self.axis] - phase + words[loop.ACTUAL] - offset
            if phase == state[self.phase] and offset == words[loop.OFFSET]:
                return steps  # neither the engine nor `poll` got in between

    @property
    def following(self) -> bool:
        return self.words[loop.MODE] == loop.FOLLOW

    def drive(self, percent: float, room_steps: int) -> None:
        """Apply a duty, until a stop, a move, or nearly `room_steps` on. See `manual.Axis.duty`."""
        words = self.words
        duty = round(percent * loop.FULL / 100)
        # Before its speed can be measured, it is already bound to go some way.
        kv = self.options["kv"] or 0.1
        room_steps -= int(0.01 * abs(percent) / kv * self.options["steps_per_unit"])
        words[loop.LOW] = words[loop.ACTUAL] - room_steps
        words[loop.HIGH] = words[loop.ACTUAL] + room_steps
        words[loop.ASKED], self.stops = duty, self.supervisor.stops
        words[loop.MODE] = loop.OPEN if duty else loop.OFF

    def enable(self, on: bool) -> None:
        if not on:  # `prepare` switches it on
            self.words[loop.MODE] = loop.OFF

    def release(self) -> None:
        """Let go once the queued moves are done. The next move takes hold again."""
        while not self.engine.done():
            self.supervisor.sleep()
        self.enable(False)

    def coast(self) -> None:
        """Switch it off, and wait up to two seconds for it to stand still."""
        words, now_ms = self.words, self.engine.port.now_ms
        words[loop.MODE] = loop.OFF
        start_ms = moved_ms = now_ms()
        while ticks_diff(now_ms(), moved_ms) < 20 and ticks_diff(now_ms(), start_ms) < 2000:
            actual = words[loop.ACTUAL]
            self.supervisor.sleep()
            if actual != words[loop.ACTUAL]:
                moved_ms = now_ms()

    def prepare(self) -> None:
        """Moves are about to be queued, so the loop must be closed."""
        self._prepare()
        if not (self.following or self.left_alone or self.supervisor.alarm):
            self.enable(False)
            if spinning(self.machine):
                self.supervisor.brake()
            self.supervisor.wait()  # for the other axis, if it was moved by hand
            self.coast()
            self._adopt()
            self.supervisor.sleep()  # the loop sees the new offset before it follows
            self.words[loop.MODE] = loop.FOLLOW

    def poll(self, now_ms: int) -> None:
        words, supervisor, engine = self.words, self.supervisor, self.engine
        if words[loop.TICKS] != self.ticks:
            self.ticks, self.ticked_ms = words[loop.TICKS], now_ms
        elif ticks_diff(now_ms, self.ticked_ms) > 20:
            self.loop.stop()
            self._fail("has lost its control loop: call inkstep.reload()")
        if words[loop.FAULT]:
            self._fail(_FAULTS[words[loop.FAULT] - 1])
            words[loop.FAULT] = 0
        if words[loop.MODE] == loop.OPEN:
            self.machine.motors.used_ms = now_ms
            if supervisor.stops != self.stops or supervisor.holds:
                self.enable(False)
        if supervisor.alarm and (supervisor.cancelled == ABORT or engine.still()):
            self.enable(False)
        idle = engine.done() and not supervisor.busy
        if idle and not self.following and self.steps != engine.state[POSITION + self.axis]:
            self._adopt()

    def close(self) -> None:
        self.loop.stop()
        if not self.following:
            self.enable(False)
        self.supervisor.prepare = self._prepare

    def _adopt(self) -> None:
        """Put the engine where the motor is."""
        state, words = self.engine.state, self.words
        offset = words[loop.ACTUAL] - state[self.phase]
        steps = state[POSITION + self.axis] + offset - words[loop.OFFSET]
        if offset != words[loop.OFFSET]:
            words[loop.OFFSET] = offset
            self.engine.place(self.axis, 256 * steps)
        self.machine.sync()

    def _fail(self, why: str) -> None:
        self.enable(False)
        if not self.supervisor.alarm:
            self.supervisor.trip(Alarm("the %s motor %s" % ("XY"[self.axis], why), 3))
        self.supervisor.homed = False
