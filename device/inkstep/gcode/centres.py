"""An arc from G-code's words: I and J, or R. Lengths are in the move buffer's units."""

from math import sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.gcode.modal import CENTRE, G2, G20, MOTION, UNITS, XY, I, J, R
from inkstep.motion.arcs import detail, measure
from inkstep.motion.moves import PER_MM

if TYPE_CHECKING:
    from array import array

    from inkstep.motion.arcs import Detail

_MOST_GROWTH = const(5000)


def _length(values: "array[int]", letter: int, inches: bool) -> int:
    whole, fraction = values[3 * letter + 1], values[3 * letter + 2]
    if inches:
        size = whole * 254000 + (fraction + 1968) // 3937
    else:
        size = whole * 10000 + (fraction + 50000) // 100000
    return -size if values[3 * letter] else size


def detail_of(modes: "array[int]", values: "array[int]", seen: int, end: complex) -> "Detail":
    clockwise, inches = modes[MOTION] == G2, modes[UNITS] == G20
    if not seen & XY:
        raise MachineError("an arc needs X or Y", 32)
    if not seen & CENTRE:
        raise MachineError("an arc needs I and J, or R", 35)
    rounding = 800 if inches else 300  # of three decimals in inches, and of two in mm
    if seen & 1 << R:
        i, j = _by_radius(_length(values, R, inches), end, clockwise, rounding)
    else:
        i = _length(values, I, inches) if seen & 1 << I else 0
        j = _length(values, J, inches) if seen & 1 << J else 0
    radius, sweep, growth = measure(complex(i, j), end, clockwise)
    if not (i or j) or (abs(growth) > rounding and abs(growth) > min(_MOST_GROWTH, radius / 1000)):
        message = "impossible arc: it starts %.3f mm from its centre and ends %.3f mm from it"
        raise MachineError(message % (radius / PER_MM, (radius + growth) / PER_MM), 33)
    return detail(i, j, int(radius), int(radius * sweep), int(growth))


def _by_radius(radius: int, end: complex, clockwise: bool, rounding: int) -> "tuple[int, int]":
    """The centre, from the start. A negative radius takes the long way round."""
    half = abs(end) / 2
    if not half or half > abs(radius) + rounding:
        message = "no arc of radius %g joins points %.3f mm apart"
        raise MachineError(message % (abs(radius) / PER_MM, 2 * half / PER_MM), 34 if half else 33)
    across = sqrt(max(0, (radius - half) * (radius + half))) / (2 * half)
    if clockwise != (radius < 0):
        across = -across
    centre = end * complex(0.5, across)
    return round(centre.real), round(centre.imag)
