"""Collects a translator's marks, and writes them as SVG. Points are x + yj in mm, with Y up."""

import cmath
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from inkstep_host.base.errors import InkstepError

MAX_SHAPES = 1_000_000
MAX_POINTS = 5_000_000
FARTHEST_MM = 1e11
_FINEST_DASHES_MM = 0.05  # a pattern that repeats in less looks, and burns, like a plain line

# One point is where a subpath starts, or where a line goes. Three are those of a cubic curve.
Piece = tuple[complex, ...]
Subpath = Sequence[Piece]


class Choice(NamedTuple):
    """What the user says of a file."""

    page: int = 1
    units: str | None = None  # of a DXF


class Translation(NamedTuple):
    svg: str
    has_page: bool
    warnings: list[str]


class Ink(NamedTuple):
    layer: str = ""
    colour: str = "#000000"
    dashes: tuple[float, ...] = ()  # dash, gap, dash, ... in mm
    dash_phase: float = 0.0
    clip: int | None = None  # from Sheet.clip


class Sheet:
    def __init__(self, name: str, page_mm: tuple[float, float] | None = None) -> None:
        self.name, self._page_mm = name, page_mm
        self.warnings: list[str] = []
        self.left_out: Counter[str] = Counter()  # what, and how many
        self.layers: dict[str, list[str]] = {}
        self._clips: dict[tuple[str, int | None], int] = {}
        self._shapes = self._points = 0
        self._top = page_mm[1] if page_mm else 1000.0

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def stroke(self, subpaths: Iterable[Subpath], ink: Ink) -> None:
        self.add(subpaths, ink, None)

    def fill(self, subpaths: Iterable[Subpath], ink: Ink, even_odd: bool = True) -> None:
        self.add(subpaths, ink, ink.colour, even_odd, stroked=False)

    def add(
        self,
        subpaths: Iterable[Subpath],
        ink: Ink,
        fill: str | None,
        even_odd: bool = True,
        stroked: bool = True,
    ) -> None:
        """Raises ValueError for a coordinate that is out of range."""
        if not (data := self._data(subpaths, close=not stroked)):
            return
        self._shapes += 1
        if self._shapes > MAX_SHAPES:
            raise InkstepError(f"{self.name}: more shapes than the limit of {MAX_SHAPES:,}")
        style = f' stroke="{ink.colour}"' if stroked else ""
        if fill:
            style += f' fill="{fill}"' + ' fill-rule="evenodd"' * even_odd
        if stroked and _FINEST_DASHES_MM < sum(ink.dashes) < FARTHEST_MM and min(ink.dashes) >= 0:
            style += f' stroke-dasharray="{" ".join(f"{dash:.9g}" for dash in ink.dashes)}"'
            style += f' stroke-dashoffset="{ink.dash_phase:.9g}"'
        if ink.clip is not None:
            style += f' clip-path="url(#c{ink.clip})"'
        self.layers.setdefault(ink.layer, []).append(f'<path d="{data}"{style}/>')

    def clip(self, subpaths: Iterable[Subpath], within: int | None = None) -> int:
        """The number of the area inside `subpaths`, and inside another clip."""
        key = self._data(subpaths, close=True), within
        return self._clips.setdefault(key, len(self._clips))

    def _data(self, subpaths: Iterable[Subpath], close: bool) -> str:
        words = []
        for subpath in subpaths:
            if not subpath:
                continue
            start = subpath[0][0]
            words.append("M" + self._xy(start))
            for piece in subpath[1:] or subpath:  # a lone point is a dot
                words.append("LQC"[len(piece) - 1] + " ".join(map(self._xy, piece)))
            if close or (len(subpath) > 2 and abs(subpath[-1][-1] - start) < 1e-9):
                words.append("Z")
        return "".join(words)

    def _xy(self, point: complex) -> str:
        if not (abs(point.real) < FARTHEST_MM and abs(point.imag) < FARTHEST_MM):
            raise ValueError("a coordinate is out of range")
        self._points += 1
        if self._points > MAX_POINTS:
            raise InkstepError(f"{self.name}: more points than the limit of {MAX_POINTS:,}")
        return f"{point.real:.13g},{self._top - point.imag:.13g}"

    def finish(self) -> Translation:
        """Raises InkstepError if there are no marks."""
        warnings = list(self.warnings)
        if self.left_out:
            found = [f"{what} ({count:,})" for what, count in self.left_out.most_common()]
            warnings.append(f"left out: {', '.join(found[:12])}" + ", ..." * (len(found) > 12))
        if not self.layers:
            raise InkstepError("; ".join([f"{self.name}: nothing to draw", *warnings]))
        width = self._page_mm[0] if self._page_mm else self._top
        lines = [
            '<svg xmlns="http://www.w3.org/2000/svg" '
            'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
            f'width="{width}mm" height="{self._top}mm" viewBox="0 0 {width} {self._top}" '
            'fill="none" stroke-width="0.1" stroke-linecap="round">'
        ]
        for (data, within), number in self._clips.items():
            outer = "" if within is None else f' clip-path="url(#c{within})"'
            lines.append(f'<clipPath id="c{number}"{outer}><path d="{data}"/></clipPath>')
        for layer, shapes in self.layers.items():
            label = quoteattr(re.sub(r"[\0-\x1f\ud800-\udfff\ufffe\uffff]", "?", layer) or "page")
            lines += [f'<g inkscape:groupmode="layer" inkscape:label={label}>', *shapes, "</g>"]
        return Translation("\n".join([*lines, "</svg>"]), self._page_mm is not None, warnings)


def polyline(points: Iterable[complex]) -> list[Piece]:
    return [(point,) for point in points]


def arc(centre: complex, start: complex, sweep: float) -> Iterator[Piece]:
    """Cubics from `start`, for `sweep` radians anticlockwise, true to 2e-7 of the radius."""
    count = max(1, math.ceil(abs(sweep) / (math.pi / 8) - 1e-9))
    turn, handle = cmath.rect(1, sweep / count), 4j / 3 * math.tan(sweep / count / 4)
    spoke = start - centre
    for _ in range(count):
        last, spoke = spoke, spoke * turn
        yield centre + last * (1 + handle), centre + spoke * (1 - handle), centre + spoke
