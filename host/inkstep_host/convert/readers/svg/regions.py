"""The areas of a scene: what a shape covers, what a clip lets through, where a pattern repeats."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import shapely
from shapely import Geometry

from inkstep_host.base.drawing import Stroke
from inkstep_host.convert.readers.svg.areas import (
    EDGE_MM,
    clip_strokes,
    crossings,
    filled_area,
    lines_of,
    segments_of,
    solid,
)
from inkstep_host.convert.readers.svg.colours import PAPER
from inkstep_host.convert.readers.svg.dashes import MAX_DASHES, dash
from inkstep_host.convert.readers.svg.scene import Clip, Shape, Tiling

MAX_PATTERN_POINTS = 1_000_000
# Finding an area takes time for each place where its outline crosses itself. These count all
# shapes together: where the area is needed, and where it would only be good to know.
MAX_CROSSINGS, SPARE_CROSSINGS = 200_000, 20_000


class LimitError(Exception):
    """Says what the drawing needs too much of."""


class Regions:
    """Each area is worked out when first asked for."""

    def __init__(self, shapes: Sequence[Shape], outlines: Sequence[list[Stroke]]) -> None:
        self._shapes, self._outlines = shapes, outlines
        self._clips: dict[Clip, Geometry] = {}
        self._fills: dict[int, Geometry] = {}
        self._interiors: dict[int, Geometry] = {}
        self._dashes = self._pattern_points = self._crossings = 0

    def is_tangled(self, index: int) -> bool:
        """Whether a shape's area is better done without."""
        if index in self._interiors:
            return False
        count = crossings(self._outlines[index])
        return count > 0 and self._crossings + count > SPARE_CROSSINGS

    def interior(self, index: int) -> Geometry:
        """All that a shape's fill covers before any clip."""
        if index not in self._interiors:
            self._untangle(subpaths := self._outlines[index])
            self._interiors[index] = filled_area(subpaths, self._shapes[index].even_odd)
        return self._interiors[index]

    def of_shape(self, index: int) -> Geometry:
        """The part of a shape's interior that shows."""
        if index not in self._fills:
            self._fills[index] = self._shown(self.interior(index), self._shapes[index])
        return self._fills[index]

    def of_clip(self, clip: Clip) -> Geometry:
        if clip not in self._clips:
            area = shapely.Polygon()
            painted = (each for index in clip.shapes for each in self._painted(index))
            for colour, group in groupby(painted, lambda each: each[0]):
                parts = [part for _, part in group]
                part = parts[0] if len(parts) == 1 else shapely.union_all(parts)
                area = area - part if colour != PAPER else area | part if area else part
            area = area.buffer(EDGE_MM, join_style="mitre")
            if clip.outer and not (outer := self.of_clip(clip.outer)).covers(area):
                area = solid(area & outer)
            shapely.prepare(area)
            self._clips[clip] = area
        return self._clips[clip]

    def stroke_of(self, index: int) -> list[Stroke]:
        """A shape's subpaths, or their dashes."""
        strokes, line = self._outlines[index], self._shapes[index].line
        if line and line.dashes:
            try:
                strokes = dash(strokes, line.dashes, line.cap != "butt", MAX_DASHES - self._dashes)
            except OverflowError:
                raise LimitError(f"more dashes than the limit of {MAX_DASHES:,}") from None
            self._dashes += len(strokes)
        return strokes

    def cut(self, strokes: list[Stroke], shape: Shape) -> list[Stroke]:
        """What shows of some strokes of a shape."""
        if shape.clip:
            strokes = clip_strokes(strokes, self.of_clip(shape.clip))
        tiling = shape.tiling
        while tiling and strokes:
            strokes = clip_strokes(self._repeated(strokes, tiling), self.of_clip(tiling.clip))
            tiling = tiling.outer
        return strokes

    def _painted(self, index: int) -> list[tuple[str, Geometry]]:
        """The fill and the full width of the stroke of a shape that clips."""
        shape = self._shapes[index]
        painted = [(shape.fill, self.of_shape(index))] if shape.fill else []
        if shape.stroke and (line := shape.line) and (strokes := self.stroke_of(index)):
            cap = line.cap if line.cap in ("round", "square") else "flat"
            join = line.join if line.join in ("round", "bevel") else "mitre"
            self._untangle(strokes)
            half_mm = min(line.width_mm / 2, 1e9)
            bands = shapely.buffer(
                lines_of(strokes), half_mm, quad_segs=32, cap_style=cap, join_style=join
            )
            painted.append((shape.stroke, self._shown(shapely.union_all(bands), shape)))
        return painted

    def _shown(self, area: Geometry, shape: Shape) -> Geometry:
        if shape.clip and not (window := self.of_clip(shape.clip)).covers(area):
            area = solid(area & window)
        tiling = shape.tiling
        while tiling and area:
            # A hair larger, so that neighbours become one.
            tile = area.buffer(EDGE_MM, join_style="mitre")
            count = shapely.get_num_coordinates(tile)
            self._spend(count * len(tiling.offsets_mm))
            shifts = np.repeat(tiling.offsets_mm, count, axis=0)
            copies = shapely.transform(np.full(len(tiling.offsets_mm), tile), shifts.__add__)
            window = self.of_clip(tiling.clip)
            copies = copies[shapely.intersects(window, copies)]
            cut = ~shapely.covers(window, copies)
            copies[cut] = shapely.intersection(copies[cut], window)
            area = solid(shapely.geometrycollections(copies))
            if not area.is_valid:  # they touch
                area = shapely.union_all(shapely.get_parts(area))
            tiling = tiling.outer
        return area

    def _repeated(self, strokes: list[Stroke], tiling: Tiling) -> list[Stroke]:
        """Lines that go on into the next tile are joined, and those on a shared edge are one."""
        ends = segments_of(strokes)[0]
        self._spend(len(ends) * len(tiling.offsets_mm))
        copies = (ends + tiling.offsets_mm[:, None, None]).reshape(-1, 2, 2).round(4)
        tips = np.unique(np.sort(copies @ (1, 1j)), axis=0)
        copies = np.stack((tips.real, tips.imag), axis=2)
        is_dot = tips[:, 0] == tips[:, 1]
        merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(copies[~is_dot])))
        return [*map(shapely.get_coordinates, shapely.get_parts(merged)), *copies[is_dot]]

    def _untangle(self, strokes: list[Stroke]) -> None:
        self._crossings += crossings(strokes)
        if self._crossings > MAX_CROSSINGS:
            cause = f"its fills cross themselves more often than the limit of {MAX_CROSSINGS:,}"
            raise LimitError(cause)

    def _spend(self, points: int) -> None:
        self._pattern_points += points
        if self._pattern_points > MAX_PATTERN_POINTS:
            raise LimitError(
                f"its patterns need more points than the limit of {MAX_PATTERN_POINTS:,}"
            )
