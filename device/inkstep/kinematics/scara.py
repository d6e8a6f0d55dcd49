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
    from inkstep.motion.moves import Vector
    from inkstep.system.settings import Config


class Kinematics:
    linear = False

    def __init__(self, options: "Config") -> None:
        self.upper, self.fore = upper, fore = options["links"]
        self.base, self.offsets = options["base"], options["offsets"]
        self.limits = options["shoulder_limits"], options["elbow_limits"]
        self.side, self.coupling = options["elbow_side"], options["coupling"]
        if min(upper, fore) <= 0 or abs(self.side) != 1:
            raise MachineError("links must be above 0, and elbow_side 1 or -1", 4)
        self.squares = (upper - fore) ** 2, (upper + fore) ** 2, upper**2 - fore**2

    def to_motors(self, x: float, y: float) -> "tuple[float, float]":
        dx, dy = x - self.base[0], y - self.base[1]
        inner, outer, difference = self.squares
        square = dx * dx + dy * dy
        if not inner <= square <= outer + 1:  # rounding may put a point just beyond full stretch
            raise _beyond(
                x, y, "it is not %.1f to %.1f mm from the base" % (inner**0.5, outer**0.5)
            )
        # The law of cosines in half-angle form, which single floats keep exact near full stretch.
        sine, cosine = self.side * sqrt(max(0, outer - square)), sqrt(square - inner)
        bend = 2 * atan2(sine, cosine)
        swing = atan2(dy, dx) - atan2(sine * cosine, square + difference)
        offsets, (shoulders, elbows) = self.offsets, self.limits
        return self.drive(
            self.joint(degrees(swing) - offsets[0], shoulders, x, y),
            self.joint(degrees(bend) - offsets[1], elbows, x, y),
        )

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

    def joint(self, angle: float, limits: "Vector", x: float, y: float) -> float:
        """An angle, modulo 360, within a joint's limits."""
        low, high = limits
        if not low <= angle <= high:
            angle = (angle - low) % 360 + low
            if angle > high:
                name = "shoulder" if limits is self.limits[0] else "elbow"
                raise _beyond(x, y, "the %s only turns from %g to %g degrees" % (name, low, high))
        return angle

    def room(self, x: float, y: float) -> float:
        """The joints can `turn` any way, and meanwhile move the tool at least `lever` a radian."""
        a, b = self.to_motors(x, y)
        b -= self.coupling * a
        bend = 90 - abs((b + self.offsets[1]) % 180 - 90)  # from straight, or from folded
        (a_low, a_high), (b_low, b_high) = self.limits
        turn = min(a - a_low, a_high - a, b - b_low, b_high - b, bend / 2)
        lever = self.upper * self.fore * sin(radians(bend - turn)) / (self.upper + 2 * self.fore)
        return radians(turn) * lever


def _beyond(x: float, y: float, why: str) -> OutOfBounds:
    return OutOfBounds("X%.2f Y%.2f is out of reach: %s" % (x, y, why), 15)
