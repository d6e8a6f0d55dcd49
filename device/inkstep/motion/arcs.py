"""The geometry of circular arcs.

In the move buffer an arc's `detail` is a few integers, in the buffer's units. An `Arc` is the same
in mm, for code that needs points along it.
"""

from cmath import phase
from math import atan2, ceil, cos, pi, sin, sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion.moves import CLOCKWISE, ORIGIN, PER_MM

if TYPE_CHECKING:
    from collections.abc import Iterator

    from inkstep.motion.moves import Moves, Vector

    Detail = tuple[int, int, int, int, int, int]

_TURN = 2 * pi
_FARTHEST = const(1073741823)


def distance(a: "Vector", b: "Vector") -> float:
    dx, dy = a[0] - b[0], a[1] - b[1]
    return sqrt(dx * dx + dy * dy)


def measure(centre: complex, end: complex, clockwise: bool) -> "tuple[float, float, float]":
    """The radius, the angle swept and the radius's growth, given two points as seen from the start.

    With no way to the end, it is a full circle.
    """
    turned = 1 - end / centre if centre else 1  # where the end is, if the start is at 1
    radius, sweep = abs(centre), -phase(turned) if clockwise else phase(turned)
    growth = radius * (abs(turned) - 1) if centre else abs(end)
    return radius, sweep if sweep > 0 else sweep + _TURN, growth


def detail(i: int, j: int, radius: int, length: int, growth: int) -> "Detail":
    """The centre is (i, j) from the start, and the end is `growth` further from it than that.

    The last number is the most that the arc strays from its end.
    """
    stray = (length if length < 2 * radius else 2 * radius) + abs(growth)
    return i, j, radius, length, growth, stray if stray < ORIGIN else _FARTHEST


class Arc:
    """From `start` round `centre` to `end`: a full circle if the two ends are the same."""

    def __init__(self, start: "Vector", end: "Vector", centre: "Vector", clockwise: bool) -> None:
        self.start, self.end, self.centre, self.clockwise = start, end, centre, clockwise
        x, y = start[0], start[1]
        to_centre, to_end = complex(centre[0] - x, centre[1] - y), complex(end[0] - x, end[1] - y)
        self.radius, self.sweep, self.growth = measure(to_centre, to_end, clockwise)
        self.angle = atan2(y - centre[1], x - centre[0])

    def detail(self) -> "Detail":
        (x, y), radius = self.start, self.radius
        sizes = self.centre[0] - x, self.centre[1] - y, radius, radius * self.sweep, self.growth
        return detail(*[round(mm * PER_MM) for mm in sizes])

    def point(self, swept: float) -> "Vector":
        """The point `swept` radians along."""
        angle = self.angle + (-swept if self.clockwise else swept)
        radius = self.radius + self.growth * swept / self.sweep
        return self.centre[0] + radius * cos(angle), self.centre[1] + radius * sin(angle)

    def extremes(self, tilt: float = 0) -> "Iterator[Vector]":
        """In order, the points on the way where x or y turns back, on axes turned by `tilt`."""
        swept = (self.angle - tilt if self.clockwise else tilt - self.angle) % (pi / 2)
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


def arc_at(moves: "Moves", slot: int) -> Arc:
    start, (i, j, radius, length) = moves.point(slot - 1), moves.detail[slot][:4]
    centre = start[0] + i / PER_MM, start[1] + j / PER_MM
    arc = Arc(start, moves.point(slot), centre, moves.kind[slot] == CLOCKWISE)
    if abs(arc.sweep * radius - length) > 3 * radius:  # rounding has confused sliver and circle
        arc.sweep = length / (radius or 1) or 1e-9
    return arc
