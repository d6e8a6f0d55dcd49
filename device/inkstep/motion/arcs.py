"""Circular arcs: their geometry, and how one becomes a single block."""

from math import atan2, ceil, cos, pi, sin, sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion.planner import ARC
from inkstep.motion.speeds import ONE, TURN_PERCENT

if TYPE_CHECKING:
    from collections.abc import Iterator

    from inkstep.motion.planner import Planner, Vector

# The engine's midpoint circle needs a curve that is gentle next to a step, and radii that fit
# its integers. Other arcs become short lines.
_FEWEST_STEPS = const(10)
_MOST_STEPS = const(250000)


def distance(a: "Vector", b: "Vector") -> float:
    dx, dy = a[0] - b[0], a[1] - b[1]
    return sqrt(dx * dx + dy * dy)


class Arc:
    """From `start` round `centre` to `end`: a full circle if the two ends are the same."""

    def __init__(self, start: "Vector", end: "Vector", centre: "Vector", clockwise: bool) -> None:
        self.start, self.end, self.centre, self.clockwise = start, end, centre, clockwise
        self.radius = distance(start, centre)
        self.growth = distance(end, centre) - self.radius  # rounded coordinates make a spiral
        x, y = start[0] - centre[0], start[1] - centre[1]
        dx, dy = end[0] - start[0], end[1] - start[1]  # the chord keeps short arcs precise
        self.angle = atan2(y, x)
        turn = atan2(x * dy - y * dx, x * (x + dx) + y * (y + dy))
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


def add_arc(planner: "Planner", arc: Arc, units_per_mm: float, speed: float) -> None:
    """Queue an arc of the first two motors, given in motor units."""
    fine, coarse = max(planner.scales[:2]) / 256, min(planner.scales[:2]) / 256
    tightest = min(arc.radius * coarse / fine, arc.radius * arc.sweep) * coarse
    fits = arc.radius * fine < _MOST_STEPS and fine < 7 * coarse and speed * coarse > 4
    if tightest < _FEWEST_STEPS or units_per_mm > 2 or not fits:
        last = arc.start
        for point in arc.corners(0.1 / fine):
            planner.line(point, distance(last, point) / units_per_mm + 1e-9, speed)
            last = point
    elif abs(arc.growth) * fine < 0.2:
        _add_block(planner, arc, units_per_mm, speed)
    elif arc.sweep > pi:
        middle = arc.point(arc.sweep / 2)
        add_arc(planner, arc.to(arc.start, middle), units_per_mm, speed)
        add_arc(planner, arc.to(middle, arc.end), units_per_mm, speed)
    else:  # slide the centre along the chord until both ends are on the circle
        (x0, y0), (x1, y1), (cx, cy) = arc.start, arc.end, arc.centre
        slide = arc.growth * (arc.radius + arc.growth / 2) / distance(arc.start, arc.end) ** 2
        centre = cx + (x1 - x0) * slide, cy + (y1 - y0) * slide
        arc = Arc(arc.start, arc.end, centre, arc.clockwise)
        arc.growth = 0
        add_arc(planner, arc, units_per_mm, speed)


def _add_block(planner: "Planner", arc: Arc, units_per_mm: float, speed: float) -> None:
    radius_mm = arc.radius / units_per_mm
    acceleration = min(planner.acceleration, min(planner.accelerations[:2]) / units_per_mm)
    limit = min(
        planner.max_speed,
        min(planner.max_speeds[:2]) / units_per_mm,
        sqrt(TURN_PERCENT * acceleration * radius_mm / 100),
    )
    share = sqrt(acceleration**2 - (limit * limit / radius_mm) ** 2) / planner.acceleration

    scale_a, scale_b = planner.scales[:2]
    way = -1 if arc.clockwise else 1
    unit = round(arc.radius * max(scale_a, scale_b) / 256)
    length = round(arc.radius * scale_a / 256 * arc.radius * scale_b / unit * arc.sweep)
    (x0, y0), (x1, y1), (cx, cy) = arc.start, arc.end, arc.centre
    shape = [
        round(x1 * scale_a) - planner.position[0],
        round(y1 * scale_b) - planner.position[1],
        round((x0 - cx) * scale_a),
        round((y0 - cy) * scale_b),
        round((scale_a / scale_b) ** 2 * (1 << 23)),
        unit * way,
    ]
    rate, length_mm = way * ONE / radius_mm, radius_mm * arc.sweep
    a, b, most = int((cy - y0) * rate), int((x0 - cx) * rate), int(limit * planner.per_mm_s)
    planner.add(ARC, shape, length, length_mm, speed, most, a, b, int(share * ONE))
    planner.leave(int((cy - y1) * rate), int((x1 - cx) * rate))
    planner.target = arc.end
