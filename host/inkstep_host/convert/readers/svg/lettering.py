"""Lays out live text: one glyph to a character, from left to right or along a path."""

import cmath
import math
import unicodedata
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from inkstep_host.convert.readers.svg.context import Context, Walking
from inkstep_host.convert.readers.svg.coordinates import X, Y, leading_numbers
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.fonts import Font, Glyph, find_font, spare_font
from inkstep_host.convert.readers.svg.outlines import Outlines
from inkstep_host.convert.readers.svg.shapes import SHAPES, add_shape
from inkstep_host.convert.readers.text import MAX_CHARACTERS, describe
from inkstep_host.convert.settings import TextOptions

STEM_EMS = 0.08  # how thick a single stroke counts, where text clips or masks
# How far each baseline lies above the alphabetic one, in ems, in a typical font.
_BASELINES = {"middle": 0.26, "central": 0.35, "mathematical": 0.4, "hanging": 0.72}
_BASELINES |= {"text-before-edge": 0.9, "text-top": 0.9, "text-after-edge": -0.21}
_BASELINES |= {"ideographic": -0.21, "text-bottom": -0.21}
_LINE_ENDS = str.maketrans("\t\r\n", "   ")


@dataclass(slots=True)
class _Letter:
    character: str
    context: Context
    font: Font
    glyph: Glyph
    drop: float  # below the line's own baseline
    path: Element | None  # its <textPath>
    x: float | None = None
    y: float | None = None
    dx: float | None = None
    dy: float | None = None
    rotate: float | None = None
    advance: float = 0.0
    stretch: float = 1.0
    place: complex = 0j
    heading: complex = 1


def add_text(walk: Walking, element: Element, context: Context) -> None:
    """Add a <text>. Raises ValueError if its attributes make no sense."""
    _Text(walk, element).add(context)


class _Text:
    def __init__(self, walk: Walking, element: Element) -> None:
        self._walk, self._scene, self._element = walk, walk.scene, element
        self._letters: list[_Letter] = []

    def add(self, context: Context) -> None:
        ancestor: Element | None = self._element
        while ancestor and "xml:space" not in ancestor.attributes:
            ancestor = ancestor.parent
        keep = ancestor is not None and ancestor.attributes["xml:space"] == "preserve"
        self._collect(self._element, context, 0.0, None, keep)
        self._lay_out()
        for _, group in groupby(self._letters, lambda each: (id(each.context), each.font)):
            letters = [letter for letter in group if letter.glyph.contours]
            if letters:
                trace, thin = partial(_trace, letters), letters[0].font.single_stroke
                self._walk.paint(self._element, _painted(letters[0]), trace, thin)

    def _collect(
        self, element: Element, context: Context, shift: float, path: Element | None, keep: bool
    ) -> None:
        declared, style, size = self._walk.declared(element), context.style, context.ruler.font_size
        keep = element.attributes.get("xml:space", "preserve" * keep) == "preserve"
        keep |= style["white-space"] in ("pre", "pre-wrap", "break-spaces")
        path = element if element.tag == "textPath" else path
        raised = declared.get("baseline-shift", "0")
        raised = {"baseline": "0", "super": "40%", "sub": "-20%"}.get(raised, raised)
        shift -= context.ruler._replace(viewport=(size, size)).length(raised, Y)
        baseline = declared.get("alignment-baseline", style["dominant-baseline"])
        drop = shift + _BASELINES.get(baseline, 0) * size
        if (
            style["writing-mode"].startswith(("tb", "vertical"))
            or style["direction"] == "rtl"
            or declared.get("text-decoration", "none") != "none"
            or ("inline-size" in declared and not element.children)
        ):
            message = "text is set left to right, with no wrapping or underlining, in"
            self._scene.note(message, self._element)

        first = len(self._letters)
        self._add_letters(element.text, context, drop, path, keep)
        for child in element.children:
            if child.tag in ("tspan", "textPath", "a"):
                if styled := self._walk.styled(child, context):
                    self._collect(child, styled[1], shift, path, keep)
                    if styled[0].keys() & {"clip-path", "mask"}:
                        self._scene.note("ignored clips and masks on a part of", self._element)
            elif child.tag in ("tref", "altGlyph"):
                self._scene.fault(child, "viewers no longer draw this")
            self._add_letters(child.tail, context, drop, path, keep)
        if element is self._element and not keep and self._ends_in_space():
            del self._letters[-1:]
        self._position(element, context, self._letters[first:])

    def _ends_in_space(self) -> bool:
        return not self._letters or self._letters[-1].character == " "

    def _add_letters(
        self, text: str, context: Context, drop: float, path: Element | None, keep: bool
    ) -> None:
        if not keep:
            text = " ".join(filter(None, f"<{text}>".translate(_LINE_ENDS).split(" ")))[1:-1]
            text = text.removeprefix(" ") if self._ends_in_space() else text
        elif "\n" in text.strip():
            self._scene.note("line breaks are drawn as spaces, in", self._element)
        self._walk.characters += len(text)
        if self._walk.characters > MAX_CHARACTERS:
            cause = f"more live text than the limit of {MAX_CHARACTERS:,} characters"
            raise self._scene.document.error(self._element.line, cause)
        if not text:
            return
        cases = {"uppercase": str.upper, "lowercase": str.lower, "capitalize": str.title}
        text = cases.get(context.style["text-transform"], str)(text)
        fonts = self._fonts(context)
        for character in unicodedata.normalize("NFC", text.translate(_LINE_ENDS)):
            if unicodedata.category(character) == "Cf":
                continue
            if unicodedata.bidirectional(character) in ("R", "AL") or "\u0900" <= character < "Ⴀ":
                message = "letters are neither joined nor reordered, so convert this to paths"
                self._scene.note(message, self._element)
            font = next((each for each in fonts if each.glyph(character)), None) or spare_font()
            if (glyph := font.glyph(character)) is None:
                self._scene.note("left out characters that the font lacks", describe(character))
            self._letters.append(
                _Letter(character, context, font, glyph or Glyph([], 0.6), drop, path)
            )

    def _fonts(self, context: Context) -> list[Font]:
        style = context.style
        named = {"bold": 700, "bolder": 700, "lighter": 300}.get(style["font-weight"], 400)
        weight = int([*leading_numbers(style["font-weight"])[0], named][0])
        italic = style["font-style"].startswith(("italic", "oblique"))
        names = [name.strip(" \t\r\n'\"") for name in style["font-family"].split(",")[:16]]
        fonts = [find_font(name, weight, italic) for name in names]
        if not fonts[0]:
            instead = "the next font named" if any(fonts) else "a single-stroke font"
            wanted = f'"{names[0][:40]}"' if names[0] else "the default font"
            self._scene.note(f"text is drawn in {instead}, in place of", wanted)
        return list(filter(None, [*fonts, find_font(TextOptions.font, 400, False)]))

    def _position(self, element: Element, context: Context, letters: list[_Letter]) -> None:
        """Hand an element's attributes to those of its letters that an inner one has not set."""
        attributes, ruler = element.attributes, context.ruler
        for name, axis in (("x", X), ("y", Y), ("dx", X), ("dy", Y), ("rotate", X)):
            values = ruler.lengths(attributes.get(name, ""), axis)
            if name == "rotate":
                values += values[-1:] * len(letters)
            for letter, value in zip(letters, values, strict=False):
                if getattr(letter, name) is None:
                    setattr(letter, name, value)
        for letter, following in zip(letters, [*letters[1:], None], strict=False):
            letter.advance = letter.advance or _advance(letter, following)
        natural = sum(letter.advance for letter in letters)
        if natural and (wanted := ruler.length(attributes.get("textLength", "0"), X)) > 0:
            if attributes.get("lengthAdjust") == "spacingAndGlyphs":
                for letter in letters:
                    letter.stretch *= wanted / natural
                    letter.advance *= wanted / natural
            else:
                for letter in letters[:-1]:
                    letter.advance += (wanted - natural) / (len(letters) - 1)

    def _lay_out(self) -> None:
        pen = 0j
        for path, group in groupby(self._letters, lambda letter: letter.path):
            letters = list(group)
            chunks: list[list[_Letter]] = []  # each is anchored by itself
            if path:
                pen = 0j
            for letter in letters:
                y = None if path else letter.y
                if not chunks or letter.x is not None or y is not None:
                    chunks.append([])
                pen = complex(
                    pen.real if letter.x is None else letter.x, pen.imag if y is None else y
                )
                letter.place = pen = pen + complex(letter.dx or 0, letter.dy or 0)
                pen += letter.advance
                chunks[-1].append(letter)
            for chunk in chunks:
                share = {"middle": 0.5, "end": 1}.get(chunk[0].context.style["text-anchor"], 0)
                width = (chunk[-1].place - chunk[0].place).real + chunk[-1].advance
                for letter in chunk:
                    letter.place += complex(-share * width, letter.drop)
            if path:
                self._bend(path, letters)
                pen = letters[-1].place + letters[-1].advance * letters[-1].heading

    def _bend(self, text_path: Element, letters: list[_Letter]) -> None:
        """Move letters from a straight line onto the path, each by its middle."""
        context, attributes = letters[0].context, text_path.attributes
        target = self._scene.document.find(text_path.href)
        if "path" in attributes:
            target = Element("path", {"d": attributes["path"]}, text_path.line, None)
        if target is None or target.tag not in SHAPES:
            raise ValueError("its <textPath> names no shape in this file")
        outlines = Outlines()
        outlines.begin_shape(self._walk.transform(target, self._walk.declared(target), context))
        add_shape(outlines, target.tag, target.attributes, context.ruler)
        flat = outlines.flatten(max(context.ruler.font_size, 1e-3) * 1e-4)
        self._walk.characters += len(flat.points) // 200  # many texts may share one long path
        z = flat.points @ (1, 1j)
        steps = np.abs(np.diff(z))
        steps[flat.offsets[1:-1] - 1] = 0
        along = np.append(0, steps.cumsum())
        whole = context.ruler._replace(viewport=(along[-1], 0))
        offset = whole.length(attributes.get("startOffset", "0"), X)
        for letter in letters:
            half = letter.glyph.advance * context.ruler.font_size * letter.stretch / 2
            middle = offset + letter.place.real + half
            if not 0 <= middle < along[-1]:
                letter.glyph = Glyph([], 0)
                self._scene.note("left out text that runs off its path", self._element)
                continue
            k = int(np.searchsorted(along, middle, "right")) - 1
            letter.heading = complex(z[k + 1] - z[k]) / float(steps[k])
            local = complex(middle - along[k] - half, letter.place.imag)
            letter.place = complex(z[k]) + letter.heading * local


def _advance(letter: _Letter, following: _Letter | None) -> float:
    ems, (_, ruler, style, *_) = letter.glyph.advance, letter.context
    if following and following.font is letter.font:
        ems += letter.font.kerning(letter.character, following.character)
    gaps = [style["letter-spacing"], *[style["word-spacing"]] * (letter.character == " ")]
    return ems * ruler.font_size + sum(ruler.length(gap) for gap in gaps if gap != "normal")


def _painted(letter: _Letter) -> Context:
    """A single-stroke glyph is stroked in the colour that would have filled it."""
    style = letter.context.style | {"fill-rule": "nonzero", "clip-rule": "nonzero"}
    if letter.font.single_stroke:
        ink = "stroke" if style["fill"] == "none" else "fill"
        style |= {"stroke": style[ink], "stroke-opacity": style[ink + "-opacity"], "fill": "none"}
        style |= {"stroke-linecap": "round", "stroke-linejoin": "round"}
        style |= {"stroke-width": f"{STEM_EMS}em", "stroke-dasharray": "none"}
    return letter.context._replace(style=style)


def _trace(letters: list[_Letter], outlines: Outlines) -> None:
    for letter in letters:
        size = letter.context.ruler.font_size
        axis = letter.heading * cmath.rect(size, math.radians(letter.rotate or 0))
        for contour in letter.glyph.contours:
            for rank, segment in enumerate(contour):
                moved = (
                    letter.place + axis * (z.real * letter.stretch + z.imag * 1j) for z in segment
                )
                points = [(z.real, z.imag) for z in moved]
                if len(points) == 3:
                    outlines.cubic(*points)
                else:
                    (outlines.line if rank else outlines.move)(*points[0])
