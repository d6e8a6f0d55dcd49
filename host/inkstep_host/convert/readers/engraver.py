"""The engraver's own job files: `size W,H`, and then five lines for each pixel."""

import re
from pathlib import Path

import numpy as np

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input
from inkstep_host.convert.readers.image.loading import Grey

PIXEL_MM = 0.2286
_SIDE = 2601  # coordinates are below this
_UNLISTED = 8
# The middle of each shade's range of grey. The last shade, like a pixel never named, is white.
_GREYS = np.array([16, 48, 80, 112, 144, 176, 208, 255, 255], np.uint8)
_LINE = re.compile(
    r"G0?(?P<motion>[01])\s*X(?P<x>-?\d{1,9})\s*Y(?P<y>-?\d{1,9})|S(?P<shade>\d{1,9})"
    r"|M0?(?P<m>[245])|G0?4\s*P(?:\d+\.?\d*|\.\d+)|SIZE\s+\d+\s*,\s*\d+|"
)


def read_engraver_job(path: Path) -> tuple[Grey, tuple[float, float]]:
    """The image, and how far its lower-left corner is right of and below pixel (0, 0), in mm."""
    shades = np.full((_SIDE, _SIDE), _UNLISTED, np.uint8)
    pixel, shade, ended = None, None, False
    for number, line in enumerate(decode_text(read_input(path)).upper().splitlines(), 1):
        match = _LINE.fullmatch(line.partition(";")[0].strip())
        if not match:
            raise InkstepError(f"{path}:{number}: {line[:30]!r} has no place in an engraver job")
        motion, x, y, level, code = match.groups()
        if motion:
            pixel, shade = (int(y), int(x)), None
            if not (0 <= pixel[0] < _SIDE and 0 <= pixel[1] < _SIDE):
                raise InkstepError(f"{path}:{number}: X{x} Y{y} is outside pixels 0 to {_SIDE - 1}")
        elif level:
            if (shade := int(level)) > 7:
                raise InkstepError(f"{path}:{number}: S{level} is not a shade from 0 to 7")
        elif code == "4":
            if pixel is None or shade is None:
                raise InkstepError(f"{path}:{number}: M04 needs a G01 and a shade before it")
            shades[pixel] = shade
        elif ended := code == "2":
            break

    rows, columns = (np.flatnonzero((shades != _UNLISTED).any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise InkstepError(f"{path}: nothing to burn, as the file has no pixels")
    pixels = _GREYS[shades[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]]
    warnings = [] if ended else ["the file has no M02 at its end, so it may be cut short"]
    grey = Grey(pixels, pixels.shape[1] * PIXEL_MM, pixels.shape[0] * PIXEL_MM, warnings)
    return grey, (float(columns[0] * PIXEL_MM), float((rows[-1] + 1) * PIXEL_MM))
