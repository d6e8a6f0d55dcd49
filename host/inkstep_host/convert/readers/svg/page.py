"""The page: its true size, the size of a pixel, and which of Inkscape's pages it is."""

import re
from dataclasses import dataclass

from inkstep_host.base.drawing import Bounds
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.coordinates import (
    IDENTITY,
    PHYSICAL_MM,
    Matrix,
    Ruler,
    Size,
    mapped_box,
    multiply,
    quantity,
    view_box,
    viewport_matrix,
)
from inkstep_host.convert.readers.svg.document import Document
from inkstep_host.convert.readers.svg.style import Style

# Illustrator names the root after its one layer, in the user's language.
_FIRST_LAYER = re.compile(
    r"(Layer|Ebene|Calque|Capa|Livello|Camada|Laag|Lager|Lag|Warstwa|Vrstva|Taso|katman|Слой|Шар"
    r"|_?レイヤー|_?图层|_?圖層|_?레이어)_\d+(-\d+)?"
)
_ILLUSTRATORS_CLASS = re.compile(r"\.(cls-1|st0)\s*[{,]")


@dataclass
class Page:
    """The root viewport. `matrix` takes user units to millimetres, with Y up."""

    matrix: Matrix
    size_mm: Size | None  # None if the file gives no size; Y is then measured from the top
    sheet_mm: Bounds | None  # the part of the page that the viewBox takes up
    ruler: Ruler
    notes: list[str]


def read_page(document: Document, declared: Style, dpi: float | None, number: int | None) -> Page:
    """Work out a page's true size. `dpi` overrides the size of a pixel."""
    root = document.root
    program = None
    if dpi is None:
        dpi, program = _detect_dpi(document)
    px_mm = 25.4 / dpi
    notes = []
    try:
        box = view_box(root)
    except ValueError as error:
        box = None
        notes.append(f"ignored the page's viewBox: {error}")
    stated = [_side(declared.get(n), root.attributes.get(n)) for n in ("width", "height")]
    width, height = (Ruler((0, 0), dpi).length(side) for side in stated)
    if width < 0 or height < 0:
        raise ValueError("the page's width and height must be positive")
    if program and not (box and any(quantity(side)[1] in PHYSICAL_MM for side in stated)):
        notes.append(f"{program}, so a pixel is 1/{dpi:g} in; --dpi overrides that")
    if any(side != "0.0" and not quantity(side)[0] for side in stated):
        notes.append("ignored the page's size of 0")

    matrix = IDENTITY
    if box:
        width = width or (height * box[2] / box[3] if height else box[2])
        height = height or width * box[3] / box[2]
        matrix = viewport_matrix(root, box, (0, 0, width, height))
    pixels = (width or 300, height or 150)
    ruler = Ruler(box[2:] if box else pixels, dpi, pixels)

    views = (child for child in root.children if child.tag.endswith(":namedview"))
    pages = [page for view in views for page in view.children if page.tag == "inkscape:page"]
    if number is not None and not 1 <= number <= max(1, len(pages)):
        raise InkstepError(f"{document.name}: no page {number}; it has {max(1, len(pages))}")
    if number is None and len(pages) > 1:
        notes.append(f"this is page 1 of {len(pages)}; --page chooses another")
    if number is not None and number > 1:  # the first page is the root's own viewport
        page = pages[number - 1].attributes
        (x, y), size = ruler.pair(page, "x", "y"), ruler.pair(page, "width", "height")
        scale_x, _, _, scale_y, left, top = matrix
        matrix = (scale_x, 0, 0, scale_y, left - x * scale_x, top - y * scale_y)
        width, height, box = abs(size[0] * scale_x), abs(size[1] * scale_y), None

    size_mm = (width * px_mm, height * px_mm) if width and height else None
    if size_mm and not max(size_mm) < 1e12:
        raise ValueError("the page's size is out of range")
    to_mm = (px_mm, 0, 0, -px_mm, 0, size_mm[1] if size_mm else 0)
    matrix, sheet_mm = multiply(to_mm, matrix), None
    if size_mm:
        x, y, wide, high = mapped_box(matrix, box) if box else (0, 0, *size_mm)
        sheet_mm = max(x, 0), max(y, 0), min(x + wide, size_mm[0]), min(y + high, size_mm[1])
    return Page(matrix, size_mm, sheet_mm, ruler, notes)


def _side(in_css: str | None, attribute: str | None) -> str:
    """The first that does not depend on a browser's window, or else 0.0."""
    for text in (in_css, attribute):
        try:
            unit = quantity(text or "")[1]
        except ValueError:
            if text is attribute and (text or "").strip() not in ("", "auto"):
                raise
            continue
        if text and unit != "%" and "v" not in unit:
            return text
    return "0.0"


def _detect_dpi(document: Document) -> tuple[float, str | None]:
    attributes = document.root.attributes
    if version := re.match(r"(\d{1,3})\.(\d{1,3})", attributes.get("inkscape:version", "")):
        is_old = (int(version[1]), int(version[2])) < (0, 92)
        return (90, f"saved by Inkscape {version[0]}") if is_old else (96, None)
    if document.from_illustrator:
        return 72, "saved by Illustrator"
    # Its Export As writes no comment.
    layers = [document.root, *document.root.children[:4]]
    if (
        "data-name" in attributes
        or any(_FIRST_LAYER.fullmatch(layer.attributes.get("id", "")) for layer in layers)
        or any("ns.adobe.com/AdobeIllustrator" in value for value in attributes.values())
        or any(_ILLUSTRATORS_CLASS.search(style.text) for style in document.styles)
    ):
        return 72, "this looks like a file of Illustrator's"
    return 96, None
