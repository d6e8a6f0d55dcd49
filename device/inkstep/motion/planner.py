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
"""

from math import sqrt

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
_FASTEST = const(1000000000)  # the speed² that stands for max_speed


def corner_speed(turn: float, acceleration: float, deviation_mm: float) -> float:
    """The speed in mm/s at which to take a corner. `turn` is 0 straight on and 2 for a U-turn.

    This is the junction deviation rule: go as fast as on a circle that touches both lines and
    passes `deviation_mm` inside the corner. Velocity then jumps by speed * turn, which is never
    more than sqrt(8 * acceleration * deviation_mm).
    """
    cosine = sqrt(max(0, 1 - turn * turn / 4))  # of half the change in direction
    return 2 * sqrt(acceleration * deviation_mm * cosine * (1 + cosine)) / turn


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
        self.position = [self.engine.substeps(axis) for axis in self.axes]
        self.target: Vector = [self.position[axis] / self.scales[axis] for axis in self.axes]
        self.heading: Vector | None = None  # at the end of the last block; None after a stop

    def line(self, target: "Vector", length_mm: float, speed: "float | None", *pixels: int) -> None:
        """Queue a straight move of the motors. With no `speed`, it is a rapid."""
        limit, acceleration = self.max_speed, self.acceleration
        shape, heading, longest = [0, 0, 0, 0, 0, 0], [], 0
        for axis in self.axes:
            shape[axis] = delta = round(target[axis] * self.scales[axis]) - self.position[axis]
            longest = max(longest, abs(delta))
            rate = (target[axis] - self.target[axis]) / length_mm
            heading.append(rate)
            rate = abs(rate)
            if rate * limit > self.max_speeds[axis]:
                limit = self.max_speeds[axis] / rate
            if rate * acceleration > self.accelerations[axis]:
                acceleration = self.accelerations[axis] / rate
        if longest:
            steps = (longest + 255) >> 8
            spare = int(_BEAT_HZ * 256.0 * length_mm / (longest * min(speed or limit, limit)))
            beats = (longest * min(spare, 8) + 255) >> 8 if spare > 1 and steps < 400000 else steps
            if pixels:
                shape[4:] = list(pixels)  # how many, and where the first is
                beats = max(beats, pixels[0])
            self.add(
                LINE, shape, beats << 8, length_mm, heading, heading, speed, limit, acceleration
            )
        self.target = target

    def dwell(self, seconds: float) -> None:
        """Queue a wait at a standstill."""
        beats = int(seconds * 1000) + 1
        period = max(4096, int(seconds * self.engine.port.tick_hz * 4096.0 / beats))
        self.write(DWELL, (), beats, period, 0, 0, 0, 0, 0, 0)
        self.heading = None

    def add(
        self,
        kind: int,
        shape: "list[int]",
        length: int,
        length_mm: float,
        heading: "Vector",
        final_heading: "Vector",
        speed: "float | None",
        limit: float,
        acceleration: float,
    ) -> None:
        """Queue a line or an arc that is `length` 256ths of a beat long."""
        corner, acceleration = self.join(heading, length_mm, limit, acceleration)
        if speed is None:
            kind, speed, cruise = kind | RAPID, limit, limit * self.rapid_scale
        else:
            speed = min(speed, limit)
            cruise = min(speed * self.feed_scale, limit)
        squared = self.squared
        beat_mm = length_mm * 256 / length
        accel = max(1, int(min(2 * acceleration * beat_mm * squared, _FASTEST / 2)))
        self.write(
            kind,
            shape,
            length,
            int(min(beat_mm * self.period_per_mm, _FASTEST)) + 1,
            accel,
            int(min(accel / 256 * length, _FASTEST)),
            int(corner * corner * squared),
            int(cruise * cruise * squared) or 1,
            int(speed * speed * squared) or 1,
            int(limit * limit * squared),
        )
        for axis in self.axes if kind & ARC == 0 else (0, 1):
            self.position[axis] += shape[axis]
        self.heading, self.length_mm, self.corner = final_heading, length_mm, corner

    def join(
        self, heading: "Vector", length_mm: float, limit: float, acceleration: float
    ) -> "tuple[float, float]":
        """The speed at which a block may begin, and the acceleration that turning leaves it.

        Many slight corners in a row make a curve, and following it takes speed² * bend of each
        motor's acceleration. The bend is averaged over 10 ms of travel, because coordinates
        rounded to a micrometre make the single corners of a dense curve very uneven.
        """
        if self.heading is None:
            self.turned = [0.0 for _ in self.axes]
            return 0, acceleration
        memory_mm = self.corner * 0.01
        fade = memory_mm / (memory_mm + self.length_mm)
        span_mm = memory_mm + (self.length_mm + length_mm) / 2
        turned, corner, turn, size = self.turned, limit, 0.0, 1e-12
        for axis in self.axes:
            change = heading[axis] - self.heading[axis]
            turn += change * change
            size += heading[axis] * heading[axis]
            turned[axis] = turned[axis] * fade + change
            bend = abs(turned[axis]) / span_mm
            if corner * corner * bend > TURN_SHARE * self.accelerations[axis]:
                corner = sqrt(TURN_SHARE * self.accelerations[axis] / bend)
        if turn > 1e-12:
            corner = min(corner, corner_speed(sqrt(turn / size), acceleration, self.deviation_mm))
        for axis in self.axes:
            left = self.accelerations[axis] - corner * corner * abs(turned[axis]) / span_mm
            if abs(heading[axis]) * acceleration > left:
                acceleration = left / abs(heading[axis])
        return corner, acceleration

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
        while engine.queued() >= engine.capacity:
            self.supervisor.idle()
        queue, slot = engine.queue, engine.head()
        block = slot * WORDS
        queue[block + KIND] = kind | self.flags
        queue[block + EXIT] = 0
        queue[block + CRUISE] = cruise
        queue[block + ACCEL] = accel
        queue[block + LENGTH] = length
        queue[block + PERIOD] = period
        queue[block + TOOL] = self.tool
        queue[block + FEED] = feed
        queue[block + TAG] = self.tag
        queue[block + CORNER] = corner
        queue[block + GAIN] = gain
        queue[block + LIMIT] = limit
        block += SHAPE
        for word in shape:
            queue[block] = word
            block += 1
        engine.publish()
        look_back(queue, slot, engine.capacity - 1, engine.queued() - 1)
