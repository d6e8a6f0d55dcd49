"""What opaque fills hide of the shapes painted before them."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from inkstep_host.convert.readers.svg.areas import clip_strokes, lines_of, solid
from inkstep_host.convert.readers.svg.regions import Regions
from inkstep_host.convert.readers.svg.scene import Mark, Shape

RIM_MM = 0.02  # a line this near a fill's edge still shows
MOST_TRIED = 500  # fills, spread over the drawing, in the search for one that hides a line


class Covering:
    """`filled` are the numbers of the filled shapes, in painting order."""

    def __init__(self, shapes: Sequence[Shape], regions: Regions, filled: Sequence[int]) -> None:
        self._regions, self._filled = regions, filled
        self._covers = [index for index in filled if shapes[index].covers_from is not None]
        self._from = {index: shapes[index].covers_from or 0 for index in self._covers}

    def fills_showing(self) -> list[Geometry]:
        """Of each filled shape, the part that later ones do not cover."""
        tree = shapely.STRtree([self._regions.of_shape(index) for index in self._covers])
        areas = ((index, self._regions.of_shape(index)) for index in self._filled)
        return [
            solid(area - above) if (above := self._above(tree, index, area)) else area
            for index, area in areas
        ]

    def lines_showing(self, marks: list[Mark]) -> list[Mark]:
        """Outlines less their parts beneath later fills."""
        tree = shapely.STRtree([self._regions.of_shape(index) for index in self._covers])
        shown = []
        for mark in marks:
            assert mark.outline_of is not None
            lines = shapely.multilinestrings(lines_of(mark.strokes))
            if above := self._above(tree, mark.outline_of, lines):
                strokes = clip_strokes(mark.strokes, _within_rim(above), outside=True)
                mark = mark._replace(strokes=strokes)
            shown.append(mark)
        return shown

    def a_cover(self, marks: list[Mark]) -> int | None:
        """A shape that hides a part of an earlier outline."""
        owners = np.array([mark.outline_of for mark in marks for _ in mark.strokes])
        covers = [index for index in self._covers if index > owners[0]] if len(owners) else []
        if not covers:
            return None
        tree = shapely.STRtree(lines_of([stroke for mark in marks for stroke in mark.strokes]))
        for index in covers[:: -(len(covers) // MOST_TRIED + 1)]:
            if self._regions.is_tangled(index):
                continue
            beneath = tree.query(area := self._regions.of_shape(index))
            if len(
                beneath := beneath[
                    (owners[beneath] < index) & (owners[beneath] >= self._from[index])
                ]
            ):
                shapely.prepare(area := _within_rim(area))
                if shapely.intersects(area, tree.geometries[beneath]).any():
                    return index
        return None

    def _above(self, tree: shapely.STRtree, index: int, geometry: Geometry) -> Geometry | None:
        touching = ((k, self._covers[k]) for k in tree.query(geometry, "intersects"))
        later = [k for k, cover in touching if self._from[cover] <= index < cover]
        return shapely.union_all(tree.geometries[later]) if later else None


def _within_rim(area: Geometry) -> Geometry:
    return area.buffer(-RIM_MM, join_style="mitre")
