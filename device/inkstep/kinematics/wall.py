"""A pen that hangs on two cords. Each motor's position is the length of its cord, in mm.

anchor o---- spacing ----o
        `.            .'
   motor x `.      .' motor y
              `pen'
"""

from math import sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import OutOfBounds

if TYPE_CHECKING:
    from inkstep.system.settings import Config


class Kinematics:
    linear = False

    def __init__(self, options: "Config") -> None:
        self.left, self.top = options["anchor"]
        self.spacing = options["spacing"]

    def to_motors(self, x: float, y: float) -> "tuple[float, float]":
        across, drop = x - self.left, self.top - y
        if self.room(x, y) <= 0:  # a cord cannot push
            raise OutOfBounds("X%.2f Y%.2f is not below and between the anchors" % (x, y), 15)
        return sqrt(across**2 + drop**2), sqrt((self.spacing - across) ** 2 + drop**2)

    def to_tool(self, a: float, b: float) -> "tuple[float, float]":
        across = ((a - b) * (a + b) / self.spacing + self.spacing) / 2
        return self.left + across, self.top - sqrt(max(0, (a - across) * (a + across)))

    def room(self, x: float, y: float) -> float:
        return min(x - self.left, self.left + self.spacing - x, self.top - y)
