"""Closed contours around the ink."""

import numpy as np
from skimage.measure import find_contours

from inkstep_host.readers.image.polylines import Line, Packed
from inkstep_host.readers.image.thresholding import Field, Mask


def outlines(depth: Field, ink: Mask) -> list[Line]:
    """Contours of `ink`, placed between pixels by the grey levels in `depth`."""
    strength = np.maximum(np.abs(depth), 1e-3)
    # A mirrored border of paper closes the shapes that touch the image's edge, on that edge.
    field = np.where(np.pad(ink, 1), 1, -1) * np.pad(strength, 1, mode="edge")
    contours = find_contours(field, 0, fully_connected="high")
    if not contours:
        return []
    packed = Packed.of([len(contour) for contour in contours])
    rows, columns = np.concatenate(contours).T - 1
    return packed.split(packed.smoothed(columns + 1j * rows, 2, closed=True))
