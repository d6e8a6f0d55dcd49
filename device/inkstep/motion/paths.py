"""The kinematics stage, for machines that keep lines straight: from the tool's path to the motors'.

matrix.py has the arithmetic, and circles.py the arcs. curved.py is this stage for other machines.
"""

# Viper takes `object` for any Python value, None included.
# mypy: disable-error-code="attr-defined, index, arg-type, return"
from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion import matrix
from inkstep.motion.circles import Circles
from inkstep.motion.limits import Limits
from inkstep.motion.matrix import BIAS, MOTOR_B, A, aim, substeps
from inkstep.motion.moves import FARTHEST_MM, LINE, ORIGIN, PER_MM, to_feed

if TYPE_CHECKING:
    from inkstep.kinematics import Kinematics
    from inkstep.motion.moves import Moves
    from inkstep.motion.planner import Planner
    from inkstep.system.settings import Config

_MOST_BLOCKS = const(16)  # in one call, during which no watcher can run


@micropython.viper
def _drive(
    paths: object,
    moves: object,
    room: int,
    terms: ptr32,
    kinds: ptr32,
    xs: ptr32,
    ys: ptr32,
    feeds: ptr32,
    tools: ptr32,
    lines: ptr32,
    pixels: ptr32,
    spans: ptr32,
) -> object:
    """Hand the planner up to `room` lines from the buffer's tail, while the tool stays the same."""
    planner = paths.planner
    add_line, position = planner.line, planner.position
    at_a, at_b = int(position[0]), int(position[1])
    slot, end, mask = int(moves.tail), int(moves.merged), int(moves.mask)
    line, origin, usual_feed = int(LINE), int(ORIGIN), int(paths.usual_feed)
    motor_b, heading, bias = int(MOTOR_B), int(A), int(BIAS)
    setting = tools[slot]
    while room > 0:
        last, before = (slot + spans[slot] - 1) & mask, (slot - 1) & mask
        to_a = int(substeps(terms, 0, xs[last] - origin, ys[last] - origin))
        to_b = int(substeps(terms, motor_b, xs[last] - origin, ys[last] - origin))
        dx, dy = xs[last] - xs[before], ys[last] - ys[before]
        if (dx or dy) and (to_a != at_a or to_b != at_b):
            length = int(aim(terms, dx, dy))
            a, b = terms[heading] - bias, terms[heading + 1] - bias
            feed = feeds[slot]
            if kinds[slot] == line and not feed:
                feed = usual_feed
            add_line(to_a - at_a, to_b - at_b, length, a, b, feed, lines[slot])
            at_a, at_b = to_a, to_b
        slot, room = (last + 1) & mask, room - 1
        if slot == end or kinds[slot] > line or tools[slot] != setting or pixels[slot]:
            break
    moves.tail = slot
    planner.arrive(at_a, at_b)


class Paths(Limits):
    runs: "bool | None" = None  # False keeps runs of short lines from being merged

    def __init__(self, planner: "Planner", kinematics: "Kinematics", config: "Config") -> None:
        self.planner, self.kinematics = planner, kinematics
        self.usual_feed = to_feed(config["draw_speed"])
        self.chord_tolerance_mm = config["chord_tolerance"]
        super().__init__(config, self._prepare())

    def _prepare(self) -> float:
        """Turn the kinematics into integers. Returns how many mm from the origin they hold."""
        terms, scales = matrix.of(self.kinematics), self.planner.scales
        gains = [term * scales[i // 2] / PER_MM for i, term in enumerate(terms)]
        self.terms = matrix.integers(terms, gains)
        self.circles = Circles(self.planner, self.kinematics, self.terms)
        if not getattr(self.kinematics, "boundless", False):
            self.reach = self.kinematics.to_motors
        return min(FARTHEST_MM, 1e9 / PER_MM / matrix.most_gain(gains))

    def lines(self, moves: "Moves", row: "tuple[int, int] | None") -> None:
        """Queue the line at the buffer's tail, and perhaps more after it. It may be a `row`."""
        planner, room = self.planner, 1
        if row:
            planner.paint(*row)
        else:
            room = min(planner.room(), _MOST_BLOCKS)
        columns = moves.kind, moves.x, moves.y, moves.feed, moves.tool, moves.line, moves.pixels
        _drive(self, moves, room, self.terms, *columns, moves.span)
        if row:
            planner.paint(0, 0)

    def arc(self, moves: "Moves", slot: int) -> None:
        self.circles.add(moves, slot, moves.feed[slot] or self.usual_feed)
