"""Tell ink from paper."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

Mask = NDArray[np.bool_]
Field = NDArray[np.float32]

# Under adaptive thresholding, ink is at least this much darker than the paper around it, and
# anything darker than _DEEPEST_SHADOW times the brightest paper is ink, however wide.
_LEAST_CONTRAST = 0.1
_DEEPEST_SHADOW = 0.25


def ink_depth(grey: NDArray[np.uint8], threshold: str | float) -> Field:
    """How many grey levels each pixel is darker than the threshold: positive for ink."""
    if not isinstance(threshold, str):
        return np.float32(threshold - 0.01) - grey
    if threshold != "adaptive":
        level, two_toned = otsu(grey)
        if threshold == "otsu" or two_toned:
            return np.float32(level) - grey
    even = evenly_lit(grey)
    paper = float(np.percentile(even[::3, ::3], 75))
    return np.float32(min(otsu(even)[0], paper * (1 - _LEAST_CONTRAST))) - even


def otsu(grey: NDArray[np.uint8]) -> tuple[float, bool]:
    """Otsu's threshold, and whether the image is plainly one ink on one paper."""
    from skimage.filters import threshold_otsu

    counts, levels = np.array(Image.fromarray(grey).histogram()), np.arange(256)
    if np.count_nonzero(counts) < 2:
        return 127.5, True
    dark = levels <= threshold_otsu(hist=(counts, levels))
    ink, paper = (float(np.average(levels, weights=counts * side)) for side in (dark, ~dark))
    spread = np.average((levels - np.where(dark, ink, paper)) ** 2, weights=counts) ** 0.5
    # If some pixels are far darker than the dark tone, that tone is a shadow and they are the ink.
    much_darker = counts[levels < ink - 30].sum() / counts[dark].sum()
    # Any level in an empty stretch of the histogram splits it alike; the middle is the true edge.
    return (ink + paper) / 2 + 0.01, bool(spread < 0.08 * (paper - ink) and much_darker < 1e-3)


def despeckle(depth: Field, least_px: int | None) -> tuple[Field, int]:
    """Drop marks and fill holes under `least_px` pixels. Also returns how many marks went.

    The default is half of a square one line width across, which spares the dot of an i.
    """
    ink = depth > 0
    if least_px is None:
        line_width = 2.5 * np.count_nonzero(ink) / max(border_px(ink), 1)
        least_px = int(np.clip(line_width**2 / 2, 3, 24))
    ink, dropped = without_small(ink, least_px, diagonals=True)
    paper, _ = without_small(~ink, least_px, diagonals=False)
    strength = np.maximum(np.abs(depth), np.float32(1e-3))
    return np.where(paper, -strength, strength), dropped


def border_px(ink: Mask) -> int:
    """How many pixel sides lie between ink and paper."""
    return int(np.count_nonzero(ink[1:] != ink[:-1]) + np.count_nonzero(ink[:, 1:] != ink[:, :-1]))


def with_paper_border(depth: Field) -> Field:
    """Add a pixel of paper all round, so that ink which touches the image's edge ends on it."""
    bordered = -np.abs(np.pad(depth, 1, mode="edge"))
    bordered[1:-1, 1:-1] = depth
    return bordered


def without_small(mask: Mask, least_px: int, diagonals: bool) -> tuple[Mask, int]:
    labels, _ = ndimage.label(mask, np.ones((3, 3)) if diagonals else None)
    large = np.bincount(labels.ravel()) >= least_px
    return mask & large[labels], int(np.count_nonzero(~large[1:]))


def evenly_lit(grey: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Divide by the paper's brightness, found by closing over everything as narrow as a line."""
    window = max(15, max(grey.shape) // 25) | 1
    calm = ndimage.gaussian_filter(grey, 0.7)
    # Continuing the border outwards keeps a slope of light from looking like a valley there.
    padded = np.pad(ndimage.uniform_filter(calm, 3), window, mode="edge")
    paper = ndimage.grey_closing(padded, size=window)[window:-window, window:-window]
    paper = np.maximum(paper, np.float32(max(1, _DEEPEST_SHADOW * paper.max())))
    noisy = np.median(np.abs(grey[::3, ::3].astype(np.int16) - calm[::3, ::3])) > 1
    return ((calm if noisy else grey) / paper * 255).clip(0, 255).astype(np.uint8)
