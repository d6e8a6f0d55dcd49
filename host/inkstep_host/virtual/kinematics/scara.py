"""Two links in a plane, as complex numbers."""

import cmath
import math

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats


class Model:
    """[model] `links` and `offsets` are the true ones, where the machine file has them wrong."""

    def __init__(self, options: Table, model: Table) -> None:
        self.options = options
        self.base = complex(*options["base"])
        true = {**options, **model}
        self.links, self.offsets = true["links"], true["offsets"]

    def forward(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        shoulder, elbow = (
            np.exp(1j * np.radians(joint + offset))
            for joint, offset in zip(self.switch_axes(a, b), self.offsets, strict=True)
        )
        tool = self.base + shoulder * (self.links[0] + elbow * self.links[1])
        return tool.real, tool.imag

    def inverse(self, x: float, y: float) -> tuple[float, float]:
        """Where the machine file says that the motors are for (x, y)."""
        options = self.options
        upper, fore = options["links"]
        tool = complex(x, y) - self.base
        cosine = (abs(tool) ** 2 - upper**2 - fore**2) / (2 * upper * fore)
        bend = options["elbow_side"] * math.acos(min(1, max(-1, cosine)))
        swing = cmath.phase(tool / (upper + cmath.rect(fore, bend)))
        lows = options["shoulder_limits"][0], options["elbow_limits"][0]
        shoulder, elbow = (
            (math.degrees(angle) - offset - low) % 360 + low
            for angle, offset, low in zip((swing, bend), options["offsets"], lows, strict=True)
        )
        return shoulder, elbow + options["coupling"] * shoulder

    def switch_axes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return a, b - self.options["coupling"] * a
