"""Joins the clusters of a fast raster row, so that many lines are planned as one move.

Planning a line takes two milliseconds however many pixels it has, and reading it takes a tenth of
that. Lines join while they have the same number of pixels and, give or take rounding, the same
length along X. A slow row is left as it is, which keeps checkpoints close together.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from inkstep.gcode.words import scan

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST_IN_LINE = const(16)
_LONGEST_S = 0.03  # that a move may take
_ROUNDING_UM = const(1)
_S = const(18)
_X = const(23)

# Viper can only build in a module's own constants, so these are copies from words.py.
_CODE_COUNT = const(52)
_CODES = const(54)
_CLUSTER = const(64)
_LAST_WORD = const(80)


@micropython.viper
def _x_um(values: ptr32) -> int:
    whole, fraction = values[2 * _X], values[2 * _X + 1]
    if whole >> 31 == 1:  # a 64-bit MicroPython reads the words as unsigned
        whole -= (whole >> 31) << 31 << 1
    if fraction >> 31 == 1:
        fraction -= (fraction >> 31) << 31 << 1
    return whole * 1000 + (fraction + 500000) // 1000000 if -99999 < whole < 99999 else 1 << 29


@micropython.viper
def _colon(line: ptr8, end: int) -> int:
    """As `line.find(b":")`, but quicker."""
    for at in range(end):
        if line[at] == 58:
            return at
    return -1


@micropython.viper
def _more_values(line: ptr8, at: int, end: int, pixels: ptr32, count: int) -> int:
    """Put the values of a line's `:40:255` after `count` pixels. Returns the new count.

    That is 0 if the line has anything else, which leaves it to the interpreter.
    """
    most = count + _MOST_IN_LINE - 1
    while at < end and line[at] == 58 and count < most:
        at += 1
        first, value = at, 0
        while at < end:
            digit = line[at] ^ 48
            if digit > 9:
                break
            value = value * 10 + digit
            at += 1
        if at == first or at > first + 5:
            return 0
        pixels[count] = value
        count += 1
    return count if at == end or line[at] == 10 or line[at] == 13 else 0


@micropython.viper
def _join(lines: object, values: ptr32, pixels: ptr32, most: int, x: int, reach: int) -> int:
    """Gather the pixels of lines that go on evenly from `x` µm. Returns how many lines do.

    The number of pixels is left at `pixels[most + _MOST_IN_LINE]`.
    """
    joined = count = size = pitch = 0
    measure = len  # a builtin is slow to look up
    for line in lines:  # type: ignore[attr-defined]
        end = measure(line)
        colon = int(_colon(line, end))
        if colon < 0 or int(scan(line, colon, values)) != 1 << _X | 1 << _S:
            break
        if ptr8(line)[values[_LAST_WORD]] | 32 != 115:  # the colon must be S's, not a comment's
            break
        if values[_CODE_COUNT] and (values[_CODE_COUNT] > 1 or values[_CODES] != 10):
            break
        pixels[count] = values[_CLUSTER]
        added = int(_more_values(line, colon, end, pixels, count + 1)) - count
        length = int(_x_um(values)) - x
        if not joined:
            size, pitch = added, length
        x += length
        reach -= length if length > 0 else 0 - length
        if length > pitch + _ROUNDING_UM or length < pitch - _ROUNDING_UM or length * pitch <= 0:
            break
        if added != size or size < 2 or count + size > most or reach < 0:
            break
        count += size
        joined += 1
        pixels[most + _MOST_IN_LINE] = count
    return joined


class Clusters:
    def __init__(self, interpreter: "Any") -> None:
        self.interpreter = interpreter
        self.most = interpreter.machine.config["tool"]["pixel_buffer"] // 4  # pixels in a move
        self.pixels = array("i", range(self.most + _MOST_IN_LINE + 1))

    def spare(self, lines: "Sequence[bytes]", first: int) -> int:
        """How many lines, from `first` on, can be left out if the one after them is run."""
        interpreter, pixels = self.interpreter, self.pixels
        interpreter.sync()
        origin = interpreter.origin()
        if not origin:
            return 0
        x_um = (interpreter.position[0] - origin[0] + 500) // 1000
        reach_um = int(min(interpreter.feed * _LONGEST_S, 30) * 1000)
        joined = _join(lines[first:], interpreter.values, pixels, self.most, x_um, reach_um)
        if joined < 2:
            return 0
        interpreter.pixels = memoryview(pixels)[: pixels[-1]]
        return joined - 1
