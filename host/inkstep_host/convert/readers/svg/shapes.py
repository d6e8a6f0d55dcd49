"""Turns paths and the basic shapes into outlines."""

import cmath
import math
import re
from typing import Any

from svgelements import SVGLexicalParser

from inkstep_host.convert.readers.svg.coordinates import Ruler, leading_numbers
from inkstep_host.convert.readers.svg.outlines import Outlines, Point

SHAPES = frozenset({"path", "line", "polyline", "polygon", "rect", "circle", "ellipse"})

_BARE_POINT = re.compile(r"(?<=\d)\.(?!\d)")  # `1.` is a number in SVG but not to svgelements


def add_shape(outlines: Outlines, tag: str, attributes: dict[str, str], ruler: Ruler) -> None:
    """Add the subpaths of one of SHAPES.

    Raises ValueError at the first thing that makes no sense, with what came before it added.
    """
    if tag == "path":
        _add_path(outlines, attributes.get("d", ""))
    elif tag in ("polyline", "polygon"):
        values, rest = leading_numbers(attributes.get("points", ""))
        if len(values) >= 4:
            outlines.move(*values[:2])
            outlines.vertices.extend(values[2 : len(values) // 2 * 2])
            if tag == "polygon":
                outlines.line(*values[:2])
                outlines.close()
        if rest:
            raise ValueError(f"{rest[:20]!r} is not a number")
        if len(values) % 2:
            raise ValueError("points holds an odd number of coordinates")
    else:
        try:
            _add_basic(outlines, tag, attributes, ruler)
        except ValueError:  # a length that cannot be read counts as not given
            readable = {k: v for k, v in attributes.items() if _is_length(v, ruler)}
            _add_basic(outlines, tag, readable, ruler)
            raise


def _is_length(text: str, ruler: Ruler) -> bool:
    try:
        ruler.length(text)
    except ValueError:
        return False
    return True


def _add_basic(outlines: Outlines, tag: str, attributes: dict[str, str], ruler: Ruler) -> None:
    if tag == "line":
        start, end = ruler.pair(attributes, "x1", "y1"), ruler.pair(attributes, "x2", "y2")
        outlines.move(*start)
        outlines.line(*end)
    elif tag == "rect":
        corner, size = ruler.pair(attributes, "x", "y"), ruler.pair(attributes, "width", "height")
        if min(size) < 0:
            raise ValueError("its size is negative")
        add_rectangle(outlines, *corner, *size, *_radii(attributes, ruler))
    else:
        x, y = ruler.pair(attributes, "cx", "cy")
        if tag == "circle":
            rx = ry = ruler.length(attributes.get("r") or "0")
        else:
            rx, ry = _radii(attributes, ruler)
        if rx < 0:
            raise ValueError("its radius is negative")
        if rx and ry:
            outlines.move(x + rx, y)
            outlines.arc((x, y), (rx, 0), (0, ry), 0, math.tau, (x + rx, y))
            outlines.close()


def _radii(attributes: dict[str, str], ruler: Ruler) -> Point:
    """One that is missing or negative follows the other."""
    if "rx" not in attributes and "ry" not in attributes:
        return 0, 0
    rx, ry = ruler.pair(attributes, "rx", "ry", "-1")
    return rx if rx >= 0 else ry, ry if ry >= 0 else rx


def add_rectangle(
    outlines: Outlines,
    x: float,
    y: float,
    width: float,
    height: float,
    rx: float = 0,
    ry: float = 0,
) -> None:
    if width <= 0 or height <= 0:
        return
    right, bottom = x + width, y + height
    if rx <= 0 or ry <= 0:
        outlines.move(x, y)
        outlines.vertices.extend((right, y, right, bottom, x, bottom, x, y))
        outlines.close()
        return
    rx, ry = min(rx, width / 2), min(ry, height / 2)
    outlines.move(x + rx, y)
    centres = (
        (right - rx, y + ry),
        (right - rx, bottom - ry),
        (x + rx, bottom - ry),
        (x + rx, y + ry),
    )
    for quarter, (cx, cy) in enumerate(centres, -1):
        start, end = 1j**quarter, 1j ** (quarter + 1)
        outlines.line(cx + rx * start.real, cy + ry * start.imag)
        corner = (cx + rx * end.real, cy + ry * end.imag)
        outlines.arc((cx, cy), (rx, 0), (0, ry), quarter * math.pi / 2, math.pi / 2, corner)
    outlines.close()


def _add_path(outlines: Outlines, data: str) -> None:
    data = _BARE_POINT.sub("", data).strip()
    if data in ("", "none"):
        return
    lexer = SVGLexicalParser()
    try:
        if data[0] not in "Mm":
            raise ValueError
        lexer.parse(_PathBuilder(outlines), data)
        if lexer.pos < len(data):
            raise ValueError
    except OverflowError:
        raise ValueError("a coordinate is out of range") from None
    except (ValueError, TypeError, ArithmeticError):
        near = data[max(0, lexer.pos - 10) : lexer.pos + 10]
        raise ValueError(f"cannot read the path data near {near!r}") from None


class _PathBuilder:
    """Takes the calls of svgelements' path parser, without making an object for each segment.

    The parser hands over absolute coordinates, except for H and V.
    """

    def __init__(self, outlines: Outlines) -> None:
        self._outlines = outlines
        self.x = self.y = 0.0
        self._start = (0.0, 0.0)
        self._open = False  # a move alone draws nothing, so a subpath opens with its first segment
        self._control: tuple[str, float, float] | None = None

    @property
    def current_point(self) -> "_PathBuilder":
        return self

    def start(self) -> None:
        """Part of the parser's protocol."""

    def _advance(self, end: Point, control: tuple[str, float, float] | None = None) -> None:
        x, y = end
        if not abs(x) + abs(y) < 1e30:
            raise OverflowError
        if not self._open:
            self._outlines.move(self.x, self.y)
            self._open = True
        self.x, self.y = x, y
        self._control = control

    def _reflected(self, kind: str) -> Point:
        if self._control and self._control[0] == kind:
            return 2 * self.x - self._control[1], 2 * self.y - self._control[2]
        return self.x, self.y

    def move(self, end: Point, relative: bool) -> None:
        self.x, self.y = self._start = end
        self._open, self._control = False, None

    def line(self, end: Point, relative: bool = False) -> None:
        self._advance(end)
        self._outlines.vertices.extend(end)

    def horizontal(self, x: float, relative: bool) -> None:
        self.line((x + (self.x if relative else 0), self.y))

    def vertical(self, y: float, relative: bool) -> None:
        self.line((self.x, y + (self.y if relative else 0)))

    def closed(self, relative: bool) -> None:
        self.line(self._start)
        self._outlines.close()
        self._open = False

    def cubic(self, first: Point, second: Point, end: Point, relative: bool) -> None:
        if len(first) + len(second) != 4:  # the parser hands over a Z that comes too early
            raise ValueError
        self._advance(end, ("cubic", *second))
        self._outlines.cubic(first, second, end)

    def smooth_cubic(self, second: Point, end: Point, relative: bool) -> None:
        self.cubic(self._reflected("cubic"), second, end, relative)

    def quad(self, control: Point, end: Point, relative: bool) -> None:
        x, y = control
        first = ((self.x + 2 * x) / 3, (self.y + 2 * y) / 3)
        self._advance(end, ("quad", x, y))
        self._outlines.cubic(first, ((end[0] + 2 * x) / 3, (end[1] + 2 * y) / 3), end)

    def smooth_quad(self, end: Point, relative: bool) -> None:
        self.quad(self._reflected("quad"), end, relative)

    def arc(
        self,
        rx: float,
        ry: float,
        degrees: float,
        large: bool,
        positive: bool,
        end: Point,
        **_: Any,
    ) -> None:
        if large is None or positive is None:
            raise ValueError
        chord = complex(*end) - complex(self.x, self.y)
        rx, ry = abs(rx), abs(ry)
        if not (rx and ry and chord):
            self.line(end)
            return
        # Work where the ellipse is a unit circle; it grows if it cannot span the chord.
        tilt = cmath.rect(1, math.radians(degrees))
        half = chord / tilt / 2
        half = complex(half.real / rx, half.imag / ry)
        if (reach := abs(half)) > 1:
            rx, ry, half, reach = rx * reach, ry * reach, half / reach, 1
        to_centre = 1j * half / reach * math.sqrt(1 - reach**2) * (1 if large != positive else -1)
        sweep = math.tau - 2 * math.asin(reach) if large else 2 * math.asin(reach)
        u, v = rx * tilt, 1j * ry * tilt
        centre = complex(*end) - chord / 2 + u * to_centre.real + v * to_centre.imag
        self._advance(end)
        self._outlines.arc(
            (centre.real, centre.imag),
            (u.real, u.imag),
            (v.real, v.imag),
            cmath.phase(-half - to_centre),
            sweep if positive else -sweep,
            end,
        )

    end = start
