"""An image's tones: whether it is a photo, what is its paper, and --contrast and --gamma."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels = NDArray[np.uint8]

_SURVEY_PX = 300  # the longer side at which an image is judged


def tone_curve(gamma: float, contrast: float) -> NDArray[np.float64]:
    """The brightness, from 0 to 1, that each grey is given. White stays white."""
    tone = np.clip((np.arange(256) / 255 - 0.5) * contrast + 0.5, 0, 1) ** (1 / gamma)
    tone[255] = 1
    return tone


def commonest(grey: Pixels, reach: int = 3) -> tuple[int, float]:
    """The grey at the histogram's peak, and the share of the pixels within `reach` of it."""
    counts = np.bincount(grey.ravel(), minlength=256)
    near = np.convolve(counts, np.ones(2 * reach + 1), "same")
    low = max(0, int(near.argmax()) - reach)
    return low + int(counts[low : low + 2 * reach + 1].argmax()), float(near.max() / grey.size)


def is_photo(grey: Pixels) -> bool:
    """Whether broad areas have many tones, and these are not just the light on a sheet of paper."""
    from scipy import ndimage

    image = Image.fromarray(grey)
    image.thumbnail((_SURVEY_PX, _SURVEY_PX), Image.Resampling.BOX)
    small = np.asarray(image)
    if min(small.shape) < 24:
        return False
    # Closing wipes out whatever is as narrow as a line, and leaves the areas.
    areas = ndimage.grey_closing(small, size=7)
    slope = ndimage.morphological_gradient(areas, size=3)
    plain = (np.abs(small.astype(np.int16) - areas) <= 1) & (slope == 0)
    toned = areas[~ndimage.binary_dilation(plain, iterations=2) & (slope < 30)]
    for _ in ("paper", "ink"):
        if toned.size:
            toned = toned[np.abs(toned.astype(np.int16) - commonest(toned, 6)[0]) > 8]
    if toned.size < 0.12 * small.size or np.subtract(*np.percentile(toned, [95, 5])) < 50:
        return False
    # Light changes slowly across a sheet: a smooth surface fits it.
    rows, columns = np.indices(areas.shape)[:, ::4, ::4].reshape(2, -1) / max(areas.shape)
    terms = np.column_stack([rows**i * columns**j for i in range(4) for j in range(4 - i)])
    sample = areas[::4, ::4].ravel().astype(float)
    misfit = sample - terms @ np.linalg.lstsq(terms, sample, rcond=None)[0]
    return bool(np.percentile(np.abs(misfit), 85) > 0.12 * np.median(sample))


def spread(grey: Pixels) -> Pixels:
    """A photo with its tones spread from black to white, in their order, to suit a few shades.

    It is half way between stretching the range and giving each shade an equal area.
    """
    counts = np.bincount(grey.ravel(), minlength=256)[:255]  # white is paper, and stays so
    share = (np.cumsum(counts) - counts / 2) / max(counts.sum(), 1)
    dark, light = np.searchsorted(share, [0.01, 0.99])
    stretched = ((np.arange(255) - dark) / max(light - dark, 1)).clip(0, 1)
    return np.append((stretched + share) * 127.5, 255).round().astype(np.uint8)[grey]
