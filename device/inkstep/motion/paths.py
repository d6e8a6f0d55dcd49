"""The kinematics stage, for machines that keep lines straight: from the tool's path to the motors'.

Such a kinematics is a matrix, which is found by asking it about two points. curved.py is this stage
for all others.
"""

# Viper takes `object` for any Python value, None included.
# mypy: disable-error-code="attr-defined, index, arg-type, return"
from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion.arcs import add_arc, distance
from inkstep.motion.limits import Limits
from inkstep.motion.maths import hypot
from inkstep.motion.moves import FARTHEST_MM, LINE, ORIGIN, PER_MM, to_feed
from inkstep.motion.speeds import ONE

if TYPE_CHECKING:
    from inkstep.kinematics import Kinematics
    from inkstep.motion.arcs import Arc
    from inkstep.motion.moves import Moves
    from inkstep.motion.planner import Planner
    from inkstep.system.settings import Config

_MOST_BLOCKS = const(16)  # in one call, during which no watcher can run
_BIAS = const(65536)  # added to the signed words of `Paths.terms`


def _matrix(kinematics: "Kinematics") -> "tuple[float, float, float, float]":
    """How far motor a moves for a mm of X and for a mm of Y, and then motor b."""
    (ax, bx), (ay, by) = kinematics.to_motors(1, 0), kinematics.to_motors(0, 1)
    return ax, ay, bx, by


def is_matrix(kinematics: "Kinematics") -> bool:
    """Whether this stage will do. A heading has no room for over 2 of a motor's units a mm."""
    if not kinematics.linear:
        return False
    ax, ay, bx, by = _matrix(kinematics)
    return max(ax * ax + ay * ay, bx * bx + by * by) <= 4


@micropython.viper
def _substeps(terms: ptr32, at: int, x: int, y: int) -> int:
    """Where a motor is for a point. Its gains have 30 bits, so products are made in halves."""
    top = middle = 0
    for term in range(at, at + 6, 3):
        high, low = terms[term] - _BIAS, terms[term + 1]
        top += (x >> 15) * high
        middle += ((x >> 15) * low + (x & 32767) * high + ((x & 32767) * low >> 15)) >> 1
        x = y
    shift = terms[12]  # the gains' bits of fraction, less 16
    return (top << (14 - shift)) + ((middle + (1 << shift >> 1)) >> shift)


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
    slot, end, mask = int(moves.tail), int(moves.checked), int(moves.mask)
    line, origin, usual_feed = int(LINE), int(ORIGIN), int(paths.usual_feed)
    setting = tools[slot]
    while room > 0:
        last, before = (slot + spans[slot] - 1) & mask, (slot - 1) & mask
        to_a = int(_substeps(terms, 0, xs[last] - origin, ys[last] - origin))
        to_b = int(_substeps(terms, 6, xs[last] - origin, ys[last] - origin))
        dx, dy = xs[last] - xs[before], ys[last] - ys[before]
        if (dx or dy) and (to_a != at_a or to_b != at_b):
            # Bring the line to about 14 bits, for its length and the motors' heading.
            size, up, down = (dx if dx > 0 else 0 - dx) | (dy if dy > 0 else 0 - dy), 0, 0
            while size >> down > 16383:
                down += 1
            while size << up < 8192:
                up += 1
            dx, dy = dx << up >> down, dy << up >> down
            length = int(hypot(dx, dy))
            a = ((terms[2] - _BIAS) * dx + (terms[5] - _BIAS) * dy) // length
            b = ((terms[8] - _BIAS) * dx + (terms[11] - _BIAS) * dy) // length
            length = ((length << down) + (1 << up >> 1)) >> up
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
    runs: "bool | None" = None  # False keeps lines from being merged

    def __init__(self, planner: "Planner", kinematics: "Kinematics", config: "Config") -> None:
        self.planner, self.kinematics = planner, kinematics
        self.usual_feed = to_feed(config["draw_speed"])
        self.chord_tolerance_mm = config["chord_tolerance"]
        super().__init__(config, self._prepare())

    def _prepare(self) -> float:
        """Turn the kinematics into integers. Returns how many mm from the origin they hold."""
        ax, ay, bx, by = terms = _matrix(self.kinematics)
        gains = [term * self.planner.scales[i // 2] / PER_MM for i, term in enumerate(terms)]
        most, shift = max(abs(gains[0]) + abs(gains[1]), abs(gains[2]) + abs(gains[3])), 14
        while most * (1 << shift) > 8191:
            shift -= 1
        self.terms = array("i")
        for term, gain in zip(terms, gains):
            high, low = divmod(round(gain * (1 << shift + 16)), 32768)
            self.terms.extend(array("i", (high + _BIAS, low, round(term * ONE) + _BIAS)))
        self.terms.append(shift)
        # A circle stays a circle if X and Y stay at right angles, and equally long.
        self.units_per_mm = distance((ax, bx), (0, 0))
        skew = abs(ax * ay + bx * by) + abs(distance((ay, by), (0, 0)) - self.units_per_mm)
        self.round, self.mirrored, self.plain = (
            skew < 1e-6,
            ax * by < ay * bx,
            terms == (1, 0, 0, 1),
        )
        return min(FARTHEST_MM, 1e9 / PER_MM / most)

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

    def arc(self, arc: "Arc", feed: int) -> None:
        feed, to_motors = feed or self.usual_feed, self.kinematics.to_motors
        if self.round:
            turned = arc if self.plain else arc.mapped(to_motors, self.mirrored)
            self.add_arc(turned, feed)
        else:
            start = arc.start
            for end in arc.corners(25 / (max(self.planner.scales) * self.units_per_mm)):
                self.planner.go(to_motors(*end), distance(start, end), feed)
                start = end

    def add_arc(self, arc: "Arc", feed: int) -> None:
        """Queue an arc that is given in the motors' units."""
        add_arc(self.planner, arc, self.units_per_mm, feed)
