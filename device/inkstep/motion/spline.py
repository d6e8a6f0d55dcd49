"""Catmull-Rom splines, worked out a point at a time so that a curve of any length fits in memory.

Between two points the curve is a cubic. Its direction at a point comes from the chords on either
side, the shorter one counting for more. With even spacing that is the classic Catmull-Rom spline.
Three rules keep it from overshooting:

- The bend at a point reaches no further than twice the shorter chord.
- A point that is repeated, or where the way turns back by over 135 degrees, is a corner.
- A corner or an end takes its direction from the curve's own side only.
"""

from math import ceil, sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.arcs import distance

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from inkstep.motion.calls import Calls
    from inkstep.motion.moves import Vector


class Spline:
    """Calls `to(x, y)` along the curve from `start` through the points given to `add`.

    The curve is cut into pieces of at most `piece`. Up to `most` pieces in a row are passed on as
    one, if together they are straight to within `tolerance`.
    """

    def __init__(
        self,
        start: "Vector",
        to: "Callable[[float, float], object]",
        piece: float,
        tolerance: float,
        most: int,
    ) -> None:
        self.to, self.piece, self.tolerance, self.most = to, piece, tolerance, most
        self.start = self.end = start  # of the span that waits for the point after it
        self.tangent: Vector | None = None  # at `start`; None at a corner

    def add(self, point: "Vector") -> None:
        start, end = self.start, self.end
        before, after = distance(start, end), distance(end, point)
        leaving = arriving = None
        if before and after:
            ax, ay = (end[0] - start[0]) / before, (end[1] - start[1]) / before
            bx, by = (point[0] - end[0]) / after, (point[1] - end[1]) / after
            if ax * bx + ay * by > -0.707:
                share = after / (before + after)
                x, y = bx + (ax - bx) * share, by + (ay - by) * share
                back, on = min(before, 2 * after), min(after, 2 * before)
                arriving, leaving = (x * back, y * back), (x * on, y * on)
        if before:
            self._span(start, end, self.tangent, arriving)
        self.start, self.end, self.tangent = end, point, leaving

    def finish(self) -> None:
        """Go on to the last point."""
        self.add(self.end)

    def _span(
        self, start: "Vector", end: "Vector", first: "Vector | None", last: "Vector | None"
    ) -> None:
        """The cubic start + first t + (bx, by) t² + (cx, cy) t³, for t from 0 to 1."""
        x, y = start
        dx, dy = end[0] - x, end[1] - y
        # With one free end the span is a parabola, and with two it is straight.
        ax, ay = first or ((2 * dx - last[0], 2 * dy - last[1]) if last else (dx, dy))
        ex, ey = last or (2 * dx - ax, 2 * dy - ay)
        cx, cy = ax + ex - 2 * dx, ay + ey - 2 * dy
        bx, by = dx - ax - cx, dy - ay - cy
        # Bounds on its first and second derivatives give the pieces' length and straightness.
        rate = max(ax * ax + ay * ay, ex * ex + ey * ey, (ax + bx) ** 2 + (ay + by) ** 2)
        bend = 2 * sqrt(max(bx * bx + by * by, (bx + 3 * cx) ** 2 + (by + 3 * cy) ** 2))
        count = ceil(sqrt(rate) / self.piece)
        stride = int(min(count * sqrt(8 * self.tolerance / (bend + 1e-9)), self.most)) or 1
        runs = ceil(count / stride)
        for run in range(1, runs):
            t = count * run // runs / count
            self.to(x + t * (ax + t * (bx + t * cx)), y + t * (ay + t * (by + t * cy)))
        self.to(end[0], end[1])


def draw(machine: "Calls", points: "Sequence[Vector]", speed: "float | None") -> None:
    """`Machine.spline`: check the whole curve, then draw it to within 0.01 mm."""
    points = list(points)
    at = machine.target

    def check(x: float, y: float) -> None:
        nonlocal at
        machine.paths.check_line(at, (x, y))
        at = x, y

    for point in points:
        machine.paths.check(point)
    for to in check, lambda x, y: machine.line(x, y, speed):
        spline = Spline(machine.target, to, 0.02, 0.01, 100000)
        for point in points:
            spline.add(point)
        spline.finish()
