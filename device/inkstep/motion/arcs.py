"""Circular arcs: their geometry, and how one becomes a single block."""

from math import atan2, ceil, cos, pi, sin, sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion.blocks import arc_period
from inkstep.motion.moves import FEED_PER_MM_S
from inkstep.motion.speeds import ONE, TURN_PERCENT

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from inkstep.motion.moves import Vector
    from inkstep.motion.planner import Planner

# The engine's midpoint circle needs a curve that is gentle next to a step, and radii that fit
# its integers. Other arcs become short lines.
_FEWEST_STEPS = const(10)
_MOST_STEPS = const(250000)


def distance(a: "Vector", b: "Vector") -> float:
    dx, dy = a[0] - b[0], a[1] - b[1]
    return sqrt(dx * dx + dy * dy)


class Arc:
    """From `start` round `centre` to `end`: a full circle if the two ends are the same."""

    room_mm = 0.0  # that the motors are known to have round it; see curved.py

    def __init__(self, start: "Vector", end: "Vector", centre: "Vector", clockwise: bool) -> None:
        self.start, self.end, self.centre, self.clockwise = start, end, centre, clockwise
        x, y = start[0] - centre[0], start[1] - centre[1]
        dx, dy = end[0] - start[0], end[1] - start[1]  # the chord keeps short arcs precise
        end_x, end_y = x + dx, y + dy
        self.radius = radius = sqrt(x * x + y * y)
        self.growth = sqrt(end_x * end_x + end_y * end_y) - radius  # rounding makes a spiral
        self.angle = atan2(y, x)
        turn = atan2(x * dy - y * dx, x * end_x + y * end_y)
        sweep = -turn if clockwise else turn
        self.sweep = sweep if sweep > 0 else sweep + 2 * pi

    def point(self, swept: float) -> "Vector":
        """The point `swept` radians along."""
        angle = self.angle + (-swept if self.clockwise else swept)
        radius = self.radius + self.growth * swept / self.sweep
        return self.centre[0] + radius * cos(angle), self.centre[1] + radius * sin(angle)

    def extremes(self) -> "Iterator[Vector]":
        """In order, the points on the way where x or y turns back."""
        swept = (self.angle if self.clockwise else -self.angle) % (pi / 2)
        while swept < self.sweep:
            yield self.point(swept)
            swept += pi / 2

    def corners(self, tolerance: float) -> "Iterator[Vector]":
        """The ends of chords that stay within `tolerance` of the arc."""
        count = ceil(self.sweep * sqrt(self.radius / (8 * tolerance)))
        for i in range(1, count):
            yield self.point(self.sweep * i / count)
        yield self.end

    def to(self, start: "Vector", end: "Vector") -> "Arc":
        """The part between two of its points."""
        return Arc(start, end, self.centre, self.clockwise)

    def mapped(self, to: "Callable[[float, float], Vector]", mirrored: bool) -> "Arc":
        """The same arc in other coordinates, in which it is still round."""
        arc = Arc(to(*self.start), to(*self.end), to(*self.centre), self.clockwise != mirrored)
        arc.sweep = self.sweep  # rounding must not turn a sliver into a circle
        return arc


def add_arc(planner: "Planner", arc: Arc, units_per_mm: float, feed: int) -> None:
    """Queue an arc of the first two motors, given in motor units."""
    fine, coarse = max(planner.scales) / 256, min(planner.scales) / 256
    tightest = arc.radius * min(coarse / fine, arc.sweep) * coarse
    fits = arc.radius * fine < _MOST_STEPS and fine < 7 * coarse
    if (
        tightest < _FEWEST_STEPS
        or feed * coarse < 4 * FEED_PER_MM_S
        or units_per_mm > 2
        or not fits
    ):
        last = arc.start
        for point in arc.corners(0.1 / fine):
            planner.go(point, distance(last, point) / units_per_mm, feed)
            last = point
    elif abs(arc.growth) * fine < 0.2:
        _add_block(planner, arc, units_per_mm, feed)
    elif arc.sweep > pi:
        middle = arc.point(arc.sweep / 2)
        add_arc(planner, arc.to(arc.start, middle), units_per_mm, feed)
        add_arc(planner, arc.to(middle, arc.end), units_per_mm, feed)
    else:  # slide the centre along the chord until both ends are on the circle
        (x0, y0), (x1, y1), (cx, cy) = arc.start, arc.end, arc.centre
        slide = arc.growth * (arc.radius + arc.growth / 2) / distance(arc.start, arc.end) ** 2
        centre = cx + (x1 - x0) * slide, cy + (y1 - y0) * slide
        arc = Arc(arc.start, arc.end, centre, arc.clockwise)
        arc.growth = 0
        add_arc(planner, arc, units_per_mm, feed)


def arc_speed(planner: "Planner", radius_mm: float, units_per_mm: float) -> "tuple[float, float]":
    """An arc's top speed in mm/s, and the share of the acceleration that turning then leaves."""
    acceleration = min(planner.acceleration, min(planner.accelerations) / units_per_mm)
    turning = sqrt(TURN_PERCENT / 100 * acceleration * radius_mm)
    limit = min(planner.max_speed, min(planner.max_speeds) / units_per_mm, turning)
    pull = limit * limit / radius_mm
    return limit, sqrt(max(0, acceleration * acceleration - pull * pull)) / planner.acceleration


def _add_block(planner: "Planner", arc: Arc, units_per_mm: float, feed: int) -> None:
    radius, (scale_a, scale_b), (at_a, at_b) = arc.radius, planner.scales, planner.position
    radius_mm, way = radius / units_per_mm, -1 if arc.clockwise else 1
    limit, share = arc_speed(planner, radius_mm, units_per_mm)
    unit = round(radius * max(scale_a, scale_b) / 256)
    length = round(radius * scale_a / 256 * radius * scale_b / unit * arc.sweep)
    (x0, y0), (x1, y1), (cx, cy) = arc.start, arc.end, arc.centre
    x0, y0 = x0 - cx, y0 - cy
    aspect = 1 << 23 if scale_a == scale_b else round((scale_a / scale_b) ** 2 * (1 << 23))
    to_a, to_b = round(x1 * scale_a) - at_a, round(y1 * scale_b) - at_b
    shape = to_a, to_b, round(x0 * scale_a), round(y0 * scale_b), aspect, unit * way
    period, span_us = arc_period(planner.words, radius_mm * arc.sweep, length)
    rate, most = way * ONE / radius_mm, int(limit * planner.per_mm_s)
    terms = feed, length, period, span_us, most, int(share * ONE), int(-y0 * rate), int(x0 * rate)
    planner.arc(shape, terms, (int((cy - y1) * rate), int((x1 - cx) * rate)))
    planner.target = arc.end
