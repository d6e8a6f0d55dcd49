"""The look-ahead planner: decides how fast each block may go, and how fast it may end.

    speed      _______                    ____
              /       \\      ___         /    \\
             /         \\    /   `-------'      \\
            /           \\  /                    \\
           /             \\/ <- corner_speed      \\ <- the newest block always ends at rest

The queue is a complete, safe plan at every moment. A new block only lets the ones before it end
faster, so the engine can run the queue while `look_back` is still improving it.

This file describes each move in integers, and speeds.py decides its speeds. Positions are in motor
units (mm of belt, or degrees). Lengths and speeds are along the tool's path, in mm. The two motors
are a and b, and `a, b` alone is a heading: how far each moves per mm of path.
"""

from array import array
from math import sqrt
from struct import pack_into

from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion.engine import STOP_DEAD
from inkstep.motion.speeds import (
    BIAS,
    BRISK,
    FASTEST,
    JUMP,
    LAST_HEADING,
    LAST_SPAN,
    ONE,
    OVERRIDE,
    PERIODS,
    SHAPE,
    SHARE,
    SHARES,
    SPEEDS,
    STATE_WORDS,
    TAG,
    TOP,
    WORDS,
    count_beats,
    look_back,
    most_along,
    plan,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.system.settings import Config
    from inkstep.system.supervisor import Supervisor

    Vector = Sequence[float]

# A block's kind, and its flags.
LINE = const(0)
ARC = const(1)
DWELL = const(2)
SLACK = const(4)
DYNAMIC = const(8)
RAPID = const(16)

_LONGEST_US = const(250000000)


def corner_speed(turn: float, acceleration: float, deviation_mm: float) -> float:
    """The speed in mm/s at which to take a corner. `turn` is 0 straight on and 2 for a U-turn.

    This is the junction deviation rule: go as fast as on a circle that touches both lines and
    passes `deviation_mm` inside the corner. Velocity then jumps by speed * turn, which is never
    more than sqrt(8 * acceleration * deviation_mm).

    It is asked about each turn above 1/4, or 14 degrees. Slighter ones get the jump of that one.
    """
    cosine = sqrt(max(0, 1 - turn * turn / 4))  # of half the change in direction
    return 2 * sqrt(acceleration * deviation_mm * cosine * (1 + cosine)) / turn


class Planner:
    """Turns lines, arcs and dwells into blocks."""

    def __init__(self, supervisor: "Supervisor", config: "Config") -> None:
        self.supervisor = supervisor
        self.engine = engine = supervisor.engine
        self.max_speed = max_speed = config["max_speed"]
        self.deviation_mm = config["junction_deviation"]
        top_rate = engine.set_timing(config["step_pulse_us"], config["direction_setup_us"])
        motors = config["motors"]
        self.axes = range(len(motors))
        self.scales = [motor["steps_per_unit"] * 256.0 for motor in motors]  # substeps per unit
        self.accelerations = [motor["acceleration"] or config["acceleration"] for motor in motors]
        self.acceleration = min(config["acceleration"], 16 * max(self.accelerations))

        # From mm and seconds to the integers of speeds.py and of the engine.
        self.per_mm_s = TOP / max_speed
        self.squared = self.per_mm_s**2
        self.us_per_mm = 1e6 / max_speed
        self.period_per_mm = engine.port.tick_hz * self.per_mm_s * 32  # a block's PERIOD * LENGTH
        self.state = state = array("i", range(STATE_WORDS))
        ramp_s = max_speed / self.acceleration  # from rest to max_speed
        jump = corner_speed(0.25, self.acceleration, self.deviation_mm) * 0.25
        state[JUMP] = int(min(jump, max_speed) * self.per_mm_s)
        state[BRISK] = int(FASTEST / 1e6 / ramp_s) or 1
        state[PERIODS] = int(engine.port.tick_hz * ramp_s * ONE / 16 / TOP) + 1
        for axis in self.axes:
            state[SHARES + axis] = int(min(self.accelerations[axis] / self.acceleration, 8) * ONE)
        self.limit_motors(
            [min(m["max_speed"] or max_speed, top_rate / m["steps_per_unit"]) for m in motors]
        )
        # Stopping dead is harmless up to the jump in speed that a corner may take.
        weakest = min(self.acceleration, *self.accelerations)
        jump_squared = 8 * weakest * max(self.deviation_mm, 0.01)
        engine.state[STOP_DEAD] = int(min(jump_squared * self.squared, FASTEST))
        self.sharp = self.sharp_corner  # bound once, as binding makes garbage

        # These go into every block from now on.
        self.tool = self.flags = self.tag = 0
        self.feed_percent = self.rapid_percent = 100
        self.sync()

    def limit_motors(self, max_speeds: "list[float]") -> None:
        """Give each motor its top speed, in its own units a second."""
        self.max_speeds = max_speeds
        for axis in self.axes:
            self.state[SPEEDS + axis] = int(min(max_speeds[axis] / self.max_speed, 2) * TOP)

    def sync(self) -> None:
        """Carry on from where the engine is. The queue must be empty."""
        self.position = self.engine.substeps(0), self.engine.substeps(1)
        self.target: Vector = [self.position[axis] / self.scales[axis] for axis in self.axes]
        self.stand()

    def stand(self) -> None:
        """Have the next block begin at a standstill."""
        self.state[LAST_SPAN] = 0

    def leave(self, a: int, b: int) -> None:
        """The last block was an arc, and ends with this heading."""
        self.state[LAST_HEADING], self.state[LAST_HEADING + 1] = a + BIAS, b + BIAS

    def sharp_corner(self, change: int, size: int, share: int) -> int:
        """`corner_speed`, for a heading of some `size` that changes by `change`."""
        turn = change / size if change < 2 * size else 2
        speed = corner_speed(turn, self.acceleration * share / ONE, self.deviation_mm)
        return int(speed * self.per_mm_s) if speed < self.max_speed else TOP

    def line(self, target: "Vector", length_mm: float, speed: "float | None", *pixels: int) -> None:
        """Queue a straight move of the motors. With no `speed`, it is a rapid.

        For a raster row, `pixels` is how many there are, and where the first is in the ring.
        """
        (to_a, to_b), (from_a, from_b), (at_a, at_b) = target, self.target, self.position
        scale_a, scale_b = self.scales
        delta_a, delta_b = round(to_a * scale_a) - at_a, round(to_b * scale_b) - at_b
        if delta_a or delta_b:
            per_mm = ONE / length_mm
            a, b = int((to_a - from_a) * per_mm), int((to_b - from_b) * per_mm)  # the heading
            if not (-2 * ONE <= a <= 2 * ONE and -2 * ONE <= b <= 2 * ONE):
                # The motors race while the tool creeps, so count their motion as length.
                longer = max(abs(a), abs(b)) / (1.95 * ONE)
                return self.line(target, length_mm * longer, speed, *pixels)
            state = self.state
            limit = most_along(a, b, TOP, state[SPEEDS], state[SPEEDS + 1])
            beats = count_beats(delta_a, delta_b, self.span_us(length_mm), self.feed(speed), limit)
            count, first = pixels or (0, 0)
            length = (beats if beats > count else count) << 8
            shape = delta_a, delta_b, 0, 0, count, first
            self.add(LINE, shape, length, length_mm, speed, limit, a, b)
        self.target = target

    def dwell(self, seconds: float) -> None:
        """Queue a wait at a standstill."""
        beats = int(seconds * 1000) + 1
        period = max(4096, int(seconds * self.engine.port.tick_hz * 4096.0 / beats))
        self.write(DWELL, (0,) * 6, beats, period, 0)
        self.engine.publish()
        self.stand()

    def add(
        self,
        kind: int,
        shape: "Sequence[int]",
        length: int,
        length_mm: float,
        speed: "float | None",
        limit: int,
        a: int,
        b: int,
        share: int = ONE,
    ) -> None:
        """Queue a line or an arc that is `length` 256ths of a beat long, and sets off along (a, b).

        The motors allow it a speed of `limit`, and it may use `share` of the acceleration.
        """
        period = int(length_mm * self.period_per_mm / length) + 1
        period = period if period < FASTEST else FASTEST
        slot = self.write(kind if speed else kind | RAPID, shape, length, period, self.feed(speed))
        state, engine = self.state, self.engine
        percent = self.feed_percent if speed else self.rapid_percent
        state[SHARE], state[OVERRIDE] = share, percent * percent
        plan(state, engine.queue, slot * WORDS, a, b, self.span_us(length_mm), limit, self.sharp)
        look_back(engine.queue, slot, engine.capacity - 1, engine.publish() - 1)
        at_a, at_b = self.position
        self.position = at_a + shape[0], at_b + shape[1]

    def write(self, kind: int, shape: "Sequence[int]", length: int, period: int, feed: int) -> int:
        """Wait for a free slot, and describe a block in it. Returns the slot."""
        engine = self.engine
        while (slot := engine.free_slot()) < 0:
            self.supervisor.idle()
        queue, at = engine.queue, slot * (4 * WORDS)
        pack_into("8i", queue, at, kind | self.flags, 0, 0, 0, length, period, self.tool, feed)
        pack_into("6i", queue, at + 4 * SHAPE, *shape)
        queue[slot * WORDS + TAG] = self.tag
        return slot

    def feed(self, speed: "float | None") -> int:
        """A speed in mm/s as the engine's speed²."""
        if speed and speed < self.max_speed:
            return int(speed * speed * self.squared) or 1
        return FASTEST

    def span_us(self, length_mm: float) -> int:
        span_us = int(length_mm * self.us_per_mm) + 1
        return span_us if span_us < _LONGEST_US else _LONGEST_US
