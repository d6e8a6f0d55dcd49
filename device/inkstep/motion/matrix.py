"""A kinematics that keeps lines straight is a matrix. This is that matrix, in integers."""

from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion.maths import hypot
from inkstep.motion.speeds import ONE

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.kinematics import Kinematics

# Each term has three words: its gain's two halves, and itself. Motor a's two terms come first.
MOTOR_B = const(6)
_SHIFT = const(12)  # the gains' bits of fraction, less 16
A = const(13)  # `aim` leaves the heading here and in the next word
BIAS = const(65536)  # added to the signed words, as a 64-bit MicroPython reads them as unsigned


def of(kinematics: "Kinematics") -> "tuple[float, float, float, float]":
    """How far motor a moves for a mm of X and for a mm of Y, and then motor b."""
    (ax, bx), (ay, by) = kinematics.to_motors(1, 0), kinematics.to_motors(0, 1)
    return ax, ay, bx, by


def is_matrix(kinematics: "Kinematics") -> bool:
    """A heading has no room for over 2 of a motor's units a mm."""
    if not kinematics.linear:
        return False
    (ax, ay, bx, by), (a, b) = of(kinematics), kinematics.to_motors(1, 1)
    if abs(ax + ay - a) + abs(bx + by - b) > 1e-4:  # it also shifts, or is not linear after all
        return False
    return max(ax * ax + ay * ay, bx * bx + by * by) <= 4


def most_gain(gains: "Sequence[float]") -> float:
    return max(abs(gains[0]) + abs(gains[1]), abs(gains[2]) + abs(gains[3]))


def integers(terms: "Sequence[float]", gains: "Sequence[float]") -> "array[int]":
    """`gains` are the `terms` as 256ths of a step for each of the move buffer's units."""
    words, shift = array("i"), 14
    while most_gain(gains) * (1 << shift) > 8191:
        shift -= 1
    for term, gain in zip(terms, gains):
        high, low = divmod(round(gain * (1 << shift + 16)), 32768)
        words.extend(array("i", (high + BIAS, low, round(term * ONE) + BIAS)))
    return words + array("i", (shift, 0, 0))


@micropython.viper
def substeps(terms: ptr32, motor: int, x: int, y: int) -> int:
    """Where a motor is for a point. Its gains have 30 bits, so products are made in halves."""
    top = middle = 0
    for term in range(motor, motor + 6, 3):
        high, low = terms[term] - BIAS, terms[term + 1]
        top += (x >> 15) * high
        middle += ((x >> 15) * low + (x & 32767) * high + ((x & 32767) * low >> 15)) >> 1
        x = y
    shift = terms[_SHIFT]
    return (top << (14 - shift)) + ((middle + (1 << shift >> 1)) >> shift)


@micropython.viper
def aim(terms: ptr32, x: int, y: int) -> int:
    """Find the motors' heading for a way along (x, y), which is not nothing. Returns its length."""
    size, up, down = (x if x > 0 else 0 - x) | (y if y > 0 else 0 - y), 0, 0
    while size >> down > 16383:  # bring it to 14 bits
        down += 1
    while size << up < 8192:
        up += 1
    x, y = x << up >> down, y << up >> down
    length = int(hypot(x, y))
    terms[A] = ((terms[2] - BIAS) * x + (terms[5] - BIAS) * y) // length + BIAS
    terms[A + 1] = ((terms[8] - BIAS) * x + (terms[11] - BIAS) * y) // length + BIAS
    return ((length << down) + (1 << up >> 1)) >> up


def heading(terms: "array[int]", x: int, y: int) -> "tuple[int, int]":
    aim(terms, x, y)
    return terms[A] - BIAS, terms[A + 1] - BIAS
