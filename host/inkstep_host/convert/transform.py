"""How a drawing is moved from its page onto the machine."""

import math
from dataclasses import dataclass

import numpy as np

from inkstep_host.base.drawing import Stroke


@dataclass(frozen=True)
class Transform:
    """Rotate about the origin, scale, then shift. Circles stay circles."""

    degrees: float = 0.0
    scale: float = 1.0
    shift_mm: tuple[float, float] = (0.0, 0.0)

    def apply(self, points: Stroke) -> Stroke:
        """Move an (n, 2) array of points."""
        angle = math.radians(self.degrees)
        cos, sin = (round(f(angle), 15) * self.scale for f in (math.cos, math.sin))
        x, y = points.T
        return np.column_stack((x * cos - y * sin, x * sin + y * cos)) + self.shift_mm
