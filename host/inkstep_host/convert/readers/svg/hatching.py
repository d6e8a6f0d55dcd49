"""Shades an area with evenly spaced parallel lines."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from inkstep_host.base.drawing import Stroke, ranges

MAX_LINES = 2_000_000


def hatch(rings: Sequence[Stroke], spacing_mm: float, degrees: float) -> list[Stroke]:
    """Lines across the area inside an odd number of closed `rings`.

    All areas share one grid of lines, so neighbours line up. Raises OverflowError if there would
    be more than MAX_LINES.
    """
    if not len(rings):
        return []
    # Turn and scale the plane so that the lines run along y = 0, 1, 2, ...
    frame = cmath.rect(spacing_mm, math.radians(degrees))
    loops = [(ring[:, 0] + 1j * ring[:, 1]) / frame - 0.5j for ring in rings]
    start = np.concatenate([loop[:-1] for loop in loops])
    end = np.concatenate([loop[1:] for loop in loops])
    # An edge owns its lower end and not its upper one, so each line crosses an even number.
    lowest = np.ceil(np.minimum(start.imag, end.imag))
    counts = np.ceil(np.maximum(start.imag, end.imag)) - lowest
    if counts.sum() > 2 * MAX_LINES:
        raise OverflowError
    edge, rank = ranges(counts.astype(np.intp))
    y = lowest[edge] + rank
    step = (end - start)[edge]
    x = start.real[edge] + (y - start.imag[edge]) * step.real / step.imag
    lines = (x + 1j * (y + 0.5))[np.lexsort((x, y))].reshape(-1, 2)
    lines = lines[np.abs(lines[:, 1] - lines[:, 0]) > 0.01] * frame
    return list(np.stack((lines.real, lines.imag), axis=2))
