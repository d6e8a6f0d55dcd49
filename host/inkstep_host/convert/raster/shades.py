"""From grey pixels to levels: 0 is not burnt, and `shades - 1` is the darkest."""

import numpy as np
from numpy.typing import NDArray

from inkstep_host.convert.readers.image.tones import tone_curve

Levels = NDArray[np.uint8]

# The shares of a pixel's error that go to its neighbours. The pixel is in the middle of row 0.
_KERNELS = {
    "floyd-steinberg": ((0, 0, 0, 7, 0), (0, 3, 5, 1, 0)),
    "jarvis": ((0, 0, 0, 7, 5), (3, 5, 7, 5, 3), (1, 3, 5, 3, 1)),
}


def to_levels(
    grey: Levels, shades: int, dither: str | None = None, gamma: float = 1, contrast: float = 1
) -> Levels:
    """Whatever the settings, white stays unburnt, and with it everything transparent."""
    tone = tone_curve(gamma, contrast)
    if not dither:
        table = shades - 1 - np.rint(tone * 255).astype(int) * shades // 256
        return table.astype(np.uint8)[grey]
    wanted = ((1 - tone) * (shades - 1)).astype(np.float32)[grey]
    levels = _ordered(wanted) if dither == "ordered" else _diffused(wanted, _KERNELS[dither])
    return levels.clip(0, shades - 1).astype(np.uint8)


def _ordered(wanted: NDArray[np.float32]) -> NDArray[np.float32]:
    """Round each pixel up or down by its place in an 8 x 8 Bayer matrix."""
    ranks = np.zeros((1, 1), np.float32)
    for _ in range(3):
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    rows, columns = wanted.shape
    return np.floor(wanted + ((ranks + 0.5) / 64)[np.arange(rows) % 8][:, np.arange(columns) % 8])


def _diffused(
    wanted: NDArray[np.float32], kernel: tuple[tuple[int, ...], ...]
) -> NDArray[np.float32]:
    """Round each pixel, and pass the error on to those after it.

    A pixel waits only for the pixels up to two columns further along in the rows above. So the
    pixels with the same `column + 3 * row` can all be done at once, as one slice of the image.
    """
    rows, columns = wanted.shape
    width = columns + 4
    padded = np.pad(wanted, ((0, 2), (2, 2)))
    values, marked = padded.ravel(), padded.ravel() > 0
    weights = np.array(kernel, np.float32) / np.float32(np.sum(kernel))
    shares = [(row * width + at - 2, each) for (row, at), each in np.ndenumerate(weights) if each]
    stride = width - 3
    for front in range(columns + 3 * (rows - 1)):
        first, last = max(0, (front - columns) // 3 + 1), min(rows - 1, front // 3)
        start, stop = 2 + front + first * stride, 3 + front + last * stride
        here = slice(start, stop, stride)
        level = np.rint(values[here]) * marked[here]
        error = (values[here] - level) * marked[here]
        values[here] = level
        for offset, share in shares:
            values[start + offset : stop + offset : stride] += error * share
    return padded[:rows, 2:-2]
