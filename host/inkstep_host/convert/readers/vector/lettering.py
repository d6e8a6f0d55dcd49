"""The letters of a DXF's text and an HPGL's labels, in the plain single-stroke font."""

import cmath
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from inkstep_host.convert.readers.text import read_text
from inkstep_host.convert.readers.vector.sheet import Sheet
from inkstep_host.convert.settings import TextOptions


class Letter(NamedTuple):
    """In capital heights, from the left of its cell on the baseline."""

    strokes: list[list[complex]]
    advance: float
    found: bool


def _ring(centre: complex, radius: float) -> list[complex]:
    return [centre + cmath.rect(radius, k * cmath.tau / 24) for k in (*range(24), 0)]


# What dimensions need, and the font lacks.
_SIGNS: dict[str, tuple[list[list[complex]], float]] = {
    "°": ([_ring(0.3 + 0.82j, 0.18)], 0.6),
    "±": ([[0.15, 0.85], [0.15 + 0.55j, 0.85 + 0.55j], [0.5 + 0.2j, 0.5 + 0.9j]], 1.0),
    **dict.fromkeys("Ø⌀∅", ([_ring(0.55 + 0.5j, 0.4), [0.15, 0.95 + 1j]], 1.1)),
}


def letter(character: str, sheet: Sheet) -> Letter:
    """A letter that the font lacks is drawn without its accent, or left blank, and is named."""
    shape = _letter(character)
    if shape.found:
        return shape
    shape = _letter(unicodedata.normalize("NFKD", character)[0])
    shown = character if character.isprintable() else f"U+{ord(character):04X}"
    sheet.left_out[f"the {'accent of' if shape.strokes else 'character'} {shown}"] += 1
    return shape


@lru_cache(maxsize=1024)
def _letter(character: str) -> Letter:
    """Set it between two bars, the letter I, whose feet show its baseline and its cell."""
    if not character.isprintable():
        return Letter([], 0.0, False)
    if character in _SIGNS:
        return Letter(*_SIGNS[character], True)
    unit = TextOptions(height_mm=1)
    bare, drawing = read_text("II", unit), read_text(f"I{character}I", unit)
    bar = float(bare.layers[0].strokes[1][0, 0])
    first, *strokes, last = drawing.layers[0].strokes
    corner = complex(first[0, 0] + bar / 2, first[:, 1].min())
    points = [[complex(x, y) - corner for x, y in stroke.tolist()] for stroke in strokes]
    return Letter(points, float(last[0, 0] - first[0, 0]) - bar, not drawing.warnings)
