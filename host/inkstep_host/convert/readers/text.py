"""Text in the single-stroke fonts that Dr. A. V. Hershey drew at the US National Bureau of
Standards. The glyphs come from the Hershey-Fonts package."""

import unicodedata
from dataclasses import dataclass
from functools import cache

import numpy as np
from HersheyFonts import HersheyFonts

from inkstep_host.base.drawing import Drawing, Layer, Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.settings import ALIGNMENTS, TextOptions

MAX_CHARACTERS = 100_000

# What word processors put in place of plain characters.
PLAIN_FORMS = str.maketrans(
    {"‘": "'", "’": "'", "“": '"', "”": '"', "–": "-", "—": "-", "−": "-", "…": "...", "\xa0": " "}
)


@dataclass(frozen=True)
class _Glyph:
    """In capital heights, from the left of the glyph's cell on the baseline, with Y up."""

    strokes: list[Stroke]
    advance: float


def font_names() -> list[str]:
    return sorted(HersheyFonts().default_font_names)


def read_text(text: str, options: TextOptions | None = None) -> Drawing:
    """Set `text`, with the lower left corner of its marks at the origin."""
    options = options or TextOptions()
    if len(text) > MAX_CHARACTERS:
        raise InkstepError(f"--text: {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    glyphs = load_font(options.font)
    text = unicodedata.normalize("NFC", text).translate(PLAIN_FORMS).replace("\\n", "\n")
    lines = [line.expandtabs(4) for line in text.splitlines()]

    strokes = []
    for row, line in enumerate(lines):
        cells = [glyphs.get(character, glyphs[" "]) for character in line.rstrip()]
        x = -sum(cell.advance for cell in cells) * ALIGNMENTS.index(options.align) / 2
        for cell in cells:
            corner = np.array([x, -row * options.line_spacing])
            strokes += [(stroke + corner) * options.height_mm for stroke in cell.strokes]
            x += cell.advance

    missing = [c for c in dict.fromkeys("".join(lines)) if c not in glyphs]
    lack = f"font {options.font} has no {', '.join(map(describe, missing))}"
    if not strokes:
        raise InkstepError(f"--text: {lack if missing else 'there is nothing to draw'}")
    lower_left = np.concatenate(strokes).min(axis=0)
    return Drawing(
        [Layer("text", [stroke - lower_left for stroke in strokes])],
        warnings=[f"{lack}; left blank"] if missing else [],
    )


@cache
def load_font(name: str) -> dict[str, _Glyph]:
    font = HersheyFonts()
    if name not in font.default_font_names:
        raise InkstepError(f"--font: no font {name!r}; choose from {', '.join(font_names())}")
    font.load_default_font(name)
    # In the lettering fonts the capitals stand on y = 9 and reach y = -12.
    baseline, capital = 9, 21
    glyphs = {
        character: _Glyph(
            [
                (np.array(stroke, float) - (glyph.left_offset, baseline)) / (capital, -capital)
                for stroke in glyph.strokes
                if stroke
            ],
            glyph.char_width / capital,
        )
        for character, glyph in font.all_glyphs.items()
        if " " < character <= "~" and any(glyph.strokes)
    }
    return glyphs | {" ": _Glyph([], font.all_glyphs[" "].char_width / capital)}


def describe(character: str) -> str:
    code = f"U+{ord(character):04X}"
    return f"'{character}' ({code})" if character.isprintable() else code
