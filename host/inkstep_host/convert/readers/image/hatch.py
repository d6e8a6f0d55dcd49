"""Tone by line density: parallel lines, each drawn only where the image is dark enough for it."""

import cmath
import math

import numpy as np
from scipy import ndimage

from inkstep_host.convert.readers.image.polylines import Line
from inkstep_host.convert.readers.image.thresholding import Field


def hatch_lines(darkness: Field, spacing_px: float, angle_deg: float, levels: int) -> list[Line]:
    """Lines `spacing_px` apart where darkness is 1, twice as far apart where it is 0.5, and so on.

    The angle is anticlockwise from the horizontal, as the image is seen.
    """
    return _lines(darkness, spacing_px, angle_deg, _darkness_needed(levels, 0.5))


def crosshatch_lines(
    darkness: Field, spacing_px: float, angle_deg: float, levels: int
) -> list[Line]:
    """Two sets of lines at right angles. A pen `spacing_px` wide covers the share `darkness`.

    Where each set covers a share s, together they leave (1 - s)² bare. They take turns to gain a
    line, so there are twice `levels` shades.
    """
    share = 1 - np.sqrt(1 - darkness)
    return [
        line
        for turn, phase in ((0, 0.25), (90, 0.75))
        for line in _lines(share, spacing_px, angle_deg + turn, _darkness_needed(levels, phase))
    ]


def _lines(darkness: Field, spacing_px: float, angle_deg: float, needed: list[float]) -> list[Line]:
    height, width = darkness.shape
    # Detail finer than the lines cannot be drawn, and would only chop them up.
    darkness = ndimage.gaussian_filter(darkness, min(spacing_px / 4, max(width, height) / 100))
    along = cmath.rect(1, -math.radians(angle_deg))
    centre = complex(width - 1, height - 1) / 2
    step_px = max(0.25, min(spacing_px, max(width, height) / 100) / 2)
    count = int(math.hypot(width, height) / 2 / spacing_px)

    lines = []
    for row in range(-count, count + 1):
        middle = centre + 1j * along * row * spacing_px
        low, high = _span_inside(middle, along, width, height)
        if high - low < 1e-6:
            continue
        places = np.linspace(low, high, math.ceil((high - low) / step_px) + 1)
        points = middle + along * places
        tone = ndimage.map_coordinates(
            darkness, [points.imag, points.real], order=1, mode="nearest"
        )
        excess = tone - needed[row % len(needed)]
        dark = excess > 0
        at = np.flatnonzero(dark[1:] != dark[:-1])
        between = excess[at] / (excess[at] - excess[at + 1]) * (places[1] - places[0])
        switches = np.r_[[low] * int(dark[0]), places[at] + between, [high] * int(dark[-1])]
        # Gaps and dashes shorter than the spacing are not worth lifting the pen for.
        gaps = 1 + 2 * np.flatnonzero(np.diff(switches)[1::2] < spacing_px)
        dashes = np.delete(switches, np.r_[gaps, gaps + 1]).reshape(-1, 2)
        lines += list(middle + along * dashes[dashes[:, 1] - dashes[:, 0] >= spacing_px])
    return lines


def _darkness_needed(levels: int, phase: float) -> list[float]:
    """A threshold for each line of a repeat, in an order that spreads every shade evenly."""
    by_reversed_bits = sorted(range(levels), key=lambda row: f"{row:08b}"[::-1])
    return [(by_reversed_bits.index(row) + phase) / levels for row in range(levels)]


def _span_inside(point: complex, along: complex, width: int, height: int) -> tuple[float, float]:
    """How far back and forward from `point` a line stays on the image."""
    low, high = -math.inf, math.inf
    for place, rate, size in ((point.real, along.real, width), (point.imag, along.imag, height)):
        if abs(rate) > 1e-9:
            enter, leave = sorted(((-0.5 - place) / rate, (size - 0.5 - place) / rate))
            low, high = max(low, enter), min(high, leave)
        elif not -0.5 <= place <= size - 0.5:
            return 0, 0
    return low, high
