"""Arcs on a machine that keeps lines straight. Each is one block: the engine's midpoint circle.

That needs a curve that is gentle next to a step, a radius that fits the engine's integers, and both
ends on the circle. Any other arc is mended first, or else becomes short lines.
"""

from array import array
from math import pi

from inkstep.compat import TYPE_CHECKING, const
from inkstep.motion import matrix
from inkstep.motion.arcs import Arc, arc_at, distance
from inkstep.motion.maths import scale
from inkstep.motion.matrix import MOTOR_B, heading, substeps
from inkstep.motion.moves import CLOCKWISE, FEED_PER_MM_S, ORIGIN, PER_MM
from inkstep.motion.speeds import ONE

if TYPE_CHECKING:
    from inkstep.kinematics import Kinematics
    from inkstep.motion.arcs import Detail
    from inkstep.motion.moves import Moves
    from inkstep.motion.planner import Planner

_FEWEST_STEPS = const(10)
_MOST_STEPS = const(250000)
_LARGEST = const(160000000)  # radius whose whole circle is a small integer
_ROUND = const(1 << 23)  # the aspect of motors with equal steps


class Circles:
    def __init__(self, planner: "Planner", kinematics: "Kinematics", terms: "array[int]") -> None:
        self.planner, self.to_motors, self.terms = planner, kinematics.to_motors, terms
        ax, ay, bx, by = matrix.of(kinematics)
        reach_a, reach_b = distance((ax, ay), (0, 0)), distance((bx, by), (0, 0))
        self.reach, self.mirrored = round(reach_a * ONE), ax * by < ay * bx
        gains = reach_a * planner.scales[0] / PER_MM, reach_b * planner.scales[1] / PER_MM
        self.aspect = round((gains[0] / gains[1]) ** 2 * _ROUND)
        self.gains = matrix.integers((0, 0, 0, 0), (max(gains), min(gains), 0, 0))

        self.step = step = 256 / max(gains)  # the finer motor's, in the buffer's units
        coarse = 256 / min(gains)
        # A circle stays a circle if the motors move at right angles, and equally far.
        fit = abs(ax * bx + ay * by) + abs(reach_a - reach_b) < 1e-6 and coarse < 7 * step
        self.largest = int(min(_MOST_STEPS * step, _LARGEST)) if fit else 0
        self.smallest = int(_FEWEST_STEPS * coarse * coarse / step)
        self.shortest = int(_FEWEST_STEPS * coarse)
        self.slowest = int(4 * FEED_PER_MM_S * coarse / PER_MM)  # 4 steps a second
        self.most_growth = int(step / 5)

    def add(self, moves: "Moves", slot: int, feed: int) -> None:
        """Queue the arc in `slot`."""
        detail, x, y = moves.detail[slot], moves.x[slot], moves.y[slot]
        if self._fits(detail, feed) and abs(detail[4]) <= self.most_growth:
            chord = x - moves.x[slot - 1], y - moves.y[slot - 1]
            self._block(x - ORIGIN, y - ORIGIN, chord, detail, moves.kind[slot] == CLOCKWISE, feed)
        else:
            self.mend(arc_at(moves, slot), feed)

    def mend(self, arc: Arc, feed: int) -> None:
        """Queue any arc."""
        detail, (x0, y0), (x1, y1) = arc.detail(), arc.start, arc.end
        if not self._fits(detail, feed):
            start = arc.start
            for end in arc.corners(self.step / 10 / PER_MM):
                self.planner.go(self.to_motors(*end), distance(start, end), feed)
                start = end
        elif abs(detail[4]) <= self.most_growth:
            chord = round((x1 - x0) * PER_MM), round((y1 - y0) * PER_MM)
            self._block(round(x1 * PER_MM), round(y1 * PER_MM), chord, detail, arc.clockwise, feed)
        elif arc.sweep > pi:
            middle = arc.point(arc.sweep / 2)
            self.mend(arc.to(arc.start, middle), feed)
            self.mend(arc.to(middle, arc.end), feed)
        else:  # slide the centre along the chord until both ends are on the circle
            slide = arc.growth * (arc.radius + arc.growth / 2) / distance(arc.start, arc.end) ** 2
            centre = arc.centre[0] + (x1 - x0) * slide, arc.centre[1] + (y1 - y0) * slide
            arc = Arc(arc.start, arc.end, centre, arc.clockwise)
            arc.growth = 0
            self.mend(arc, feed)

    def _fits(self, detail: "Detail", feed: int) -> bool:
        gentle = self.smallest <= detail[2] <= self.largest
        return gentle and detail[3] >= self.shortest and feed >= self.slowest

    def _block(
        self, x: int, y: int, chord: "tuple[int, int]", detail: "Detail", clockwise: bool, feed: int
    ) -> None:
        """The arc ends at (x, y)."""
        terms, planner, way = self.terms, self.planner, -1 if clockwise else 1
        i, j, radius, length, _, _ = detail
        # The engine measures progress against the finer motor's radius, in whole steps.
        fine, beats = substeps(self.gains, 0, radius, 0), substeps(self.gains, 0, 0, length)
        beats += scale(beats, fine & 255, fine & ~255)
        end_a, end_b = substeps(terms, 0, x, y), substeps(terms, MOTOR_B, x, y)
        shape = (
            end_a - planner.position[0],
            end_b - planner.position[1],
            substeps(terms, 0, -i, -j),
            substeps(terms, MOTOR_B, -i, -j),
            self.aspect,
            (fine >> 8) * (-way if self.mirrored else way),
        )
        entering = heading(terms, way * j, way * -i)
        leaving = heading(terms, way * (j - chord[1]), way * (chord[0] - i))
        planner.arc(shape, beats, radius, length, self.reach, entering, leaving, feed)
        planner.arrive(end_a, end_b)
