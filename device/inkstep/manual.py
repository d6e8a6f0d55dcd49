"""Moving one motor by hand, from the REPL or for a packet.

    from inkstep.manual import Axis
    y = Axis(m, "y")
    y.step(); y.spin(rpm=30); y.stop(); y.turn_to(90)

Positive is clockwise. All of it goes through the planner, so it ramps and keeps to the soft limits.
"""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError, OutOfBounds
from inkstep.motion.blocks import CRUISE, FEED, LIMIT, WORDS
from inkstep.motion.engine import POSITION
from inkstep.motion.moves import to_feed
from inkstep.motors.spin import spinning

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine

_FARTHEST = const(2000000)  # steps from zero, with no soft limits; beyond it floats lose a step


def centre(machine: "Machine") -> "tuple[float, float]":
    """The middle of the work area."""
    xmin, ymin, xmax, ymax = machine.config["work_area"]
    return (xmin + xmax) / 2, (ymin + ymax) / 2


def set_centre(machine: "Machine") -> None:
    """Declare that the tool is in the middle of the work area."""
    machine.zero(*centre(machine))


def to_centre(machine: "Machine") -> None:
    machine.move(*centre(machine))


def end_spin(machine: "Machine") -> None:
    """Brake a spin to a standstill. Other moves are left to finish."""
    if spinning(machine):
        with _Claim(machine, None):
            machine.supervisor.brake()
            machine.sync()


class _Claim:
    """Claims the machine for one axis. The other motor stays released, or at its duty."""

    def __init__(self, machine: "Machine", axis: "int | None") -> None:
        self.supervisor = machine.supervisor
        self.others = [motor for i, motor in enumerate(machine.motors.each) if i != axis]

    def __enter__(self) -> None:
        for motor in self.others:
            motor.left_alone = True
        try:
            self.supervisor.__enter__()
        finally:
            for motor in self.others:
                motor.left_alone = False

    def __exit__(self, *exception: "Any") -> None:
        self.supervisor.__exit__(*exception)


class Axis:
    """Motor "x" or "y". Angles and rpm need `steps_per_turn`, here or in the machine file."""

    def __init__(self, machine: "Machine", name: str, steps_per_turn: float = 0) -> None:
        if name not in ("x", "y"):
            raise MachineError('the motors are "x" and "y"')
        self.machine, self.axis = machine, "xy".index(name)
        self._per_turn = steps_per_turn

    @property
    def steps_per_turn(self) -> float:
        steps = self._per_turn or self.machine.config["motors"][self.axis].get("steps_per_turn")
        if not steps:
            raise MachineError("say how far a turn is: Axis(m, name, steps_per_turn=3200)")
        return steps

    @property
    def angle(self) -> float:
        """Degrees from where the axis is at zero, from 0 up to 360."""
        return self.machine.engine.state[POSITION + self.axis] * 360 / self.steps_per_turn % 360

    def step(self, count: float = 1, steps_s: "float | None" = None) -> None:
        """Make `count` steps, after the queued moves. It ends a spin first."""
        with _Claim(self.machine, self.axis):
            end_spin(self.machine)
            self._go(round(count), steps_s)

    def turn(self, degrees: float, rpm: "float | None" = None) -> None:
        """Turn by an angle, to the nearest step."""
        per_turn = self.steps_per_turn
        self.step(degrees * per_turn / 360, rpm and rpm * per_turn / 60)

    def turn_to(self, degrees: float, rpm: "float | None" = None) -> None:
        """Turn to an angle, the short way round."""
        with _Claim(self.machine, self.axis):
            end_spin(self.machine)
            now = self._planned() * 360 / self.steps_per_turn
            self.turn((degrees - now + 180) % 360 - 180, rpm)

    def spin(self, steps_s: float = 0, rpm: float = 0) -> None:
        """Run until `stop()` or a soft limit, at no more than the motor's top speed."""
        machine, steps_s = self.machine, steps_s or (rpm and rpm * self.steps_per_turn / 60)
        way, planner, engine = 1 if steps_s > 0 else -1, machine.planner, machine.engine
        with _Claim(machine, self.axis):
            if not steps_s or spinning(machine) != (self.axis, way):
                end_spin(machine)
                steps = steps_s and self.room(way)
                if not steps:
                    return
                self._go(way * steps, None)
                planner.spin = self.axis, way, planner.target
            # The engine ramps to whatever speed its block holds, so a spin can change speed.
            block = (engine.head() - 1) % engine.capacity * WORDS
            speed = abs(steps_s) * 256 / planner.scales[self.axis]
            squared = round(min(speed * speed * planner.squared, engine.queue[block + LIMIT])) or 1
            engine.queue[block + CRUISE] = engine.queue[block + FEED] = squared

    def stop(self) -> None:
        self.machine.stop()

    def duty(self, percent: float) -> None:
        """Drive a DC motor at a fixed duty, until `stop()`, a move, or it nears a soft limit."""
        machine, motor = self.machine, self.machine.motors[self.axis]
        if not (hasattr(motor, "drive") and -100 <= percent <= 100):
            raise MachineError("a duty is for a DC motor, and from -100 to 100 percent", 4)
        with _Claim(machine, None):
            if (spinning(machine) or (self.axis,))[0] == self.axis:
                end_spin(self.machine)
                machine.wait()
            way = 1 if percent > 0 else -1
            motor.drive(percent, self.room(way) - way * (motor.steps - self._planned()))

    def release(self) -> None:
        """Switch off a coil or DC motor, until the next move."""
        motor = self.machine.motors[self.axis]
        if not hasattr(motor, "release"):
            raise MachineError("step/dir drivers share one switch: m.motors.enable(False)")
        if spinning(self.machine):
            self.stop()
        motor.release()

    def room(self, way: int) -> int:
        """How many steps there are from the end of the queued moves to the soft limit."""
        if not self.machine.config["soft_limits"]:
            return max(0, _FARTHEST - way * self._planned())
        steps, stride = 0, int(self.machine.planner.scales[self.axis] / 32) + 1  # 8 mm or degrees
        while stride and steps < _FARTHEST:
            try:
                self._target(way * (steps + stride))
                steps += stride
            except OutOfBounds:
                stride //= 2
        return steps

    def _planned(self) -> int:
        return (self.machine.planner.position[self.axis] + 128) >> 8

    def _go(self, steps: int, steps_s: "float | None") -> None:
        self.machine.route.flush()
        machine, planner, target = self.machine, self.machine.planner, self._target(steps)
        if not (steps_s is None or steps_s > 0):
            raise MachineError("the speed must be above zero", 22)
        if steps:
            speed = steps_s * 256 / planner.scales[self.axis] if steps_s else planner.max_speed
            machine.tool.set(0, False)
            planner.go(target, abs(target[self.axis] - planner.target[self.axis]), to_feed(speed))
            machine.moves.place(machine.kinematics.to_tool(*target))

    def _target(self, steps: int) -> "list[float]":
        machine = self.machine
        target, steps = list(machine.planner.target), self._planned() + steps
        target[self.axis] = steps * 256.0 / machine.planner.scales[self.axis]
        if machine.config["soft_limits"]:
            point = machine.kinematics.to_tool(*target)
            machine.paths.check_line(point, point, True)
        elif abs(steps) > _FARTHEST:
            raise OutOfBounds("that is too far from zero: call zero()", 15)
        return target
