"""SVG's coordinate systems: lengths with units, transforms and viewports.

What cannot be read raises ValueError.
"""

import math
import re
from functools import lru_cache, reduce
from typing import NamedTuple

from inkstep_host.base.units import MM_PER_UNIT
from inkstep_host.convert.readers.svg.document import Element

# SVG's (a, b, c, d, e, f): x' = a x + c y + e, y' = b x + d y + f.
Matrix = tuple[float, float, float, float, float, float]
Size = tuple[float, float]
Box = tuple[float, float, float, float]  # x, y, width, height

IDENTITY: Matrix = (1, 0, 0, 1, 0, 0)
FONT_SIZE_PX = 16.0
X, Y, DIAGONAL = range(3)  # what a percentage is a share of
PHYSICAL_MM = {unit: mm for unit, mm in MM_PER_UNIT.items() if unit != "px"} | {"q": 0.25}

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_NEXT_NUMBER = re.compile(rf"[\s,]*+({_NUMBER.pattern})")
_QUANTITY = re.compile(rf"((?>{_NUMBER.pattern}))\s*+([a-zA-Z]*+%?)")
_FUNCTION = re.compile(r"[\s,]*+(\w++)\s*+\(([^()]*+)\)")
_EMS = {"em": 1, "ex": 0.5, "ch": 0.5, "cap": 0.7, "ic": 1, "lh": 1.2}  # without asking the font
_DEGREES = {"": 1, "deg": 1, "grad": 0.9, "rad": 180 / math.pi, "turn": 360}


class Ruler(NamedTuple):
    """What the units of a length stand for at one place in a document."""

    viewport: Size
    dpi: float
    page: Size = (0, 0)  # in pixels
    font_size: float = FONT_SIZE_PX
    root_font_size: float = FONT_SIZE_PX

    def length(self, text: str, axis: int = DIAGONAL) -> float:
        """A length in user units."""
        try:
            value, unit = float(text), ""
        except ValueError:
            value, unit = quantity(text)
        if unit == "%":
            whole = self.viewport[axis] if axis != DIAGONAL else math.hypot(*self.viewport) / 2**0.5
            value *= whole / 100
        elif unit not in ("", "px"):
            value *= self._size_of(unit, text)
        if not abs(value) < 1e30:
            raise ValueError("a coordinate is out of range")
        return value

    def lengths(self, text: str, axis: int = DIAGONAL) -> list[float]:
        return [self.length(word, axis) for word in text.replace(",", " ").split()]

    def pair(self, values: dict[str, str], x: str, y: str, default: str = "0") -> Size:
        """Two named lengths: one across and one down."""
        across, down = values.get(x) or default, values.get(y) or default
        return (
            self.length(default if across == "auto" else across, X),
            self.length(default if down == "auto" else down, Y),
        )

    def _size_of(self, unit: str, text: str) -> float:
        if unit in PHYSICAL_MM:
            return PHYSICAL_MM[unit] * self.dpi / 25.4
        if unit in _EMS:
            return _EMS[unit] * self.font_size
        if unit[0] == "r" and unit[1:] in _EMS:
            return _EMS[unit[1:]] * self.root_font_size
        width, height = self.page
        sides = {"vw": width, "vi": width, "vh": height, "vb": height}
        sides |= {"vmin": min(self.page), "vmax": max(self.page)}
        if unit not in sides:
            raise ValueError(f"{text[:20]!r} is not a length")
        return sides[unit] / 100


def multiply(outer: Matrix, inner: Matrix) -> Matrix:
    """The transform that applies `inner`, then `outer`."""
    a, b, c, d, e, f = outer
    g, h, i, j, k, m = inner
    return (
        a * g + c * h,
        b * g + d * h,
        a * i + c * j,
        b * i + d * j,
        a * k + c * m + e,
        b * k + d * m + f,
    )


def translation(x: float, y: float) -> Matrix:
    return 1, 0, 0, 1, x, y


def rotation(radians: float) -> Matrix:
    cos, sin = math.cos(radians), math.sin(radians)
    return cos, sin, -sin, cos, 0, 0


def onto(box: Box) -> Matrix:
    """The transform from the unit square to a box."""
    return box[2], 0, 0, box[3], box[0], box[1]


def determinant(matrix: Matrix) -> float:
    return matrix[0] * matrix[3] - matrix[1] * matrix[2]


def inverse(matrix: Matrix) -> Matrix:
    a, b, c, d, e, f = matrix
    if not (det := determinant(matrix)):
        raise ValueError("its transform flattens it")
    return d / det, -b / det, -c / det, a / det, (c * f - d * e) / det, (b * e - a * f) / det


def mapped_box(matrix: Matrix, box: Box) -> Box:
    """The smallest box around a transformed one."""
    a, b, c, d, e, f = multiply(matrix, onto(box))
    return e + min(a, 0) + min(c, 0), f + min(b, 0) + min(d, 0), abs(a) + abs(c), abs(b) + abs(d)


def leading_numbers(text: str) -> tuple[list[float], str]:
    """The numbers that a list such as `points` begins with, and whatever follows them."""
    try:
        values = list(map(float, text.replace(",", " ").split()))
        if math.isfinite(sum(values)):
            return values, ""
    except ValueError:  # `1-2` and `.5.5` are two numbers each
        pass
    values, end = [], 0
    while (match := _NEXT_NUMBER.match(text, end)) and math.isfinite(value := float(match[1])):
        values.append(value)
        end = match.end()
    return values, text[end:].strip(", \t\r\n")


def quantity(text: str) -> tuple[float, str]:
    """A number and its unit."""
    if not (match := _QUANTITY.fullmatch(text.strip())):
        raise ValueError(f"{text[:20]!r} is not a length")
    return float(match[1]), match[2].lower()


def angle(text: str) -> float:
    """An angle in radians."""
    value, unit = quantity(text)
    if unit not in _DEGREES or not math.isfinite(value):
        raise ValueError(f"{text[:20]!r} is not an angle")
    return math.radians(value * _DEGREES[unit])


@lru_cache(maxsize=1024)
def transform(text: str, ruler: Ruler) -> Matrix:
    """The matrix of a `transform`, as an attribute or in CSS."""
    steps, end = [], 0
    try:
        while match := _FUNCTION.match(text, end):
            if _QUANTITY.sub("", match[2]).strip(", \t\r\n"):
                raise ValueError
            words = [word[0] for word in _QUANTITY.finditer(match[2])]
            steps.append(_step(match[1].lower(), words, ruler))
            end = match.end()
        matrix = reduce(multiply, steps, IDENTITY)
        if text[end:].strip(", \t\r\n") not in ("", "none") or not math.isfinite(sum(matrix)):
            raise ValueError
    except ValueError:
        raise ValueError(f"cannot read the transform {text[:40]!r}") from None
    return matrix


def _step(name: str, words: list[str], ruler: Ruler) -> Matrix:
    def factor(word: str) -> float:
        return float(word[:-1]) / 100 if word.endswith("%") else float(word)

    match name, words:
        case "matrix", [_, _, _, _, _, _]:
            a, b, c, d, e, f = map(float, words)
            return a, b, c, d, e, f
        case ("translate", [x, y]) | ("translate3d", [x, y, _]):
            return translation(ruler.length(x, X), ruler.length(y, Y))
        case "translate" | "translatex", [x]:
            return translation(ruler.length(x, X), 0)
        case "translatey", [y]:
            return translation(0, ruler.length(y, Y))
        case ("scale", [_] | [_, _]) | ("scale3d", [_, _, _]):
            return factor(words[0]), 0, 0, factor(words[:2][-1]), 0, 0
        case "scalex", [x]:
            return factor(x), 0, 0, 1, 0, 0
        case "scaley", [y]:
            return 1, 0, 0, factor(y), 0, 0
        case "rotate" | "rotatez", [turn]:
            return rotation(angle(turn))
        case "rotate", [turn, x, y]:
            return about(rotation(angle(turn)), ruler.length(x, X), ruler.length(y, Y))
        case "skewx" | "skew", [x]:
            return 1, 0, math.tan(angle(x)), 1, 0, 0
        case "skewy", [y]:
            return 1, math.tan(angle(y)), 0, 1, 0, 0
        case "skew", [x, y]:
            return 1, math.tan(angle(y)), math.tan(angle(x)), 1, 0, 0
    raise ValueError


def about(matrix: Matrix, x: float, y: float) -> Matrix:
    """The same transform, with its origin at (x, y)."""
    return multiply(translation(x, y), multiply(matrix, translation(-x, -y)))


def origin(text: str, ruler: Ruler) -> Size:
    """A `transform-origin`, from the corner of a box the size of the ruler's viewport."""
    x, y = [*text.lower().split(), "center", "center"][:2]
    if x in ("top", "bottom") or y in ("left", "right"):
        x, y = y, x
    shares = {"left": "0", "top": "0", "center": "50%", "right": "100%", "bottom": "100%"}
    return ruler.length(shares.get(x, x), X), ruler.length(shares.get(y, y), Y)


def view_box(element: Element) -> Box | None:
    values, rest = leading_numbers(element.attributes.get("viewBox", ""))
    if not (values or rest):
        return None
    if rest or len(values) != 4 or not (values[2] > 0 and values[3] > 0):
        raise ValueError("viewBox must be x, y, and a positive width and height")
    return values[0], values[1], values[2], values[3]


def viewport_matrix(element: Element, box: Box, viewport: Box) -> Matrix:
    """Map a viewBox into a viewport, as the element's `preserveAspectRatio` asks."""
    aspect = element.attributes.get("preserveAspectRatio", "")
    scale_x, scale_y = viewport[2] / box[2], viewport[3] / box[3]
    if "none" not in aspect:
        scale_x = scale_y = (max if "slice" in aspect else min)(scale_x, scale_y)
    shift = []
    for axis, (name, scale) in enumerate((("x", scale_x), ("Y", scale_y))):
        share = 0 if name + "Min" in aspect else 1 if name + "Max" in aspect else 0.5
        spare = viewport[axis + 2] - box[axis + 2] * scale
        shift.append(viewport[axis] + share * spare - box[axis] * scale)
    return scale_x, 0, 0, scale_y, shift[0], shift[1]
