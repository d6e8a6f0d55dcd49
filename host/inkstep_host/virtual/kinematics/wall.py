"""A weight on two cords that neither stretch nor sag."""

import math

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats


class Model:
    def __init__(self, options: Table, model: Table) -> None:
        self.x, self.y = options["anchor"]
        self.spacing = options["spacing"]

    def forward(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        cosine = (a * a + self.spacing**2 - b * b) / (2 * a * self.spacing)
        dip = np.arccos(np.clip(cosine, -1, 1))  # of the left cord, below the horizontal
        return self.x + a * np.cos(dip), self.y - a * np.sin(dip)

    def inverse(self, x: float, y: float) -> tuple[float, float]:
        return math.hypot(x - self.x, y - self.y), math.hypot(x - self.x - self.spacing, y - self.y)

    def switch_axes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return a, b
