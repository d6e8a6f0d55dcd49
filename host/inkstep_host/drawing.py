"""What every reader produces: strokes on a page, in millimetres with Y up."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# An (n, 2) polyline. One point is a dot; a closed loop repeats its first point.
Stroke = NDArray[np.float64]
# xmin, ymin, xmax, ymax
Bounds = tuple[float, float, float, float]


@dataclass
class Layer:
    """Strokes drawn with one pen."""

    name: str
    strokes: list[Stroke]
    colour: str | None = None


@dataclass
class Drawing:
    """Layers in drawing order, the page they sit on, and what was left out."""

    layers: list[Layer]
    page: Bounds | None = None
    warnings: list[str] = field(default_factory=list)
