"""What shows of a scene's outlines and fills, once clip paths and the page have cut them."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from inkstep_host.base.drawing import Bounds, Stroke, bounds_of, contains, unpack
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.hatching import MAX_LINES, hatch
from inkstep_host.convert.readers.svg.layers import Marks
from inkstep_host.convert.readers.svg.outlines import Polylines
from inkstep_host.convert.readers.svg.scene import Scene

if TYPE_CHECKING:  # shapely takes a while to load, and most drawings need none of it
    from shapely import Geometry

    from inkstep_host.convert.readers.svg.regions import Regions

PAPER = "#ffffff"
PAGE_SLACK_MM = 0.01  # rounding in the file may put the page's own border just off the page


class Visible:
    """The strokes of a scene's outlines in `marks`, and all of their points in `points`."""

    def __init__(self, scene: Scene, polylines: Polylines, crop: Bounds | None) -> None:
        self._scene, self._crop = scene, crop
        points, offsets = polylines.points, polylines.offsets
        off_page: set[int] = set()
        if crop and len(points):
            on_page = np.clip(points, crop[:2], crop[2:])
            outside = np.abs(points - on_page).max(axis=1) > PAGE_SLACK_MM
            points = np.where(outside[:, None], points, on_page)
            off_page = set(polylines.shapes[np.logical_or.reduceat(outside, offsets[:-1])].tolist())
        self._outlines: list[list[Stroke]] = [[] for _ in scene.shapes]
        for index, stroke in zip(polylines.shapes.tolist(), unpack(points, offsets), strict=True):
            self._outlines[index].append(stroke)

        self.marks: list[Marks] = []
        for index, (shape, strokes) in enumerate(zip(scene.shapes, self._outlines, strict=True)):
            if shape.layer < 0 or not strokes:
                continue
            if not shape.stroke and shape.fill == PAPER and self._covers_page(strokes):
                scene.note("left out the white background", shape.element)
                continue
            if shape.clip or index in off_page:
                strokes = self._cut(index, strokes, index in off_page)
            self.marks.append((shape.layer, shape.colour, strokes))
        strokes = [stroke for _, _, strokes in self.marks for stroke in strokes]
        self.points = np.concatenate(strokes) if strokes else np.empty((0, 2))

    def hatching(self, spacing_mm: float, degrees: float) -> list[Marks]:
        """Lines across every fill but white, where no later fill covers it."""
        from inkstep_host.convert.readers.svg.regions import rings_of

        shapes = self._scene.shapes
        filled = [i for i, shape in enumerate(shapes) if shape.fill and shape.layer >= 0]
        marks: list[Marks] = []
        count = 0
        try:
            for index, area in zip(filled, self._regions.showing(filled), strict=True):
                shape = shapes[index]
                if shape.fill and shape.fill != PAPER:
                    rings = rings_of(area & self._page if self._crop else area)
                    marks.append((shape.layer, shape.fill, hatch(rings, spacing_mm, degrees)))
                    if (count := count + len(marks[-1][2])) > MAX_LINES:
                        raise OverflowError
        except OverflowError:
            cause = f"hatching needs more lines than the limit of {MAX_LINES:,}; widen --hatch"
            raise InkstepError(f"{self._scene.document.name}: {cause}") from None
        return marks

    @cached_property
    def _regions(self) -> "Regions":
        from inkstep_host.convert.readers.svg.regions import Regions

        return Regions(self._scene.shapes, self._outlines)

    @cached_property
    def _page(self) -> "Geometry":
        import shapely

        return shapely.box(*self._crop or ())

    def _covers_page(self, strokes: list[Stroke]) -> bool:
        size = self._scene.page.size_mm
        if size is None or len(strokes) > 1 or len(strokes[0]) > 6:
            return False
        return contains(bounds_of(strokes[0]), (0, 0, *size), slack=0.01 * min(size))

    def _cut(self, index: int, strokes: list[Stroke], off_page: bool) -> list[Stroke]:
        from inkstep_host.convert.readers.svg.regions import clip_strokes

        shape = self._scene.shapes[index]
        if shape.clip:
            strokes = clip_strokes(strokes, self._regions.of_clip(shape.clip))
        if off_page and strokes and self._crop:
            if not contains(self._crop, bounds_of(np.concatenate(strokes)), PAGE_SLACK_MM):
                self._scene.note(
                    "left out what is off the page (--no-crop keeps it)", shape.element
                )
            strokes = clip_strokes(strokes, self._page)
        return strokes
