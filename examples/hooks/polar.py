"""A pen that slides along a turning beam. Motor a is in mm, and motor b in degrees."""

from math import atan2, cos, degrees, radians, sin, sqrt

from inkstep import hooks


@hooks.kinematics("polar")
class Polar:
    linear = False  # the motors bend lines, so cut them into pieces
    wraps = 0, 360  # the beam turns without end

    def __init__(self, options: hooks.Options) -> None:
        pass

    def to_motors(self, x: float, y: float) -> hooks.Point:
        return sqrt(x * x + y * y), degrees(atan2(y, x))

    def to_tool(self, radius: float, angle: float) -> hooks.Point:
        return radius * cos(radians(angle)), radius * sin(radians(angle))
