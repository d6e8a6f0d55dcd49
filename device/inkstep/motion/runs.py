"""Queues a run of short lines at once, in integers: `Paths.line` and `Planner.line` in bulk.

A line on its own costs several times as much, and most of that is floats and calls. Both ways end
in `speeds.plan`, so they make the same decisions.

A run is an array with three words for each corner: its x and y from where the run starts, in units
of 256 nm, plus REACH so that neither is negative; and how many lines of G-code lead up to it.
The last word of the array is the number of corners.
"""

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion.maths import hypot, scale
from inkstep.motion.speeds import ONE, OVERRIDE, SHARE, count_beats, look_back, most_along, plan

if TYPE_CHECKING:
    from array import array
    from typing import Any

    from inkstep.motion.paths import Paths

REACH = const(16000)  # 4 mm either way, so that squares fit 32 bits
UNIT_MM = 0.000256

# Viper can only build in a module's own constants, so these are copies from speeds.py.
_TOP = const(32000)
_SPEEDS = const(0)
_KIND = const(0)
_EXIT = const(1)
_LENGTH = const(4)
_PERIOD = const(5)
_TOOL = const(6)
_FEED = const(7)
_SHAPE = const(8)
_TAG = const(14)
_WORDS = const(18)


@micropython.viper
def _fill(
    runs: object, corners: ptr32, count: int, feed: int, state: ptr32, queue: ptr32, travel: object
) -> object:
    """Plan a block to each corner, in the free slots. The last one completes the motors' `travel`.

    Returns the number of blocks, and how far they move each motor.
    """
    planner, terms = runs.planner, runs.terms  # type: ignore[attr-defined]
    ax, ay, gain_a = int(terms[0]), int(terms[1]), int(terms[4])
    bx, by, gain_b = int(terms[2]), int(terms[3]), int(terms[5])
    unit_period, unit_span, sharp = terms[6], terms[7], planner.sharp
    kind, tool, tag = int(planner.flags), int(planner.tool), int(planner.tag)
    head, mask = int(planner.engine.head()), int(planner.engine.capacity) - 1
    blocks = lines = x = y = at_a = at_b = 0
    for corner in range(count):
        dx, dy = corners[3 * corner] - REACH - x, corners[3 * corner + 1] - REACH - y
        x, y = x + dx, y + dy
        # The kinematics, and then to substeps. A gain has 15 bits of fraction.
        to_a, to_b = (ax * x + ay * y + 4096) >> 13, (bx * x + by * y + 4096) >> 13
        delta_a = to_a * (gain_a >> 15) + ((to_a * (gain_a & 32767) + 16384) >> 15) - at_a
        delta_b = to_b * (gain_b >> 15) + ((to_b * (gain_b & 32767) + 16384) >> 15) - at_b
        if corner == count - 1:
            delta_a, delta_b = int(travel[0]) - at_a, int(travel[1]) - at_b  # type: ignore[index]
        if (delta_a or delta_b) and (dx or dy):
            at_a, at_b = at_a + delta_a, at_b + delta_b
            length = int(hypot(dx, dy))
            a, b = (ax * dx + ay * dy) // length, (bx * dx + by * dy) // length  # the heading
            limit = most_along(a, b, _TOP, state[_SPEEDS], state[_SPEEDS + 1])
            span_us = int(scale(unit_span, length, 4096)) + 1
            beats = int(count_beats(delta_a, delta_b, span_us, feed, limit))

            block = ((head + blocks) & mask) * _WORDS
            queue[block + _KIND], queue[block + _EXIT] = kind, 0
            queue[block + _LENGTH] = beats << 8
            queue[block + _PERIOD] = int(scale(unit_period, length, beats)) + 1
            queue[block + _TOOL], queue[block + _FEED] = tool, feed
            queue[block + _SHAPE], queue[block + _SHAPE + 1] = delta_a, delta_b
            for word in range(block + _SHAPE + 2, block + _TAG):
                queue[word] = 0
            queue[block + _TAG] = tag + lines if tag else 0
            plan(state, queue, block, a, b, span_us, limit, sharp)
            blocks += 1
        lines = corners[3 * corner + 2]
    return blocks, at_a, at_b


class Runs:
    def __init__(self, paths: "Paths") -> None:
        self.planner: Any = paths.planner
        self.to_motors, planner = paths.kinematics.to_motors, paths.planner
        (ax, bx), (ay, by) = self.to_motors(ONE, 0), self.to_motors(0, ONE)
        gain_a, gain_b = (each * UNIT_MM * 32768 for each in planner.scales)
        period, span = planner.period_per_mm * UNIT_MM / 256, planner.us_per_mm * UNIT_MM * 4096
        self.terms = [round(each) for each in (ax, ay, bx, by, gain_a, gain_b, period, span)]
        self.fits = max(abs(ax) + abs(ay), abs(bx) + abs(by)) <= 2 * ONE and max(self.terms) < 1e9

    def room(self) -> int:
        """How many corners the queue can take now. One slot is left for the pen's delay."""
        engine = self.planner.engine
        return engine.capacity - engine.queued() - 1 if self.fits else 0

    def draw(self, corners: "array[int]", x: float, y: float, speed: float) -> None:
        """Queue a run, for which there is `room`. Its last corner is at exactly (x, y) mm."""
        planner = self.planner
        engine, state, (at_a, at_b) = planner.engine, planner.state, planner.position
        target, scales = self.to_motors(x, y), planner.scales
        travel = round(target[0] * scales[0]) - at_a, round(target[1] * scales[1]) - at_b
        state[SHARE], state[OVERRIDE] = ONE, planner.feed_percent * planner.feed_percent
        queue, mask, first = engine.queue, engine.capacity - 1, engine.head()
        filled: Any = _fill(self, corners, corners[-1], planner.feed(speed), state, queue, travel)
        blocks, delta_a, delta_b = filled
        older = engine.publish(blocks) - blocks
        for newer in range(blocks - 1, -1, -1):  # only the first need look far back
            look_back(queue, (first + newer) & mask, mask, 1 if newer else older)
        planner.position, planner.target = (at_a + delta_a, at_b + delta_b), target
