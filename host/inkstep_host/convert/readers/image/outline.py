"""Closed contours around the ink."""

import numpy as np
from skimage.measure import find_contours

from inkstep_host.convert.readers.image.polylines import Line, Packed
from inkstep_host.convert.readers.image.thresholding import Field, with_paper_border


def outlines(depth: Field) -> list[Line]:
    """Where `depth` crosses zero, placed between pixels by their grey levels."""
    contours = find_contours(with_paper_border(depth), 0, fully_connected="high")
    if not contours:
        return []
    packed = Packed.of([len(contour) for contour in contours])
    rows, columns = np.concatenate(contours).T - 1
    return packed.split(packed.smoothed(columns + 1j * rows, 2, closed=True))
