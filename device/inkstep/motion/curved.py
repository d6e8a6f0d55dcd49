"""From the tool's path to the motors' path, for kinematics that bend lines.

The motors move in straight pieces. Each piece is halved until its middle is close enough to the
true path, and the planner blends the slight corners between pieces. A whole move is cut up before
any of it is queued, so one that leaves the machine's reach halfway is refused in time.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import OutOfBounds
from inkstep.motion import paths
from inkstep.motion.arcs import distance

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.kinematics import Kinematics
    from inkstep.motion.arcs import Arc
    from inkstep.motion.planner import Planner, Vector
    from inkstep.settings import Config

_LONGEST_MM = const(16)  # so that no S-bend hides between a piece's ends and its middle
_SHORTEST_MM = 0.002  # if a piece this short still fails, the motors would have to jump
_BOW = 0.01  # of a piece's length, for the motors: their corners are then under 5 degrees
_LEAST_BOW = 0.002  # in motor units


class Paths(paths.Paths):
    def __init__(self, planner: "Planner", kinematics: "Kinematics", config: "Config") -> None:
        super().__init__(planner, kinematics, config)
        self.tolerance_mm = config["kinematics"].get("tolerance", 0.01)
        # The move that was checked last: its end, the motors there, and its pieces.
        self.end: Any = None
        self.motors: Vector = ()
        self.pieces = array("f")

    def check_line(self, start: "Vector", end: "Vector", travel: bool = False) -> None:
        self.check(end)
        if travel:
            self.end, self.motors = end, self.kinematics.to_motors(*end)
        else:
            x, y, dx, dy = start[0], start[1], end[0] - start[0], end[1] - start[1]
            self._cut(start, end, distance(start, end), 1, lambda t: (x + dx * t, y + dy * t))

    def check_arc(self, arc: "Arc") -> None:
        super().check_arc(arc)
        sweep = arc.sweep
        length_mm = arc.radius * sweep + abs(arc.growth)
        self._cut(arc.start, arc.end, length_mm, 1 / sweep, lambda t: arc.point(sweep * t))

    def line(self, start: "Vector", end: "Vector", speed: "float | None", *pixels: int) -> None:
        """Queue a line. Travel is straight for the motors instead."""
        planner = self.planner
        if end != self.end:
            self.check_line(start, end, speed is None)
        if speed is None:
            (a0, b0), (a1, b1) = planner.target, self.motors
            middle = self.kinematics.to_tool((a0 + a1) / 2, (b0 + b1) / 2)
            planner.line(self.motors, distance(start, middle) + distance(middle, end) + 1e-4, None)
        elif pixels:  # a block holds whole pixels, so cut between them instead
            count, first = pixels
            pixel_mm = distance(start, end) / count
            most = int(min(self.pieces[i] for i in range(2, len(self.pieces), 3)) / pixel_mm) or 1
            for done in range(0, count, most):
                size = min(most, count - done)
                point = [a + (b - a) * (done + size) / count for a, b in zip(start, end)]
                motors = self.kinematics.to_motors(*point)
                planner.line(motors, size * pixel_mm, speed, size, (first + done) & 0xFFFF)
        else:
            self.arc(None, speed)

    def arc(self, arc: "Arc | None", speed: float) -> None:
        """Queue the pieces that were just checked."""
        pieces, line = self.pieces, self.planner.line
        for i in range(0, len(pieces), 3):
            line((pieces[i], pieces[i + 1]), pieces[i + 2], speed)

    def _cut(
        self,
        start: "Vector",
        end: "Vector",
        length_mm: float,
        most: float,
        point: "Callable[[float], Vector]",
    ) -> None:
        """Cut the path `point(0...1)` into pieces of at most `most` of it."""
        to_motors, to_tool = self.kinematics.to_motors, self.kinematics.to_tool
        last = self.motors if start == self.end else self._motors_at(start)
        final = to_motors(*end)
        self.pieces = pieces = array("f")
        if length_mm:
            size = most = min(most, _LONGEST_MM / length_mm)
            done = 0.0
            while done < 1:
                left = 1 - done
                size = left if left <= size else min(size, left / 2)  # leave no sliver
                motors = final if size == left else to_motors(*point(done + size))
                while True:
                    wanted = point(done + size / 2)
                    middle = to_motors(*wanted)
                    halfway = (last[0] + motors[0]) / 2, (last[1] + motors[1]) / 2
                    turn, error_mm = distance(last, motors), distance(to_tool(*halfway), wanted)
                    gentle = distance(halfway, middle) < turn * _BOW + _LEAST_BOW
                    if gentle and error_mm < self.tolerance_mm:
                        break
                    if size * length_mm < _SHORTEST_MM:
                        if turn < 2:
                            break
                        raise OutOfBounds(
                            "the motors cannot follow through X%.2f Y%.2f" % wanted, 15
                        )
                    size, motors = size / 2, middle
                # Near full stretch the joints race while the tool creeps. Counting their motion
                # as length keeps their speed, and not the tool's, even from piece to piece.
                for value in motors[0], motors[1], max(size * length_mm, turn / 2):
                    pieces.append(value)
                done, last = 1 if size == left else done + size, motors
                if error_mm * 3 < self.tolerance_mm:
                    size = min(size * 1.5, most)
        self.end, self.motors = end, final

    def _motors_at(self, start: "Vector") -> "Vector":
        """An arm may stand at `start` with its elbow on the side that it does not draw with."""
        now = self.planner.target
        if distance(self.kinematics.to_tool(*now), start) > _SHORTEST_MM:
            return self.kinematics.to_motors(*start)  # a rehearsal has gone ahead
        try:
            if distance(self.kinematics.to_motors(*start), now) < 1:
                return now
        except OutOfBounds:
            pass
        raise OutOfBounds("no line can start from this pose: travel first, with move() or G0", 15)
