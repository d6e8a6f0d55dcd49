"""The look-ahead planner: decides how fast each block may go, and how fast it may end.

    speed      _______                    ____
              /       \\      ___         /    \\
             /         \\    /   `-------'      \\
            /           \\  /                    \\
           /             \\/ <- corner_speed      \\ <- the newest block always ends at rest

The queue is a complete, safe plan at every moment. A new block only lets the ones before it end
faster, so the engine can run the queue while `look_back` is still improving it.

Positions are in motor units (mm of belt, or degrees). Lengths and speeds are along the tool's
path, in mm. A heading is how far each motor moves per mm of path. Blocks hold speeds squared,
because speed² changes in proportion to distance, which makes looking back a matter of adding.

The two motors are `a` and `b`. On a board, a call to `min` or `max` costs as much as three float
operations, which is why the code that runs for every block compares instead.
"""

from math import sqrt
from struct import pack_into

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.settings import Config
    from inkstep.supervisor import Supervisor

    Vector = Sequence[float]

# The words of a block; see `ink_block` in native/engine/engine.h.
KIND = const(0)
EXIT = const(1)
CRUISE = const(2)
ACCEL = const(3)
LENGTH = const(4)
PERIOD = const(5)
TOOL = const(6)
FEED = const(7)
SHAPE = const(8)
TAG = const(14)
CORNER = const(15)  # speed² that the corner at its start allows
GAIN = const(16)  # speed² that it can shed over its length
LIMIT = const(17)  # speed² that the motors allow
WORDS = const(18)

LINE = const(0)
ARC = const(1)
DWELL = const(2)
SLACK = const(4)
DYNAMIC = const(8)
RAPID = const(16)

TURN_SHARE = 0.7  # of a motor's acceleration, the most that following a curve may use
_BEAT_HZ = const(32000)  # slow lines get up to 8 beats a step, so that both axes step evenly
_LONG = const(100000000)  # substeps; a line this long has no room for extra beats
_FASTEST = const(1000000000)  # the speed² that stands for max_speed


def corner_speed(turn: float, acceleration: float, deviation_mm: float) -> float:
    """The speed in mm/s at which to take a corner. `turn` is 0 straight on and 2 for a U-turn.

    This is the junction deviation rule: go as fast as on a circle that touches both lines and
    passes `deviation_mm` inside the corner. Velocity then jumps by speed * turn, which is never
    more than sqrt(8 * acceleration * deviation_mm).
    """
    cosine = sqrt(max(0, 1 - turn * turn / 4))  # of half the change in direction
    return 2 * sqrt(acceleration * deviation_mm * cosine * (1 + cosine)) / turn


def most_along(heading: "Vector", most: float, limits: "Vector") -> float:
    """The most speed or acceleration along `heading`, up to `most`, within each motor's limit."""
    (a, b), (limit_a, limit_b) = heading, limits
    if not -limit_a <= a * most <= limit_a:
        most = limit_a / abs(a)
    if not -limit_b <= b * most <= limit_b:
        most = limit_b / abs(b)
    return most


@micropython.viper
def look_back(queue: ptr32, slot: int, mask: int, count: int) -> int:
    """Let the `count` blocks before `slot` end as fast as their successors can start.

    Returns how many of them it did not need to change.
    """
    block = slot * WORDS
    while count > 0:
        entry = queue[block + EXIT] + queue[block + GAIN]
        if entry > queue[block + CORNER]:
            entry = queue[block + CORNER]
        if entry > queue[block + CRUISE]:
            entry = queue[block + CRUISE]
        slot = (slot - 1) & mask
        block = slot * WORDS
        if entry <= queue[block + EXIT]:
            break  # nothing further back can gain either
        queue[block + EXIT] = entry
        count -= 1
    return count


class Planner:
    """Turns lines, arcs and dwells into blocks."""

    def __init__(self, supervisor: "Supervisor", config: "Config") -> None:
        self.supervisor = supervisor
        self.engine = engine = supervisor.engine
        self.max_speed = config["max_speed"]
        self.acceleration = config["acceleration"]
        self.deviation_mm = config["junction_deviation"]
        top_rate = engine.set_timing(config["step_pulse_us"], config["direction_setup_us"])
        motors = config["motors"]
        self.axes = range(len(motors))
        self.scales = [motor["steps_per_unit"] * 256.0 for motor in motors]  # substeps per unit
        self.max_speeds = [
            min(motor["max_speed"] or self.max_speed, top_rate / motor["steps_per_unit"])
            for motor in motors
        ]
        self.accelerations = [motor["acceleration"] or self.acceleration for motor in motors]
        self.squared = _FASTEST / self.max_speed**2  # from (mm/s)² to the engine's speed²
        self.period_per_mm = engine.port.tick_hz * 4096.0 * sqrt(self.squared) / 32768

        # These go into every block from now on.
        self.tool = self.flags = self.tag = 0
        self.feed_scale = self.rapid_scale = 1.0
        self.sync()

    def sync(self) -> None:
        """Carry on from where the engine is. The queue must be empty."""
        self.position = self.engine.substeps(0), self.engine.substeps(1)
        self.target: Vector = [self.position[axis] / self.scales[axis] for axis in self.axes]
        self.heading: Vector | None = None  # at the end of the last block; None after a stop
        self.last = 0.0, 0.0  # that block's length, and the speed of the corner before it

    def line(self, target: "Vector", length_mm: float, speed: "float | None", *pixels: int) -> None:
        """Queue a straight move of the motors. With no `speed`, it is a rapid.

        For a raster row, `pixels` is how many there are, and where the first is in the ring.
        """
        (a, b), (from_a, from_b), (at_a, at_b) = target, self.target, self.position
        scale_a, scale_b = self.scales
        delta_a, delta_b = round(a * scale_a) - at_a, round(b * scale_b) - at_b
        if delta_a or delta_b:
            heading = (a - from_a) / length_mm, (b - from_b) / length_mm
            limit = most_along(heading, self.max_speed, self.max_speeds)

            longest = delta_a if delta_a > 0 else -delta_a
            if not -longest <= delta_b <= longest:
                longest = delta_b if delta_b > 0 else -delta_b
            seconds = length_mm / (speed if speed and speed < limit else limit)
            beats_a_step = int(_BEAT_HZ * 256 * seconds) // longest if longest < _LONG else 1
            beats = (longest * (8 if beats_a_step > 8 else beats_a_step or 1) + 255) >> 8
            count, first = pixels or (0, 0)
            length = (beats if beats > count else count) << 8
            shape = delta_a, delta_b, 0, 0, count, first
            self.add(LINE, shape, length, length_mm, heading, heading, speed, limit)
        self.target = target

    def dwell(self, seconds: float) -> None:
        """Queue a wait at a standstill."""
        beats = int(seconds * 1000) + 1
        period = max(4096, int(seconds * self.engine.port.tick_hz * 4096.0 / beats))
        self.write(DWELL, (0,) * 6, beats, period, 0, 0, 0, 0, 0, 0)
        self.heading = None

    def add(
        self,
        kind: int,
        shape: "Sequence[int]",
        length: int,
        length_mm: float,
        heading: "Vector",
        final_heading: "Vector",
        speed: "float | None",
        limit: float,
        acceleration: float = 0,
    ) -> None:
        """Queue a line or an arc that is `length` 256ths of a beat long.

        `limit` is the speed that the motors allow. `acceleration` defaults to the machine's.
        """
        corner, spare = self.join(heading, length_mm, limit)
        acceleration = most_along(heading, acceleration or self.acceleration, spare)
        if speed is None:
            kind, speed, cruise = kind | RAPID, limit, limit * self.rapid_scale
        else:
            speed = speed if speed < limit else limit
            cruise = speed * self.feed_scale
        squared = self.squared
        beat_mm = length_mm * 256 / length
        period = int(beat_mm * self.period_per_mm) + 1
        accel = int(2 * acceleration * beat_mm * squared) or 1
        accel = accel if accel < _FASTEST // 2 else _FASTEST // 2
        gain = accel * (length >> 8)
        fastest = int(limit * limit * squared) or 1
        self.write(
            kind,
            shape,
            length,
            period if period < _FASTEST else _FASTEST,
            accel,
            gain if gain < _FASTEST else _FASTEST,
            int(corner * corner * squared),
            int(cruise * cruise * squared) or 1 if cruise < limit else fastest,
            int(speed * speed * squared) or 1,
            fastest,
        )
        at_a, at_b = self.position
        self.position = at_a + shape[0], at_b + shape[1]
        self.heading, self.last = final_heading, (length_mm, corner)

    def join(self, heading: "Vector", length_mm: float, limit: float) -> "tuple[float, Vector]":
        """The speed at which a block may begin, and the acceleration left to each motor.

        Many slight corners in a row make a curve, and following it takes speed² * bend of each
        motor's acceleration. The bend is averaged over 10 ms of travel, because coordinates
        rounded to a micrometre make the single corners of a dense curve very uneven.
        """
        if self.heading is None:
            self.turned = 0.0, 0.0
            return 0, self.accelerations
        (a, b), (last_a, last_b), (last_mm, last_corner) = heading, self.heading, self.last
        change_a, change_b = a - last_a, b - last_b
        turn = sqrt((change_a * change_a + change_b * change_b) / (a * a + b * b + 1e-12))
        acceleration = most_along(heading, self.acceleration, self.accelerations)
        corner = corner_speed(turn, acceleration, self.deviation_mm) if turn > 1e-6 else limit
        corner = corner if corner < limit else limit

        memory_mm = last_corner * 0.01
        fade = memory_mm / (memory_mm + last_mm)
        turned_a, turned_b = self.turned
        self.turned = turned_a, turned_b = turned_a * fade + change_a, turned_b * fade + change_b
        if turn > 0.7:  # a real corner, which says nothing about the path after it
            self.turned = 0.0, 0.0
        per_turn = corner * corner / (memory_mm + (last_mm + length_mm) / 2)
        used_a, used_b = abs(turned_a) * per_turn, abs(turned_b) * per_turn
        most_a, most_b = self.accelerations
        share = max(used_a / most_a, used_b / most_b)
        if share > TURN_SHARE:
            less = TURN_SHARE / share
            corner, used_a, used_b = corner * sqrt(less), used_a * less, used_b * less
        return corner, (most_a - used_a, most_b - used_b)

    def write(
        self,
        kind: int,
        shape: "Sequence[int]",
        length: int,
        period: int,
        accel: int,
        gain: int,
        corner: int,
        cruise: int,
        feed: int,
        limit: int,
    ) -> None:
        """Wait for a free slot, fill it, and hand it to the engine."""
        engine = self.engine
        while (slot := engine.free_slot()) < 0:
            self.supervisor.idle()
        queue, at, kind = engine.queue, slot * (4 * WORDS), kind | self.flags
        pack_into("8i", queue, at, kind, 0, cruise, accel, length, period, self.tool, feed)
        pack_into("6i", queue, at + 4 * SHAPE, *shape)
        pack_into("4i", queue, at + 4 * TAG, self.tag, corner, gain, limit)
        look_back(queue, slot, engine.capacity - 1, engine.publish() - 1)
