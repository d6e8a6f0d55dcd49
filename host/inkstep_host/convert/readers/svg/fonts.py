"""Glyphs for live text, from the fonts installed on this computer or from a single-stroke one."""

import logging
import os
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from fontTools.pens.basePen import BasePen
from fontTools.ttLib import TTCollection, TTFont

from inkstep_host.convert.readers import text

CAPITAL_EMS, SPACE_EMS = 0.7, 0.3  # of a single-stroke font, to match most text fonts
_STROKE_FONTS = text.font_names()

logging.getLogger("fontTools").setLevel(logging.CRITICAL)  # it remarks on flaws that do no harm


class Glyph(NamedTuple):
    """In ems from the pen's place on the baseline, with Y down.

    Each contour is a start, and then lines of one point and cubic curves of three.
    """

    contours: list[list[tuple[complex, ...]]]
    advance: float


class Font(Protocol):
    single_stroke: bool

    def glyph(self, character: str) -> Glyph | None: ...

    def kerning(self, left: str, right: str) -> float: ...


class StrokeFont:
    """One of the fonts of `--text`."""

    single_stroke = True

    def __init__(self, name: str) -> None:
        self._glyphs = {
            character: Glyph(
                [[(complex(x, -y) * CAPITAL_EMS,) for x, y in line] for line in glyph.strokes],
                glyph.advance * CAPITAL_EMS,
            )
            for character, glyph in text.load_font(name).items()
        }
        self._glyphs[" "] = Glyph([], SPACE_EMS)

    def glyph(self, character: str) -> Glyph | None:
        return self._glyphs.get(character.translate(text.PLAIN_FORMS))

    def kerning(self, left: str, right: str) -> float:
        return 0.0


class OutlineFont:
    """A TrueType or OpenType font."""

    single_stroke = False

    def __init__(self, path: Path, number: int, weight: int) -> None:
        self._font = TTFont(path, fontNumber=number)
        self._em = self._font["head"].unitsPerEm
        self._names = self._font.getBestCmap() or {}
        location = {"wght": weight} if "fvar" in self._font else None
        self._outlines = self._font.getGlyphSet(location=location)
        self.glyph, self.kerning = cache(self._glyph), cache(self._kerning)

    def _glyph(self, character: str) -> Glyph | None:
        try:
            outline = self._outlines[self._names[ord(character)]]
            outline.draw(pen := _Pen(self._outlines, self._em))
        except Exception:  # the font lacks it, or is damaged there
            return None
        if not (pen.contours or character.isspace()):  # a colour font's picture
            return None
        return Glyph(pen.contours, outline.width / self._em)

    def _kerning(self, left: str, right: str) -> float:
        first, second = self._names.get(ord(left)), self._names.get(ord(right))
        for table in self._pair_tables:
            if first not in table.Coverage.glyphs:
                continue
            if table.Format == 1:
                records = table.PairSet[table.Coverage.glyphs.index(first)].PairValueRecord
                record = next((each for each in records if each.SecondGlyph == second), None)
            else:
                row = table.Class1Record[table.ClassDef1.classDefs.get(first, 0)]
                record = row.Class2Record[table.ClassDef2.classDefs.get(second, 0)]
            if record:
                return getattr(record.Value1, "XAdvance", 0) / self._em
        tables = getattr(self._font.get("kern"), "kernTables", ())
        pairs = (getattr(table, "kernTable", {}) for table in tables)
        return sum(each.get((first, second), 0) for each in pairs) / self._em

    @cached_property
    def _pair_tables(self) -> list[Any]:
        gpos = getattr(self._font.get("GPOS"), "table", None)
        if not (gpos and gpos.FeatureList):
            return []
        features = (each for each in gpos.FeatureList.FeatureRecord if each.FeatureTag == "kern")
        lookups = sorted({index for each in features for index in each.Feature.LookupListIndex})
        tables = (table for index in lookups for table in gpos.LookupList.Lookup[index].SubTable)
        unwrapped = (getattr(table, "ExtSubTable", table) for table in tables)
        return [table for table in unwrapped if table.LookupType == 2]


class _Pen(BasePen):
    def __init__(self, glyphs: Any, em: float) -> None:
        super().__init__(glyphs)
        self.contours: list[list[tuple[complex, ...]]] = []
        self._em = em

    def _moveTo(self, point: tuple[float, float]) -> None:
        self.contours.append([])
        self._lineTo(point)

    def _lineTo(self, *points: tuple[float, float]) -> None:
        self.contours[-1].append(tuple(complex(x, -y) / self._em for x, y in points))

    _curveToOne = _lineTo

    def _closePath(self) -> None:
        self.contours[-1].append(self.contours[-1][0])


class _Face(NamedTuple):
    path: Path
    number: int
    weight: int
    italic: bool
    narrowing: int  # 0 at the normal width


@cache
def find_font(family: str, weight: int, italic: bool) -> Font | None:
    """The nearest style of an installed family, or a single-stroke font by its own name."""
    if family in _STROKE_FONTS:
        return StrokeFont(family)
    if family.lower() in ("", "serif", "sans-serif", "sans", "monospace", "fantasy", "system-ui"):
        return None
    faces = _installed().get(family.casefold(), [])
    for face in sorted(
        faces, key=lambda face: (face.narrowing, face.italic != italic, abs(face.weight - weight))
    ):
        try:
            return OutlineFont(face.path, face.number, weight)
        except Exception:  # a damaged font
            continue
    return None


@cache
def spare_font() -> Font:
    """For what a single-stroke font lacks: the DejaVu Sans that comes with matplotlib."""
    import matplotlib

    return OutlineFont(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 0, 400)


@cache
def _installed() -> dict[str, list[_Face]]:
    """Faces by their family, full and PostScript names."""
    faces: dict[str, list[_Face]] = {}
    for path in _font_files():
        try:
            with path.open("rb") as file:
                is_collection = path.suffix.lower().endswith("c")
                fonts = (
                    TTCollection(file, lazy=True) if is_collection else [TTFont(file, lazy=True)]
                )
                for number, font in enumerate(fonts):
                    metrics = font.get("OS/2")
                    weight = getattr(metrics, "usWeightClass", 400)
                    narrowing = abs(getattr(metrics, "usWidthClass", 5) - 5)
                    face = _Face(path, number, weight, bool(font["head"].macStyle & 2), narrowing)
                    names = (each for each in font["name"].names if each.nameID in (1, 4, 6, 16))
                    for name in {each.toUnicode("replace").casefold() for each in names}:
                        faces.setdefault(name, []).append(face)
        except Exception:  # a damaged font
            continue
    return faces


def _font_files() -> Iterator[Path]:
    folders = (
        *("$XDG_DATA_HOME/fonts", "~/.local/share/fonts", "~/.fonts"),
        *("/usr/local/share/fonts", "/usr/share/fonts"),
        *("~/Library/Fonts", "/Library/Fonts", "/System/Library/Fonts"),
        *("$LOCALAPPDATA/Microsoft/Windows/Fonts", "$WINDIR/Fonts"),
    )
    for folder in folders:
        for parent, _, names in sorted(os.walk(os.path.expanduser(os.path.expandvars(folder)))):
            for name in sorted(names):
                if name.lower().endswith((".ttf", ".otf", ".ttc", ".otc")):
                    yield Path(parent, name)
