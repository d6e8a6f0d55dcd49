"""The strokes that stand for a scene's shapes, once dashes, clips and the page have cut them."""

from collections.abc import Container
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from inkstep_host.base.drawing import Bounds, Stroke, bounds_of, contains, unpack
from inkstep_host.convert.readers.svg.areas import clip_strokes, rings_of, solid
from inkstep_host.convert.readers.svg.colours import PAPER, lightness
from inkstep_host.convert.readers.svg.covering import Covering
from inkstep_host.convert.readers.svg.fills import Fills
from inkstep_host.convert.readers.svg.hatching import MAX_LINES, hatch
from inkstep_host.convert.readers.svg.outlines import Polylines
from inkstep_host.convert.readers.svg.regions import LimitError, Regions
from inkstep_host.convert.readers.svg.scene import Mark, Scene, Shape

PAGE_SLACK_MM = 0.01  # rounding in the file may put the page's own border just off the page
WIDE_MM = 3.0  # no pen or beam is mistaken for a stroke wider than this
COVERED = 0.975  # of the page, by a background: its corners may be rounded
PALE = 0.5  # the lightness from which a fill of the whole page is taken for the paper


class Visible:
    """The outlines of the shapes outside the `skipped` layers, in `marks`."""

    def __init__(
        self, scene: Scene, polylines: Polylines, crop: Bounds | None, skipped: Container[int]
    ) -> None:
        self._scene, self._crop = scene, crop
        self._page = shapely.box(*crop) if crop else None
        for index in polylines.broken:
            scene.fault(scene.shapes[index].element, "a coordinate is out of range")
        points, offsets = polylines.points, polylines.offsets
        self._off_page: set[int] = set()
        if crop and len(points):
            on_page = np.clip(points, crop[:2], crop[2:])
            outside = np.abs(points - on_page).max(axis=1) > PAGE_SLACK_MM
            points = np.where(outside[:, None], points, on_page)
            strays = np.logical_or.reduceat(outside, offsets[:-1])
            self._off_page = set(polylines.shapes[strays].tolist())
        self._polylines = replace(polylines, points=points)
        self._outlines: list[list[Stroke]] = [[] for _ in scene.shapes]
        for index, stroke in zip(polylines.shapes.tolist(), unpack(points, offsets), strict=True):
            self._outlines[index].append(stroke)
        self._regions = Regions(scene.shapes, self._outlines)

        drawn = [
            (index, shape)
            for index, shape in enumerate(scene.shapes)
            if shape.layer >= 0 and shape.layer not in skipped and self._outlines[index]
        ]
        self.marks: list[Mark] = []
        self.undashed: dict[int, list[Stroke]] = {}
        self._filled: list[int] = []
        self._unhatched: set[int] = set()
        for index, shape in drawn:
            if shape.fill:
                self._filled.append(index)
                if not shape.stroke and self._is_background(index, is_last=index == drawn[-1][0]):
                    continue
            if strokes := self._on_page(index, self._strokes(index, shape)):
                self.marks.append(Mark(shape.layer, shape.colour, strokes, index))
        strokes = [stroke for mark in self.marks for stroke in mark.strokes]
        self.points = np.concatenate(strokes) if strokes else np.empty((0, 2))
        self._covering = Covering(scene.shapes, self._regions, self._filled)

    def outlines(self, hide_covered: bool) -> list[Mark]:
        """`marks`, with or without the parts that later fills cover."""
        if hide_covered:
            return self._covering.lines_showing(self.marks)
        if (cover := self._covering.a_cover(self.marks)) is not None:
            message = "lines beneath fills are drawn too (--hide-covered leaves them out), as under"
            self._scene.note(message, self._scene.shapes[cover].element)
        return list(self.marks)

    def hatching(self, spacing_mm: float, degrees: float) -> list[Mark]:
        """Lines across every fill but the paper's, where no later fill covers it."""
        marks: list[Mark] = []
        count = 0
        try:
            for index, area in zip(self._filled, self._covering.fills_showing(), strict=True):
                shape = self._scene.shapes[index]
                if shape.fill and shape.fill != PAPER and index not in self._unhatched:
                    rings = rings_of(solid(area & self._page) if self._page else area)
                    marks.append(Mark(shape.layer, shape.fill, hatch(rings, spacing_mm, degrees)))
                    if (count := count + len(marks[-1].strokes)) > MAX_LINES:
                        raise OverflowError
        except OverflowError:
            cause = f"hatching needs more lines than the limit of {MAX_LINES:,}; widen --hatch"
            raise LimitError(cause) from None
        return marks

    @cached_property
    def _fills(self) -> Fills:
        return Fills(self._scene, self._polylines, self._regions)

    def _strokes(self, index: int, shape: Shape) -> list[Stroke]:
        if not shape.line:
            strokes = self._fills.alone(index)
        else:
            self._note_look(index, shape)
            strokes = self._regions.cut(self._regions.stroke_of(index), shape)
            if shape.line.dashes:
                self.undashed[index] = self._regions.cut(self._outlines[index], shape)
            if shape.fill:
                strokes = strokes + self._fills.beside_stroke(index)
        if not strokes:
            self._scene.note("left out what clips, masks or dashes hide wholly", shape.element)
        return strokes

    def _note_look(self, index: int, shape: Shape) -> None:
        """Say where a line of the pen will not look like the stroke."""
        assert shape.line
        note, first = self._scene.note, self._outlines[index][0]
        if shape.line.width_mm > WIDE_MM and shape.element.tag != "text":
            note("wide strokes are drawn as one line along their middle", shape.element)
        elif shape.line.width_mm <= 0:
            note("drew strokes of no width, which a viewer hides", shape.element)
        if first[0, 0] == first[1, 0] and shape.line.cap == "butt" and (first == first[0]).all():
            note("drew dots that a viewer hides, having no round or square cap", shape.element)

    def _is_background(self, index: int, is_last: bool) -> bool:
        """Whether an unstroked fill is the paper, whose outline would be a frame."""
        shape, sheet = self._scene.shapes[index], self._scene.page.sheet_mm
        if sheet is None or shape.tiling or len(self._outlines[index]) > 1:
            return False
        xs = self._outlines[index][0][:, 0]
        if xs.max() - xs.min() < COVERED * (sheet[2] - sheet[0]) or self._regions.is_tangled(index):
            return False
        paper = shapely.box(*sheet)
        if (self._regions.of_shape(index) & paper).area < COVERED * paper.area:
            return False
        element = shape.element
        if is_last and not self.marks and shape.fill != PAPER:
            return False  # it is all that there is
        pale = lightness(shape.colour) >= PALE
        if pale or element.attributes.get("width") == "100%" or index in self._off_page:
            self._scene.note("left out the background (a stroke would draw it)", element)
            self._unhatched |= {index} if pale else set()
            return True
        self._scene.note("drew a frame, the outline of a dark background", element)
        return False

    def _on_page(self, index: int, strokes: list[Stroke]) -> list[Stroke]:
        shape = self._scene.shapes[index]
        if not (self._crop and strokes and (index in self._off_page or shape.tiling)):
            return strokes
        if not contains(self._crop, bounds_of(np.concatenate(strokes)), PAGE_SLACK_MM):
            self._scene.note("left out what is off the page (--no-crop keeps it)", shape.element)
            if index in self.undashed:
                self.undashed[index] = clip_strokes(self.undashed[index], self._page)
            return clip_strokes(strokes, self._page)
        return [stroke.clip(self._crop[:2], self._crop[2:]) for stroke in strokes]
