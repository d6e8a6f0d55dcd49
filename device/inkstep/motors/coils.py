"""A stepper whose coils the board switches itself, through H-bridges or a ULN2003."""

from inkstep.compat import TYPE_CHECKING, hardware, ticks_diff
from inkstep.errors import MachineError
from inkstep.motion.engine import RELEASED
from inkstep.motors.words import COILS, word

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config

# Bits 1, 2, 4 and 8 are A1, A2, B1 and B2.
_CYCLES = {"half": (1, 5, 4, 6, 2, 10, 8, 9), "full": (5, 6, 10, 9), "wave": (1, 4, 2, 8)}


class Motor:
    """`current` is the PWM duty in percent while it moves, and `hold_current` at rest."""

    def __init__(self, machine: "Machine", axis: int, options: "Config") -> None:
        self.engine = engine = machine.engine
        self.supervisor, self.options = machine.supervisor, options
        pins, name = machine.config["pins"], options["name"]
        if options["stepping"] not in _CYCLES:
            raise MachineError("stepping must be half, full or wave", 4)
        cycle, way = _CYCLES[options["stepping"]], -1 if options["invert"] else 1
        bits = [engine.port.claim(pins[name + end], 0) for end in ("_a1", "_a2", "_b1", "_b2")]
        self.pins = sum(bits)
        if not engine.state[word(axis, COILS)]:  # else it was rebuilt, and must keep its grip
            engine.state[RELEASED] |= self.pins
        states = [cycle[i * way % len(cycle)] for i in range(8)]
        engine.wire(axis, 0, 0, [sum(bits[i] for i in range(4) if s >> i & 1) for s in states])

        self.pwm, self.percent = None, options["hold_current"]
        if options["pwm_hz"]:
            pin, hz = hardware.Pin(pins[name + "_pwm"]), int(options["pwm_hz"])
            self.pwm = hardware.PWM(pin, freq=hz, duty_u16=_duty(self.percent))
        self.on, self.moved_ms = False, engine.port.now_ms()
        self.left_alone = False  # another axis is being moved by hand
        self._prepare, self.supervisor.prepare = self.supervisor.prepare, self.prepare
        self.supervisor.watchers.append(self.poll)
        machine.on_close.append(self.close)

    def enable(self, on: bool) -> None:
        state = self.engine.state
        self.on, self.moved_ms = on, self.engine.port.now_ms()
        state[RELEASED] = state[RELEASED] & ~self.pins if on else state[RELEASED] | self.pins
        self.poll(self.moved_ms)

    def release(self) -> None:
        """Switch the coils off once the queued moves are done. The next move switches them on."""
        while not self.engine.done():
            self.supervisor.sleep()
        self.enable(False)

    def prepare(self) -> None:
        """Moves are about to be queued, and their first step needs the whole current."""
        self._prepare()
        if not (self.left_alone or self.supervisor.alarm):
            self.enable(True)

    def poll(self, now_ms: int) -> None:
        options, engine = self.options, self.engine
        if not (engine.still() if self.supervisor.holds else engine.done()):
            self.moved_ms = now_ms
        resting = ticks_diff(now_ms, self.moved_ms) > options["hold_delay_s"] * 1000
        percent = options["hold_current" if resting else "current"] if self.on else 0
        if self.pwm and percent != self.percent:
            self.percent = percent
            self.pwm.duty_u16(_duty(percent))

    def close(self) -> None:
        self.supervisor.prepare = self._prepare


def _duty(percent: float) -> int:
    return min(65535, int(percent * 655.35))
