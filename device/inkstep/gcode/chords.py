"""Finds G1 lines that can be left out, because a later one passes through their points anyway.

        .  .  .  .               Many programs write a curve as points 0.1 mm apart. Reading a line
    o----------------o           is cheap and planning it is not, so only the last of each run
    ^ here           ^ planned   that stays within `chord_tolerance` is planned.

The tighter a curve, the shorter its chords, but also the slower it is taken. So at any radius,
curves need at most sqrt(0.7 * acceleration / (8 * chord_tolerance)) blocks a second.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.gcode.words import scan

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# Points are in units of 256 nm from the chord's start, plus _REACH so that none is negative.
_REACH = const(16000)
_MOST = const(24)
_F = const(5)
_N = const(13)
_X = const(23)
_PLAIN = const(3 << _X | 1 << _N)
_CODE_COUNT = const(52)
_CODES = const(54)


@micropython.viper
def _add(values: ptr32, points: ptr32, count: int, x0: int, y0: int, tolerance: int) -> bool:
    """Take a line's X and Y as the chord's end. Says whether the points before lie along it."""
    codes = values[_CODE_COUNT]
    if codes > 1 or (codes == 1 and values[_CODES] != 10):
        return False
    x = y = word = 0
    while word < 4:
        value = values[2 * _X + word]
        if value >> 31 == 1:  # a 64-bit MicroPython reads the words as unsigned
            value -= (value >> 31) << 31 << 1
        if word & 1:
            y += value // 256000
        elif value > 99999 or value < -99999:
            return False
        else:
            x, y = y, value * 15625 >> 2
        word += 1
    x, y = x - x0, y - y0
    width, height = x if x > 0 else 0 - x, y if y > 0 else 0 - y
    if width > _REACH or height > _REACH:
        return False
    length = (
        width + (height >> 2) if width > height else height + (width >> 2)
    )  # 12 % short at most
    allowed = tolerance * length
    reached = at = 0
    while at < 2 * count:
        px, py = points[at] - _REACH, points[at + 1] - _REACH
        along, across = px * x + py * y, px * y - py * x
        if across > allowed or 0 - across > allowed or along < reached:
            return False
        reached, at = along, at + 2
    points[at], points[at + 1] = x + _REACH, y + _REACH
    return reached < x * x + y * y


@micropython.viper
def _count(lines: object, values: object, points: object, start: object, feed: int) -> int:
    """How many of `lines` are a G1 to X and Y, at the same feed, along one chord."""
    x0, y0, tolerance = start  # type: ignore[misc]
    count = 0
    for line in lines:  # type: ignore[attr-defined]
        seen = int(scan(line, len(line), values)) | 1 << _N  # type: ignore[arg-type]
        if seen == _PLAIN | 1 << _F:  # some programs repeat the feed on every line
            if int(values[2 * _F]) != feed or values[2 * _F + 1]:  # type: ignore[index]
                break
        elif seen != _PLAIN:
            break
        if not _add(values, points, count, x0, y0, tolerance):  # type: ignore[arg-type, has-type]
            break
        count += 1
    return count


class Chords:
    def __init__(self, interpreter: "Any") -> None:
        self.interpreter = interpreter
        self.points = array("i", range(2 * _MOST))
        self.rest = 0  # calls to sit out, after one that found nothing

    def spare(self, lines: "Sequence[bytes]", first: int) -> int:
        """How many lines, from `first` on, can be left out if the one after them is run."""
        if self.rest:
            self.rest -= 1
            return 0
        interpreter = self.interpreter
        origin = interpreter.origin()
        tolerance = int(interpreter.machine.config["chord_tolerance"] * 3906)
        if not (origin and tolerance):
            return 0
        interpreter.sync()
        at, feed = interpreter.position, round(interpreter.feed * 60)
        start = (at[0] - origin[0]) >> 8, (at[1] - origin[1]) >> 8, tolerance
        feed = feed if feed / 60 == interpreter.feed else -1
        count = _count(lines[first : first + _MOST], interpreter.values, self.points, start, feed)
        if count < 2:
            self.rest = 2
            return 0
        return count - 1
