"""A gantry with one belt for each axis."""

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats


class Model:
    def __init__(self, options: Table, model: Table) -> None:
        pass

    def forward(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return a, b

    def inverse(self, x: float, y: float) -> tuple[float, float]:
        return x, y

    def switch_axes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.forward(a, b)
