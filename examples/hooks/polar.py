"""A pen that slides along a turning beam. Motor a is in mm, and motor b in degrees."""

from math import atan2, cos, degrees, radians, sin, sqrt

from inkstep import errors, hooks


@hooks.kinematics("polar")
class Kinematics:
    keys = {"longest": 150}
    linear = False  # the motors bend lines, so cut them into pieces
    wraps = 0, 360  # the beam turns without end

    def __init__(self, options: hooks.Options) -> None:
        self.longest = options["longest"]

    def to_motors(self, x: float, y: float) -> hooks.Point:
        if (radius := sqrt(x * x + y * y)) > self.longest:
            raise errors.OutOfBounds("X%.2f Y%.2f is out of reach" % (x, y), 15)
        return radius, degrees(atan2(y, x))

    def to_tool(self, radius: float, angle: float) -> hooks.Point:
        return radius * cos(radians(angle)), radius * sin(radians(angle))
