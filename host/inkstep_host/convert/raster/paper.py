"""Keeps the beam off an image's paper, which is seldom pure white: --threshold on a laser."""

from dataclasses import replace

import numpy as np
from PIL import Image

from inkstep_host.convert.readers.image.loading import Grey
from inkstep_host.convert.readers.image.tones import Pixels, commonest, is_photo

_OFF_WHITE = 220  # darker paper may be meant as a tone, so it is only pointed out
_DARKEST_PAPER = 110
_MASK_PX = 3000


def without_paper(grey: Grey, threshold: str | float) -> Grey:
    """`grey` with white for whatever is not darker than `threshold`. Other tones are kept."""
    if threshold in ("otsu", "adaptive"):
        return replace(grey, pixels=np.where(_ink(grey.pixels, threshold), grey.pixels, 255))
    notes = []
    if isinstance(threshold, str):
        step = max(grey.pixels.shape) // 1000 + 1
        if not (found := _paper(grey.pixels[::step, ::step])):
            return grey
        paper, threshold = found
        if paper < _OFF_WHITE:
            note = f"the grey background is burnt too; --threshold {threshold} clears it"
            note += ", or --threshold adaptive if it is unevenly lit"
            return replace(grey, warnings=[*grey.warnings, note])
        notes = [
            f"greys of {threshold} and lighter are taken for paper, and not burnt; "
            "--threshold 255 burns them"
        ]
    levels = np.arange(256, dtype=np.uint8)
    pixels = np.where(levels < threshold, levels, np.uint8(255))[grey.pixels]
    return replace(grey, pixels=pixels, warnings=grey.warnings + notes)


def _paper(grey: Pixels) -> tuple[int, int] | None:
    """The grey of a background that runs round darker marks, and a threshold that clears it."""
    if min(grey.shape) < 8:
        return None
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    paper, _ = commonest(border, 8)
    if not _DARKEST_PAPER <= paper < 255:
        return None
    offsets = border.astype(np.int16) - paper
    reach = round(5 * float(np.median(np.abs(offsets)))) + 3
    threshold = paper - reach
    sheet = np.abs(grey.astype(np.int16) - paper) <= reach
    lighter = (grey > paper + reach) & (grey < 255)
    if reach > 0.45 * paper or (np.abs(offsets) <= reach).mean() < 0.8 or sheet.mean() < 0.3:
        return None
    if lighter.mean() > 0.02 or grey.min() > threshold - 20 or is_photo(grey):
        return None
    return (paper if reach <= 30 else min(paper, _OFF_WHITE - 1)), threshold


def _ink(grey: Pixels, method: str | float) -> np.ndarray:
    from inkstep_host.convert.readers.image.thresholding import ink_depth

    image = Image.fromarray(grey)
    depth = ink_depth(np.asarray(image.reduce(max(image.size) // _MASK_PX + 1)), method)
    return np.asarray(Image.fromarray(depth > 0).resize(image.size))
