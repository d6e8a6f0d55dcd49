"""An arc from G-code's words: I and J, or R."""

from math import sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.gcode.modal import CENTRE, XY, I, J, R
from inkstep.gcode.words import number
from inkstep.motion.arcs import Arc

if TYPE_CHECKING:
    from array import array

    from inkstep.motion.moves import Vector


def arc_of(
    values: "array[int]", seen: int, start: "Vector", end: "Vector", clockwise: bool, unit_mm: float
) -> Arc:
    if not seen & XY:
        raise MachineError("an arc needs X or Y", 32)
    if not seen & CENTRE:
        raise MachineError("an arc needs I and J, or R", 35)
    rounding = 0.03 if unit_mm == 1 else 0.08  # of two decimals, and of three in inches
    if seen & 1 << R:
        i, j = _by_radius(number(values, R) * unit_mm, start, end, clockwise, rounding)
    else:
        i = number(values, I) * unit_mm if seen & 1 << I else 0
        j = number(values, J) * unit_mm if seen & 1 << J else 0
    arc = Arc(start, end, (start[0] + i, start[1] + j), clockwise)
    growth = abs(arc.growth)
    if not arc.radius or (growth > rounding and growth > min(0.5, arc.radius / 1000)):
        message = "impossible arc: it starts %.3f mm from its centre and ends %.3f mm from it"
        raise MachineError(message % (arc.radius, arc.radius + arc.growth), 33)
    return arc


def _by_radius(
    radius: float, start: "Vector", end: "Vector", clockwise: bool, rounding: float
) -> "Vector":
    """The centre, from the start. A negative radius takes the long way round."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    half = sqrt(dx * dx + dy * dy) / 2
    if not half or half > abs(radius) + rounding:
        message = "no arc of radius %g joins points %.3f mm apart"
        raise MachineError(message % (abs(radius), 2 * half), 34 if half else 33)
    across = sqrt(max(0, (radius - half) * (radius + half))) / (2 * half)
    if clockwise != (radius < 0):
        across = -across
    return dx / 2 - dy * across, dy / 2 + dx * across
