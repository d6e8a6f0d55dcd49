"""The look-ahead planner: decides how fast each block may go, and how fast it may end.

    speed      _______                    ____
              /       \\      ___         /    \\
             /         \\    /   `-------'      \\
            /           \\  /                    \\
           /             \\/ <- corner_speed      \\ <- the newest block always ends at rest

Every block comes through `line`, `arc` or `dwell`, whoever asked for the move. `publish` then hands
the new blocks to the engine. The queue is a complete, safe plan at every moment: a new block only
lets the ones before it end faster, so the engine can run the queue while it is being improved.

`corner_speed` is in mm and seconds. The work for each block is in integers, for speed:

    speeds.py    how fast the motors, the corner and the curve allow, and how hard to accelerate
    blocks.py    writes that into the queue, and looks back for the room to brake

A length is in tenths of a micrometre, and a feed in thousandths of a mm a minute. The motors are a
and b. `a, b` alone is a heading: how far each moves per mm of the tool's path, with ONE for 1.
"""

# Viper has no name for None but `object`.
# mypy: disable-error-code="return"
from array import array
from math import sqrt

from inkstep.compat import TYPE_CHECKING, micropython
from inkstep.motion import blocks, speeds
from inkstep.motion.blocks import add_arc, add_line, look_back
from inkstep.motion.engine import STOP_DEAD
from inkstep.motion.moves import PER_MM
from inkstep.motion.speeds import FASTEST, ONE, TOP

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from inkstep.motion.moves import Vector
    from inkstep.system.settings import Config
    from inkstep.system.supervisor import Supervisor


def corner_speed(turn: float, acceleration: float, deviation_mm: float) -> float:
    """The speed in mm/s at which to take a corner.

    `turn` is 2 sin(angle / 2): 0 straight on, 0.77 at 45 degrees, 1.41 at 90 and 2 for a U-turn.

    This is the junction deviation rule: go as fast as on a circle that touches both lines and
    passes `deviation_mm` inside the corner. Velocity then jumps by speed * turn, which is never
    more than sqrt(8 * acceleration * deviation_mm).

    It is asked about each turn above 1/4, or 14 degrees. For all slighter ones it is asked once,
    about 1/4, when the machine is built, and they get the same jump as that one.
    """
    cosine = sqrt(max(0, 1 - turn * turn / 4))  # of half the change in direction
    return 2 * sqrt(acceleration * deviation_mm * cosine * (1 + cosine)) / turn


class Planner:
    position: "tuple[int, int]"
    _target: "Vector"
    spin: "tuple[int, int, Vector | None]" = 0, 0, None  # see motors/spin.py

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
        # The ramps are worked out from this once. To make some gentler, see `ease`.
        self.acceleration = min(config["acceleration"], 16 * max(self.accelerations))
        self.per_mm_s = TOP / max_speed  # from mm/s to the integer speeds
        self.squared = self.per_mm_s**2
        self.sharp = self.sharp_corner  # bound once, as binding makes garbage

        ramp_s = max_speed / self.acceleration  # from rest to max_speed
        self.state = state = array("i", range(speeds.STATE_WORDS))
        self.use_corners(None)
        state[speeds.BRISK] = int(FASTEST / 1e6 / ramp_s) or 1
        for axis in self.axes:
            share = min(self.accelerations[axis] / self.acceleration, 8)
            state[speeds.SHARES + axis] = int(share * ONE)
        self.limit_motors(
            [min(m["max_speed"] or max_speed, top_rate / m["steps_per_unit"]) for m in motors]
        )

        self.queue, self.words = engine.queue, blocks.setup(engine, max_speed, ramp_s)
        self.tag = 0  # the line number for the next blocks
        # Stopping dead is harmless up to the jump in speed that a corner may take.
        weakest = min(self.acceleration, *self.accelerations)
        jump_squared = 8 * weakest * max(self.deviation_mm, 0.01)
        engine.state[STOP_DEAD] = int(min(jump_squared * self.squared, FASTEST))
        self.sync()

    def use_corners(self, rule: "Callable[[float, float, float], float] | None") -> None:
        """Take corners by `rule`, which is the user's hook, or else by `corner_speed`."""
        jump = (rule or corner_speed)(0.25, self.acceleration, self.deviation_mm) * 0.25
        self.rule, self.state[speeds.JUMP] = rule, int(min(jump, self.max_speed) * self.per_mm_s)

    def sharp_corner(self, change: int, size: int, share: int) -> int:
        """`corner_speed`, for a heading of some `size` that changes by `change`."""
        turn = change / size if change < 2 * size else 2
        speed = (self.rule or corner_speed)(
            turn, self.acceleration * share / ONE, self.deviation_mm
        )
        return int(speed * self.per_mm_s) if speed < self.max_speed else TOP

    # Blocks

    @micropython.viper
    def line(
        self, delta_a: int, delta_b: int, length: int, a: int, b: int, feed: int, tag: int
    ) -> object:
        """Plan a straight block, for which there is `room`. With no feed it is a rapid.

        The motors move `delta_a` and `delta_b` 256ths of a step. The block may be several lines
        (set `m.paths.runs = False` to stop that), a piece of a line or an arc, or a homing move.

        This is viper: no floats, and an imported number needs `int()`, as in `2 * int(PER_MM)`.
        """
        add_line(
            self.words,
            self.queue,
            self.state,
            self.sharp,
            delta_a,
            delta_b,
            length,
            a,
            b,
            feed,
            tag,
        )

    def go(self, target: "Vector", length_mm: float, feed: int) -> None:
        """Wait for room, and queue a `line` to `target`, which is in the motors' units."""
        (to_a, to_b), (from_a, from_b), (at_a, at_b) = target, self.target, self.position
        end_a, end_b = round(to_a * self.scales[0]), round(to_b * self.scales[1])
        if end_a != at_a or end_b != at_b:
            a, b = to_a - from_a, to_b - from_b
            # If the motors race while the tool creeps, count their motion as length.
            length_mm = max(length_mm, abs(a) / 2, abs(b) / 2, 1 / PER_MM)
            per_mm, length = ONE / length_mm, round(length_mm * PER_MM)
            self.wait_for_room()
            self.line(
                end_a - at_a, end_b - at_b, length, int(a * per_mm), int(b * per_mm), feed, self.tag
            )
            self.position = end_a, end_b
            self.publish()
        self._target = target

    def arc(
        self,
        shape: "Sequence[int]",
        beats: int,
        radius: int,
        length: int,
        reach: int,
        entering: "Sequence[int]",
        leaving: "Sequence[int]",
        feed: int,
    ) -> None:
        """Plan an arc, whose `shape` and `beats` circles.py has worked out for the engine.

        Its heading goes from `entering` to `leaving`, and neither motor's part exceeds `reach`.
        """
        self.wait_for_room()
        a, b = entering
        add_arc(self.words, self.queue, self.state, self.sharp, shape, beats, radius, length, reach,
                a, b, feed, self.tag)  # fmt: skip
        self.state[speeds.LAST_HEADING] = leaving[0] + speeds.BIAS
        self.state[speeds.LAST_HEADING + 1] = leaving[1] + speeds.BIAS

    def dwell(self, seconds: float) -> None:
        """Queue a wait at a standstill."""
        self.wait_for_room()
        blocks.add_dwell(self.words, self.queue, seconds, self.engine.port.tick_hz, self.tag)
        self.stand()
        self.publish()

    def publish(self) -> None:
        """Hand the new blocks to the engine, and let the ones before them end faster."""
        words = self.words
        if fresh := words[blocks.FRESH]:
            words[blocks.FRESH] = 0
            look_back(words, self.queue, self.engine.publish(fresh), fresh)

    def room(self) -> int:
        """How many lines the queue can take now."""
        return self.engine.capacity - self.engine.queued() - self.words[blocks.FRESH]

    def wait_for_room(self) -> None:
        while self.room() < 1:
            self.publish()
            self.supervisor.idle()

    # What the next blocks get

    def use(self, duty: int, dynamic: bool = False) -> None:
        """The tool's duty, which follows the speed if `dynamic`.

        For travel it is `self.supervisor.tool.safe`, which for a pen is not 0.
        """
        self.words[blocks.DUTY], self.words[blocks.FLAGS] = duty, dynamic * blocks.DYNAMIC

    def ease(self, share: float) -> None:
        """Speed up and brake with at most this share of the acceleration. Turning is not eased."""
        self.words[blocks.SHARE] = max(1, int(min(share, 1) * ONE))

    def paint(self, count: int, first: int) -> None:
        """Make lines raster rows of `count` pixels, from place `first` in the engine's ring."""
        self.words[blocks.PIXELS], self.words[blocks.FIRST_PIXEL] = count, first

    def stand(self) -> None:
        """Make the next block start from rest."""
        self.state[speeds.LAST_SPAN] = 0

    def limit_motors(self, max_speeds: "list[float]") -> None:
        """Give each motor its top speed, in its own units a second."""
        self.max_speeds = max_speeds
        for axis in self.axes:
            self.state[speeds.SPEEDS + axis] = int(min(max_speeds[axis] / self.max_speed, 2) * TOP)

    @property
    def feed_percent(self) -> int:
        """Grbl's feed override. To change the queued blocks too, see overrides.py."""
        return self.words[blocks.FEED_PERCENT]

    @feed_percent.setter
    def feed_percent(self, percent: int) -> None:
        self.words[blocks.FEED_PERCENT] = percent

    # Where the motors will be: `position` in 256ths of a step, and `target` in their units

    def arrive(self, a: int, b: int) -> None:
        self.position, self._target = (a, b), ()

    @property
    def target(self) -> "Vector":
        if not self._target:
            self._target = self.position[0] / self.scales[0], self.position[1] / self.scales[1]
        return self._target

    def sync(self) -> None:
        """Carry on from where the engine is. Its queue must be empty."""
        engine, words = self.engine, self.words
        words[blocks.NEXT], words[blocks.FRESH] = engine.head() * blocks.WORDS, 0
        self.paint(0, 0)
        self.arrive(engine.substeps(0), engine.substeps(1))
        self.stand()
