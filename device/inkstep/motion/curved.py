"""The kinematics stage, for machines that bend lines: from the tool's path to the motors'.

The motors move in straight pieces, each short enough that its middle is close to the true path.
The planner blends the slight corners between them.

A move that leaves the machine's reach halfway must be refused before it starts. Cutting it up twice
would show that, but is slow. So a kinematics may say how much `room` there is round a point, and a
move that stays inside a chain of such circles needs no further check.
"""

from math import sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import OutOfBounds
from inkstep.motion import paths
from inkstep.motion.arcs import arc_at, distance
from inkstep.motion.moves import FARTHEST_MM, LINE

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from inkstep.kinematics import Kinematics
    from inkstep.motion.arcs import Arc
    from inkstep.motion.moves import Moves, Vector
    from inkstep.motion.planner import Planner
    from inkstep.system.settings import Config

    Curve = Callable[[float], Vector]  # from 0 at its start to 1 at its end

_LONGEST_MM = const(16)  # so that no S-bend hides between a piece's ends and its middle
_SHORTEST_MM = 0.002  # if a piece this short still fails, the motors would have to jump
_LEAST_ROOM_MM = const(2)
_MOST_SUBSTEPS = const(512000000)  # from zero; beyond it, floats lose a step


def _straight(start: "Vector", end: "Vector") -> "Curve":
    x, y, dx, dy = start[0], start[1], end[0] - start[0], end[1] - start[1]
    return lambda t: (x + dx * t, y + dy * t)


def _round(arc: "Arc") -> "tuple[Curve, float, float]":
    """The curve, its length, and the share of it that is one radian."""
    sweep = arc.sweep
    return lambda t: arc.point(sweep * t), arc.radius * sweep + abs(arc.growth), 1 / sweep


class Paths(paths.Paths):
    def __init__(self, planner: "Planner", kinematics: "Kinematics", config: "Config") -> None:
        super().__init__(planner, kinematics, config)
        self.box = [1, 1, 0, 0]  # no line is plainly within the limits
        self.tolerance_mm = max(0.001, config["kinematics"].get("tolerance", 0.01))
        self.room = getattr(kinematics, "room", lambda x, y: 0)
        self.wraps = getattr(kinematics, "wraps", ())
        self.centre: Vector = (0, 0)  # of the latest circle that is known to be in reach
        self.radius_mm = 0.0
        self.motors: Vector = ()  # the planner's target, as last seen
        self.stranded: Vector = ()  # the tool's position there, if no line can start from it

    def _prepare(self) -> float:
        return FARTHEST_MM

    def motors_at(self, point: "Vector", last: "Vector") -> "Vector":
        """The motors' positions for a point. One that wraps takes the turn nearest to `last`."""
        motors = self.kinematics.to_motors(*point)
        if self.wraps:
            return self._unwound(motors, last)
        return motors

    def _unwound(self, motors: "Vector", last: "Vector") -> "Vector":
        unwound = list(motors)
        for axis, period in enumerate(self.wraps):
            if period:
                unwound[axis] += period * round((last[axis] - motors[axis]) / period)
                if abs(unwound[axis] * self.planner.scales[axis]) > _MOST_SUBSTEPS:
                    raise OutOfBounds("a motor has wound too far: call home() or zero()", 15)
        return unwound

    def check_line(self, start: "Vector", end: "Vector", travel: bool = False) -> float:
        self.check(end)
        if travel:
            self.kinematics.to_motors(*end)
        elif not self._in_reach(start, end):
            self._check(start, end, _straight(start, end), distance(start, end), 1)
        return self.radius_mm

    def _in_reach(self, start: "Vector", end: "Vector") -> bool:
        """Whether a line is inside the last circle, and the pose has been seen to be sound."""
        if self.stranded or self.motors is not self.planner.target:
            return False
        return max(distance(self.centre, start), distance(self.centre, end)) < self.radius_mm

    def check_arc(self, moves: "Moves", slot: int) -> None:
        super().check_arc(moves, slot)
        arc = arc_at(moves, slot)
        self._check(arc.start, arc.end, *_round(arc))
        moves.detail[slot] += (self.radius_mm,)

    def lines(self, moves: "Moves", row: "tuple[int, int] | None") -> None:
        """Queue the line at the buffer's tail. Travel is straight for the motors instead."""
        planner, motors_at, slot = self.planner, self.motors_at, moves.tail
        last = (slot + moves.span[slot] - 1) & moves.mask
        start, end, moves.tail = moves.point(slot - 1), moves.point(last), (last + 1) & moves.mask
        length_mm, feed = distance(start, end), moves.feed[slot] or self.usual_feed
        room_mm = min(moves.detail[slot], moves.detail[last])
        if moves.kind[slot] != LINE:
            (a0, b0), (a1, b1) = planner.target, motors_at(end, planner.target)
            middle = self.kinematics.to_tool((a0 + a1) / 2, (b0 + b1) / 2)
            planner.go((a1, b1), distance(start, middle) + distance(middle, end), moves.feed[slot])
        elif not length_mm:
            return
        elif row:  # a block holds whole pixels, so cut between them, every 0.5 mm
            count, first = row
            most, point = int(count / (2 * length_mm + 1)) or 1, _straight(start, end)
            for done in range(0, count, most):
                size = min(most, count - done)
                planner.paint(size, (first + done) & 0xFFFF)
                motors = motors_at(point((done + size) / count), planner.target)
                planner.go(motors, length_mm * size / count, feed)
            planner.paint(0, 0)
        elif length_mm * length_mm < 8 * self.tolerance_mm * room_mm:
            planner.go(motors_at(end, planner.target), length_mm, feed)  # too short to bend
        else:
            for piece in self._cut(
                planner.target, end, _straight(start, end), length_mm, 1, room_mm
            ):
                planner.go(piece[0], piece[1], feed)
        self.motors, self.stranded = planner.target, ()

    def arc(self, moves: "Moves", slot: int) -> None:
        arc, feed, room_mm = arc_at(moves, slot), moves.feed[slot], moves.detail[slot][-1]
        point, length_mm, most = _round(arc)
        for piece in self._cut(self.planner.target, arc.end, point, length_mm, most, room_mm):
            self.planner.go(piece[0], piece[1], feed or self.usual_feed)

    def _check(
        self, start: "Vector", end: "Vector", point: "Curve", length_mm: float, most: float
    ) -> None:
        kinematics = self.kinematics
        if self.motors is not self.planner.target:
            # An arm may have homed with its elbow on the side that it does not draw with.
            self.motors = self.planner.target
            self.stranded = kinematics.to_tool(*self.motors)
            try:
                if distance(self.motors_at(self.stranded, self.motors), self.motors) < 1:
                    self.stranded = ()
            except OutOfBounds:
                pass
        if self.stranded and distance(start, self.stranded) < 0.001:
            raise OutOfBounds("no line can start from this pose: travel first, with move or G0", 15)

        done_mm = self.radius_mm - distance(self.centre, start)
        while done_mm <= length_mm:
            done_mm = max(done_mm, 0)
            centre = point(done_mm / length_mm) if done_mm else start
            self.radius_mm, self.centre = self.room(*centre), centre
            if self.radius_mm < _LEAST_ROOM_MM:
                self.radius_mm = 0
                for _ in self._cut(kinematics.to_motors(*start), end, point, length_mm, most, 0):
                    pass
                return
            done_mm += self.radius_mm

    def _cut(
        self,
        last: "Vector",
        end: "Vector",
        point: "Curve",
        length_mm: float,
        most: float,
        room_mm: float,
    ) -> "Iterator[tuple[Vector, float]]":
        """Each piece's motor positions and length. None takes more than `most` of the curve."""
        motors_at, to_tool = self.motors_at, self.kinematics.to_tool
        size = most = min(most, _LONGEST_MM / (length_mm + 1e-9))
        left = 1.0 if length_mm else 0
        while left:
            size = left if left <= size else min(size, left / 2)  # leave no sliver
            motors = motors_at(end if size == left else point(1 - left + size), last)
            wanted = point(1 - left + size / 2)
            halfway = (last[0] + motors[0]) / 2, (last[1] + motors[1]) / 2
            error = distance(to_tool(*halfway), wanted) / self.tolerance_mm
            piece_mm = size * length_mm
            if not room_mm or piece_mm < _SHORTEST_MM:
                # Near full stretch the joints race while the tool creeps. Keep their corners under
                # 5 degrees, and count their motion as length, so that their speed stays even.
                turn = distance(last, motors)
                error = max(
                    error, distance(halfway, motors_at(wanted, last)) / (turn / 100 + 0.002)
                )
                if piece_mm < _SHORTEST_MM:
                    if turn > 2:
                        message = "the motors cannot follow through X%.2f Y%.2f"
                        raise OutOfBounds(message % (wanted[0], wanted[1]), 15)
                    error = min(error, 0.7)
                piece_mm = max(piece_mm, turn / 2)
            if error < 1:
                yield motors, piece_mm
                left, last = left - size, motors
            size = min(size * 0.9 / sqrt(min(error, 100) + 0.05), most)  # error grows as size²
