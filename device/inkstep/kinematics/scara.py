"""A two-link arm. Motor x turns the shoulder and motor y the elbow, both in degrees.

  tool
    \\  fore              A joint's angle is counted from wherever its switch makes
     \\ bend  .           convenient. Adding its offset gives the angle in the drawing:
      elbow'
     /                   swing = shoulder + offsets[0]    from the X axis
    /  upper             bend  = elbow + offsets[1]       0 at full stretch
   / swing
base . . . . X
"""

from math import atan2, cos, degrees, radians, sin, sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError, OutOfBounds

if TYPE_CHECKING:
    from inkstep.settings import Config

_MARGIN_MM = 0.002  # rounding may put a point at full stretch this far beyond it


class Kinematics:
    linear = False

    def __init__(self, options: "Config") -> None:
        self.upper, self.fore = options["links"]
        self.base, self.offsets = options["base"], options["offsets"]
        self.limits = options["shoulder_limits"], options["elbow_limits"]
        self.side, self.coupling = options["elbow_side"], options["coupling"]
        if min(self.upper, self.fore) <= 0 or abs(self.side) != 1:
            raise MachineError("links must be above 0, and elbow_side 1 or -1", 4)

    def to_motors(self, x: float, y: float) -> "tuple[float, float]":
        upper, fore = self.upper, self.fore
        dx, dy = x - self.base[0], y - self.base[1]
        radius, outer, inner = sqrt(dx * dx + dy * dy), upper + fore, abs(upper - fore)
        if not inner <= radius <= outer + _MARGIN_MM:
            message = "X%.2f Y%.2f is out of reach, which is %.1f to %.1f mm from the base"
            raise OutOfBounds(message % (x, y, inner, outer), 15)
        # The law of cosines in half-angle form, which single floats keep exact near full stretch.
        short = sqrt(max(0, outer - radius) * (outer + radius))
        bend = 2 * self.side * atan2(short, sqrt((radius - inner) * (radius + inner)))
        swing = atan2(dy, dx) - atan2(fore * sin(bend), upper + fore * cos(bend))
        return self.drive(self._joint(0, swing, x, y), self._joint(1, bend, x, y))

    def to_tool(self, a: float, b: float) -> "tuple[float, float]":
        swing = radians(a + self.offsets[0])
        aim = swing + radians(b - self.coupling * a + self.offsets[1])
        return (
            self.base[0] + self.upper * cos(swing) + self.fore * cos(aim),
            self.base[1] + self.upper * sin(swing) + self.fore * sin(aim),
        )

    def drive(self, shoulder: float, elbow: float) -> "tuple[float, float]":
        """The motors' angles. With a belt, the elbow's motor must follow the shoulder too."""
        return shoulder, elbow + self.coupling * shoulder

    def _joint(self, index: int, angle: float, x: float, y: float) -> float:
        low, high = self.limits[index]
        joint = (degrees(angle) - self.offsets[index] - low) % 360 + low
        if joint > high:
            message = "X%.2f Y%.2f is out of reach: the %s only turns from %g to %g degrees"
            raise OutOfBounds(message % (x, y, ("shoulder", "elbow")[index], low, high), 15)
        return joint
