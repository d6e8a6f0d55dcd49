"""A picture of a burnt workpiece."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Bounds

_WOOD = ("#f6e7c8", "#9c6b3a", "#1c1008")
_MOST_PIXELS = 3000  # a side; more than the picture can show


@dataclass
class Burn:
    """`darkness` runs from 0 to 1 and covers `bounds`, with row 0 at the bottom."""

    darkness: NDArray[np.float32]
    bounds: Bounds

    def draw(self, axes: Any) -> None:
        """Draw on Matplotlib axes that are in mm."""
        from matplotlib.colors import LinearSegmentedColormap
        from PIL import Image

        image = Image.fromarray(self.darkness.astype(np.float32))
        left, bottom, right, top = self.bounds
        axes.imshow(
            np.asarray(image.reduce(max(image.size) // _MOST_PIXELS + 1)),
            cmap=LinearSegmentedColormap.from_list("wood", _WOOD),
            vmin=0,
            vmax=1,
            origin="lower",
            aspect="auto",
            interpolation_stage="data",
            extent=(left, right, bottom, top),
        )
