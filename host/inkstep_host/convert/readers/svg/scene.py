"""What a viewer would show of a document: shapes, their paint and their clips."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from inkstep_host.base.drawing import Stroke
from inkstep_host.convert.readers.svg.coordinates import Box, Matrix
from inkstep_host.convert.readers.svg.document import Document, Element
from inkstep_host.convert.readers.svg.outlines import Outlines
from inkstep_host.convert.readers.svg.page import Page
from inkstep_host.convert.readers.svg.shapes import add_rectangle


@dataclass(eq=False)
class Clip:
    """What some shapes let through, one after another, within an outer clip."""

    outer: "Clip | None"
    shapes: list[int] = field(default_factory=list)


@dataclass(eq=False)
class Tiling:
    """Copies of a pattern's tile at `offsets_mm`, seen through `clip`."""

    outer: "Tiling | None"
    offsets_mm: Stroke
    clip: Clip


class Dashes(NamedTuple):
    """In user units, which `from_mm` leads back to."""

    lengths: list[float]
    offset: float
    path_length: float  # what the file says the whole path measures, or 0
    from_mm: Matrix


class Line(NamedTuple):
    """How a stroke is painted."""

    width_mm: float
    cap: str
    join: str
    dashes: Dashes | None


class Shape(NamedTuple):
    element: Element
    # -1 for a shape that only clips. Its white paint lets through, and its black paint hides.
    layer: int
    stroke: str | None
    fill: str | None
    even_odd: bool = False
    covers_from: int | None = None  # the first shape that its fill can hide, if it is opaque
    clip: Clip | None = None
    line: Line | None = None
    tiling: Tiling | None = None

    @property
    def colour(self) -> str:
        return self.stroke or self.fill or "#000000"


class Mark(NamedTuple):
    """Strokes to draw, with the layer and colour that they have in the file."""

    layer: int
    colour: str
    strokes: list[Stroke]
    outline_of: int | None = None  # the shape's number; None for hatching


class Scene:
    """The shapes in painting order. Shape n has outline n in `outlines`."""

    def __init__(self, document: Document, page: Page) -> None:
        self.document, self.page = document, page
        self.outlines = Outlines()
        self.shapes: list[Shape] = []
        self._notes: dict[str, dict[Element | str, None]] = defaultdict(dict)

    def add(self, shape: Shape, matrix: Matrix) -> int:
        """Add a shape and return its number. Whatever `outlines` gets next belongs to it."""
        self.shapes.append(shape)
        self.outlines.begin_shape(matrix)
        return len(self.shapes) - 1

    def box_clip(self, element: Element, box: Box, matrix: Matrix, outer: Clip | None) -> Clip:
        index = self.add(Shape(element, -1, None, "#ffffff"), matrix)
        add_rectangle(self.outlines, *box)
        return Clip(outer, [index])

    def note(self, message: str, *subjects: Element | str) -> None:
        """Remember to tell the user that `message` applies to some elements or names."""
        for subject in subjects:
            self._notes[message][subject] = None

    def fault(self, element: Element, cause: object) -> None:
        """Note an error in the file that the drawing goes on past, as it does in a viewer."""
        place = f"{os.path.basename(self.document.name)}:{element.line}"
        self.note("left out what is faulty", f"{place}: <{element.tag}>: {cause}")

    def warnings(self) -> list[str]:
        lines = list(self.page.notes)
        for message, subjects in self._notes.items():
            names = dict.fromkeys(map(_name, islice(subjects, 4)))
            more = f" and {len(subjects) - 4:,} more" if len(subjects) > 4 else ""
            lines.append(f"{message}: {', '.join(names)}{more}")
        return [" ".join(line.split()) for line in lines]


def _name(subject: Element | str) -> str:
    if isinstance(subject, str):
        return subject
    name = " ".join("".join(subject.texts()).split()) or subject.label
    return f'"{name[:40]}"' if name else f"<{subject.tag}> on line {subject.line}"
