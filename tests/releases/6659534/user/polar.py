from math import atan2, cos, degrees, radians, sin, sqrt

from inkstep.errors import OutOfBounds


class Kinematics:
    linear = False  # the motors bend lines, so cut them into pieces

    def __init__(self, options):
        self.longest = options["longest"]

    def to_motors(self, x, y):
        radius = sqrt(x * x + y * y)
        if radius > self.longest:
            raise OutOfBounds("X%.2f Y%.2f is out of reach" % (x, y), 15)
        return radius, degrees(atan2(y, x))

    def to_tool(self, radius, angle):
        return radius * cos(radians(angle)), radius * sin(radians(angle))
