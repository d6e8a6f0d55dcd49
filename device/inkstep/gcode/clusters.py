"""Joins the clusters of a fast raster row, so that many lines are planned as one move.

Planning a line takes some milliseconds however many pixels it has, and reading it takes a tenth of
that. Lines join while they have the same number of pixels and, give or take rounding, the same
length along X. A slow row is left as it is, which keeps checkpoints close together.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.gcode.words import scan

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST = const(256)  # pixels in a move
_LONGEST_S = 0.03  # that a move may take
_ROUNDING_UM = const(1)
_S = const(18)
_X = const(23)
_CODE_COUNT = const(52)
_CLUSTER_COUNT = const(53)
_CODES = const(54)
_CLUSTER = const(64)


@micropython.viper
def _x_um(values: ptr32) -> int:
    whole, fraction = values[2 * _X], values[2 * _X + 1]
    if whole >> 31 == 1:  # a 64-bit MicroPython reads the words as unsigned
        whole -= (whole >> 31) << 31 << 1
    if fraction >> 31 == 1:
        fraction -= (fraction >> 31) << 31 << 1
    return whole * 1000 + (fraction + 500000) // 1000000 if -99999 < whole < 99999 else 1 << 29


@micropython.viper
def _join(lines: object, values: ptr32, pixels: ptr32, most: int, x: int, reach: int) -> int:
    """Gather the pixels of lines that go on evenly from `x` µm. Returns how many lines do."""
    joined = count = size = pitch = travelled = 0
    for line in lines:  # type: ignore[attr-defined]
        if int(scan(line, len(line), values)) != 1 << _X | 1 << _S:
            break
        if values[_CODE_COUNT] and (values[_CODE_COUNT] > 1 or values[_CODES] != 10):
            break
        length = int(_x_um(values)) - x
        if not joined:
            size, pitch = values[_CLUSTER_COUNT], length
        x += length
        travelled += length if length > 0 else 0 - length
        if length > pitch + _ROUNDING_UM or length < pitch - _ROUNDING_UM or length * pitch <= 0:
            break
        if values[_CLUSTER_COUNT] != size or size < 2 or count + size > most or travelled > reach:
            break
        for i in range(size):
            pixels[count + i] = values[_CLUSTER + i]
        count += size
        joined += 1
        pixels[_MOST] = count
    return joined


class Clusters:
    def __init__(self, interpreter: "Any") -> None:
        self.interpreter = interpreter
        self.pixels = array("i", range(_MOST + 1))  # and then how many there are
        self.most = min(_MOST, interpreter.machine.config["tool"]["pixel_buffer"] // 4)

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
        interpreter.pixels = memoryview(pixels)[: pixels[_MOST]]
        return joined - 1
