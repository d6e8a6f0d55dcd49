"""Reads runs of short G1 lines, with which many programs write a curve, so that they go in bulk.

         .  .  .  o  .  .        Each dot is a line's end. Those that stay within `chord_tolerance`
    o  '            `  .  `  o   of one straight line need no block of their own. The corners that
    ^ here        ^ a corner     are left go to the machine as a polyline; see motion/runs.py.

The interpreter then runs the last line, and takes the corners before it along.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.gcode.words import scan

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST = const(32)  # lines in a run
_F = const(5)
_N = const(13)
_X = const(23)
_OTHERS = const(~(3 << _X | 1 << _N | 1 << _F))
_FAR = const(1000000000)
_PER_MM = 1e6 / 256  # points are in units of 256 nm

# Viper can only build in a module's own constants, so these are copies from words.py and runs.py.
_CODE_COUNT = const(52)
_CODES = const(54)
_REACH = const(16000)


@micropython.viper
def _coordinate(values: ptr32, letter: int) -> int:
    """A word's value in units of 64 nm."""
    whole, fraction = values[2 * letter], values[2 * letter + 1]
    if whole >> 31 == 1:  # a 64-bit MicroPython reads the words as unsigned
        whole -= (whole >> 31) << 31 << 1
    if fraction >> 31 == 1:
        fraction -= (fraction >> 31) << 31 << 1
    return whole * 15625 + fraction // 64000 if -30000 < whole < 30000 else _FAR


@micropython.viper
def _along(points: ptr32, first: int, last: int, tolerance: int) -> bool:
    """Whether the points between two lie in order along the chord that joins them."""
    x0, y0 = points[2 * first], points[2 * first + 1]
    x, y = points[2 * last] - x0, points[2 * last + 1] - y0
    width, height = x if x > 0 else 0 - x, y if y > 0 else 0 - y
    # The chord's length is taken 12 % short at most.
    allowed = tolerance * (width + (height >> 2) if width > height else height + (width >> 2))
    reached = 0
    for between in range(first + 1, last):
        px, py = points[2 * between] - x0, points[2 * between + 1] - y0
        along, across = px * x + py * y, px * y - py * x
        if across >= allowed or 0 - across >= allowed or along < reached:
            return False
        reached = along
    return reached < x * x + y * y


@micropython.viper
def _gather(
    lines: object, values: ptr32, points: ptr32, corners: ptr32, room: int, frame: object
) -> int:
    """How many of `lines` make a run: each a G1 to X, Y or both, at the same feed, inside `frame`.

    It stops at `room` corners, the end among them, or at one. The last word gets their number.
    """
    x0, y0, feed = int(frame[0]), int(frame[1]), int(frame[2])  # type: ignore[index]
    left, bottom = int(frame[3]), int(frame[4])  # type: ignore[index]
    right, top, tolerance = int(frame[5]), int(frame[6]), frame[7]  # type: ignore[index]
    size = len  # a builtin is slow to look up
    count = found = anchor = x = y = whole = whole_found = 0
    for line in lines:  # type: ignore[attr-defined]
        seen = int(scan(line, size(line), values))
        if seen & _OTHERS or not seen & 3 << _X:  # an error is negative, and so among the others
            break
        if seen & 1 << _F and (values[2 * _F] != feed or values[2 * _F + 1]):
            break
        if values[_CODE_COUNT] and (values[_CODE_COUNT] > 1 or values[_CODES] != 10):
            break
        if seen & 1 << _X:
            x = (int(_coordinate(values, _X)) - x0 + 2) >> 2
        if seen & 2 << _X:
            y = (int(_coordinate(values, _X + 1)) - y0 + 2) >> 2
        if not (left < x < right and bottom < y < top):
            break
        if not (-_REACH <= x <= _REACH and -_REACH <= y <= _REACH):
            break
        points[2 * count + 2], points[2 * count + 3] = x + _REACH, y + _REACH
        if count > anchor and not _along(points, anchor, count + 1, tolerance):
            if found + 1 >= room:
                break
            corners[3 * found], corners[3 * found + 1] = points[2 * count], points[2 * count + 1]
            anchor = corners[3 * found + 2] = count
            found += 1
        count += 1  # noqa: SIM113  (enumerate would make garbage)
        if seen >> _X == 3:  # only such a line can end the run, as it alone is then interpreted
            whole, whole_found = count, found
    last = 3 * whole_found
    corners[last], corners[last + 1] = points[2 * whole], points[2 * whole + 1]
    corners[3 * _MOST] = whole_found + 1
    return whole


class Chords:
    def __init__(self, interpreter: "Any") -> None:
        self.interpreter = interpreter
        self.points = array("i", [_REACH] * (2 * _MOST + 2))  # in the units of a run's corners
        self.corners = array("i", range(3 * _MOST + 1))
        self.paths = self.feed = None
        self.rest = 0  # calls to sit out, after one that found nothing

    def spare(self, lines: "Sequence[bytes]", first: int) -> int:
        """How many lines, from `first` on, can be left out if the one after them is run."""
        if self.rest or first + 1 == len(lines):
            self.rest = self.rest and self.rest - 1
            return 0
        interpreter = self.interpreter
        machine, origin = interpreter.machine, interpreter.origin()
        if not origin:
            return 0
        if machine.paths is not self.paths or interpreter.feed is not self.feed:
            self._adapt(machine, interpreter.feed)
        interpreter.sync()
        x, y, _ = interpreter.position
        left, bottom, right, top = self.bounds
        x0, y0, x, y = (x - origin[0]) >> 6, (y - origin[1]) >> 6, x >> 8, y >> 8
        frame = x0, y0, self.feed_word, left - x, bottom - y, right - x, top - y, self.tolerance
        run, room = lines[first : first + _MOST], machine.room()
        count = _gather(run, interpreter.values, self.points, self.corners, room, frame)
        if count < 2:
            self.rest = 2
            return 0
        if room > 0:
            interpreter.corners = self.corners
        return count - 1

    def _adapt(self, machine: "Any", feed: "Any") -> None:
        self.paths, self.feed = machine.paths, feed
        self.bounds = [int(each * _PER_MM) for each in machine.paths.bounds]
        self.tolerance = int(machine.config["chord_tolerance"] * _PER_MM)
        self.feed_word = round(feed * 60) if round(feed * 60) / 60 == feed else -1
