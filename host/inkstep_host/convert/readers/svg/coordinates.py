"""SVG's coordinate systems: lengths with units, transforms, viewports, and the page."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import svgelements

from inkstep_host.base.units import MM_PER_UNIT
from inkstep_host.convert.readers.svg.document import Document, Element

# SVG's (a, b, c, d, e, f): x' = a x + c y + e, y' = b x + d y + f.
Matrix = tuple[float, float, float, float, float, float]
Size = tuple[float, float]
Box = tuple[float, float, float, float]  # x, y, width, height

IDENTITY: Matrix = (1, 0, 0, 1, 0, 0)
FONT_SIZE_PX = 16

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_LENGTH = re.compile(rf"\s*({_NUMBER.pattern})\s*(mm|cm|m|in|pt|pc|px|em|ex|%|)\s*", re.IGNORECASE)
_FUNCTION = re.compile(r"(?:matrix|(?:translate|scale|skew)[xy]?|rotate)\s*\([^()]*\)", re.I)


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


def numbers(text: str) -> list[float]:
    """A list of numbers, such as `points` or `viewBox` holds."""
    try:
        return list(map(float, text.replace(",", " ").split()))
    except ValueError:  # `1-2` and `.5.5` are two numbers each
        if rest := _NUMBER.sub("", text).strip(", \t\r\n"):
            raise ValueError(f"{rest[:20]!r} is not a number") from None
        return list(map(float, _NUMBER.findall(text)))


def length(text: str, whole: float, dpi: float) -> float:
    """A length in user units. `whole` is what 100% stands for."""
    try:
        return float(text)
    except ValueError:
        value, unit = _split_length(text)
    relative = {"": 1, "px": 1, "em": FONT_SIZE_PX, "ex": FONT_SIZE_PX / 2, "%": whole / 100}
    return value * (relative[unit] if unit in relative else MM_PER_UNIT[unit] * dpi / 25.4)


def _split_length(text: str) -> tuple[float, str]:
    if text.strip() in ("", "auto"):
        return 0.0, ""
    if not (match := _LENGTH.fullmatch(text)):
        raise ValueError(f"{text[:20]!r} is not a length")
    return float(match[1]), match[2].lower()


@lru_cache(maxsize=1024)
def transform(text: str) -> Matrix:
    """The matrix of a `transform` attribute."""
    try:
        if _FUNCTION.sub("", text).strip(", \t\r\n") not in ("", "none"):
            raise ValueError
        m = svgelements.Matrix(re.sub(r"(?<=\d)\.(?!\d)", "", text))
        return float(m.a), float(m.b), float(m.c), float(m.d), float(m.e), float(m.f)
    except (ValueError, TypeError, IndexError, AttributeError):
        raise ValueError(f"cannot read the transform {text[:40]!r}") from None


def view_box(element: Element) -> Box | None:
    values = numbers(element.attributes.get("viewBox", ""))
    if not values:
        return None
    if len(values) != 4 or not (values[2] > 0 and values[3] > 0):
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


@dataclass
class Page:
    """The root viewport. `matrix` takes user units to millimetres, with Y up."""

    matrix: Matrix
    size_mm: Size | None  # None if the file gives no size; Y is then measured from the top
    viewport: Size  # in user units
    dpi: float
    note: str | None


def read_page(document: Document, dpi: float | None) -> Page:
    """Work out the page's true size. `dpi` overrides the size of a pixel."""
    root = document.root
    program = None
    if dpi is None:
        dpi, program = _detect_dpi(document)
    px_mm = 25.4 / dpi
    box = view_box(root)
    stated = [_split_length(root.attributes.get(name, "")) for name in ("width", "height")]
    if not all(0 <= value < math.inf for value, _ in stated):
        raise ValueError("the page's width and height must be positive")
    width, height = (length(f"{value}{unit}", 0, dpi) for value, unit in stated)
    physical = [unit in MM_PER_UNIT and unit != "px" for value, unit in stated if unit != "%"]
    note = None
    if program and not (box and any(physical)):
        note = f"saved by {program}, so a pixel is 1/{dpi:g} in; --dpi overrides that"

    matrix = IDENTITY
    if box:
        width = width or (height * box[2] / box[3] if height else box[2])
        height = height or width * box[3] / box[2]
        matrix = viewport_matrix(root, box, (0, 0, width, height))
    size_mm = (width * px_mm, height * px_mm) if width and height else None
    to_mm = (px_mm, 0, 0, -px_mm, 0, size_mm[1] if size_mm else 0)
    viewport = box[2:] if box else (width or 300, height or 150)
    return Page(multiply(to_mm, matrix), size_mm, viewport, dpi, note)


def _detect_dpi(document: Document) -> tuple[float, str | None]:
    version = re.match(
        r"(\d{1,3})\.(\d{1,3})", document.root.attributes.get("inkscape:version", "")
    )
    if version and (int(version[1]), int(version[2])) < (0, 92):
        return 90, f"Inkscape {version[0]}"
    if document.from_illustrator and not version:
        return 72, "Illustrator"
    return 96, None
