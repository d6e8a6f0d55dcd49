"""A gantry on two crossed belts."""

from inkstep_host.virtual.kinematics import cartesian
from inkstep_host.virtual.pins import Floats


class Model(cartesian.Model):
    def forward(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return 0.5 * (a + b), 0.5 * (a - b)

    def inverse(self, x: float, y: float) -> tuple[float, float]:
        return x + y, x - y
