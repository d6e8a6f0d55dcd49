"""Finds the pale marks that a threshold chosen for darker ink takes for paper."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from inkstep_host.convert.readers.image.thresholding import Field, Mask, evenly_lit
from inkstep_host.convert.readers.image.tones import Pixels, commonest

_FAINTEST = 0.05  # of the paper's brightness, on plain paper
_FAINTEST_ON_GRAIN = 0.12
_SHORTEST_PX = 10
_WIDEST_HALO_PX = 12
_EIGHT = np.ones((3, 3), bool)


class Pale(NamedTuple):
    depth: Field  # the ink's, with the pale lines that are drawn
    left_out: int  # the other marks
    threshold: int  # a grey that would take those in


def with_pale_lines(grey: Pixels, depth: Field, draw: bool) -> Pale:
    """Add the pale lines to `depth` if `draw`, and count the pale marks that are left.

    Only on plain paper are they added: on a photographed sheet they may be rules or creases.
    """
    ink = depth > 0
    if ink.all():
        return Pale(depth, 0, 255)
    paper, share = commonest(grey[~ink])
    plain = share > 0.6
    even = grey if plain else evenly_lit(grey)
    level = paper if plain else int(np.median(even[~ink]))
    floor = max(8, level * (_FAINTEST if plain else _FAINTEST_ON_GRAIN))
    darkness = np.float32(level) - even
    pale = (darkness > floor) & ~ink
    if not (pale & ~ndimage.binary_dilation(ink, _EIGHT, 2)).any():
        return Pale(depth, 0, 255)

    # The blurred edge of dark ink is pale too, and is no mark of its own.
    away = ndimage.distance_transform_cdt(~ink) if ink.any() else np.full(ink.shape, 1 << 20)
    halo = _halo_px(away, darkness > floor / 2)
    labels, _ = ndimage.label(pale & (away > halo), _EIGHT)
    depth, greys = depth.copy(), []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if max(side.stop - side.start for side in box) < _SHORTEST_PX:
            continue
        box = tuple(slice(max(0, side.start - halo - 2), side.stop + halo + 2) for side in box)
        mark = labels[box] == number
        if away[box][mark].max() < halo + 3:
            continue
        strength = float(np.percentile(darkness[box][mark], 80))
        if draw and plain and _is_line(mark, max(grey.shape)):
            near = ndimage.binary_dilation(mark, _EIGHT, halo + 1)  # to meet the ink it crosses
            own = darkness[box] - np.float32(max(strength / 2, floor * 0.75))
            depth[box] = np.where(near, np.maximum(depth[box], own), depth[box])
        else:
            greys.append(float(np.median(grey[box][mark])) + strength / 2)
    return Pale(depth, len(greys), round(float(np.median(greys))) if greys else 255)


def _halo_px(away: np.ndarray, tinted: Mask) -> int:
    """How far from the ink most pixels are still darker than the paper, with a margin."""
    near = away <= _WIDEST_HALO_PX
    pixels = np.bincount(away[near], minlength=_WIDEST_HALO_PX + 1)
    dark = np.bincount(away[near & tinted], minlength=_WIDEST_HALO_PX + 1)
    clear = np.flatnonzero(dark[1:] <= 0.25 * pixels[1:])
    return int(clear[0]) + 2 if len(clear) else _WIDEST_HALO_PX


def _is_line(mark: Mask, side_px: int) -> bool:
    width = 2 * int(ndimage.distance_transform_cdt(np.pad(mark, 1)).max())
    return width <= max(12, side_px / 40) and int(mark.sum()) > width**2
