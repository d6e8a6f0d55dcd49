"""Lines one pixel wide, where the brightness changes quickly."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.feature import canny

from inkstep_host.convert.readers.image.thresholding import Mask, otsu

_BLUR_PX = 1.4
# The blur flattens a sharp step's Sobel magnitude by this factor. Dividing it out keeps the usual
# scale, on which a step of 32 grey levels has magnitude 128.
_BLUR_GAIN = 0.506
_FAINTEST_AUTOMATIC = 48


def edge_pixels(grey: NDArray[np.uint8], threshold: str | float) -> Mask:
    """Ridges of Sobel magnitude that pass the threshold, followed until they fall to half of it."""
    levels = grey.astype(np.float32)
    if isinstance(threshold, str):
        blurred = ndimage.gaussian_filter(levels, _BLUR_PX)
        magnitude = np.hypot(ndimage.sobel(blurred, 0), ndimage.sobel(blurred, 1)) / _BLUR_GAIN
        unit = max(float(magnitude.max()), 1) / 255
        threshold = max(otsu((magnitude / unit).astype(np.uint8))[0] * unit, _FAINTEST_AUTOMATIC)
    high = threshold * _BLUR_GAIN
    return canny(levels, _BLUR_PX, low_threshold=high / 2, high_threshold=high, mode="nearest")
