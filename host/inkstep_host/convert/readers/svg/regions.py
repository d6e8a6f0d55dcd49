"""Filled areas: what a shape covers, what a clip lets through, and cutting strokes to them."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely import Geometry

from inkstep_host.base.drawing import Stroke
from inkstep_host.convert.readers.svg.scene import Clip, Shape

EDGE_MM = 1e-6  # a line along the very edge of a clip counts as inside


class Regions:
    """The areas of a scene's shapes and clips, each worked out when first asked for."""

    def __init__(self, shapes: Sequence[Shape], outlines: Sequence[list[Stroke]]) -> None:
        self._shapes, self._outlines = shapes, outlines
        self._clips: dict[Clip, Geometry] = {}

    def of_shape(self, index: int) -> Geometry:
        """The part of a shape's interior that its clip lets through."""
        shape = self._shapes[index]
        area = filled_area(self._outlines[index], shape.even_odd)
        return area & self.of_clip(shape.clip) if shape.clip else area

    def of_clip(self, clip: Clip) -> Geometry:
        if clip not in self._clips:
            area = shapely.union_all([self.of_shape(index) for index in clip.shapes])
            area = area.buffer(EDGE_MM, join_style="mitre")
            self._clips[clip] = area & self.of_clip(clip.outer) if clip.outer else area
            shapely.prepare(self._clips[clip])
        return self._clips[clip]

    def showing(self, indices: Sequence[int]) -> list[Geometry]:
        """Of some filled shapes in painting order, the parts that later ones do not cover."""
        areas = [self.of_shape(index) for index in indices]
        tree = shapely.STRtree(areas)
        shown = []
        for rank, area in enumerate(areas):
            touching = tree.query(area, "intersects")
            covers = [areas[k] for k in touching if k > rank and self._shapes[indices[k]].opaque]
            shown.append(area - shapely.union_all(covers) if covers else area)
        return shown


def filled_area(subpaths: Iterable[Stroke], even_odd: bool) -> Geometry:
    """The interior of some subpaths under an SVG fill rule."""
    rings = [np.vstack((points, points[:1])) for points in subpaths if len(points) >= 3]
    if not rings:
        return shapely.Polygon()
    if len(rings) == 1 and (simple := shapely.Polygon(rings[0])).is_valid:
        return simple
    noded = shapely.union_all([shapely.LineString(ring) for ring in rings])
    start = np.concatenate([ring[:-1] for ring in rings])
    end = np.concatenate([ring[1:] for ring in rings])
    inside = []
    for face in shapely.polygonize([noded]).geoms:
        point = shapely.get_coordinates(face.point_on_surface())[0]
        crossing = (start[:, 1] <= point[1]) != (end[:, 1] <= point[1])
        a, b = start[crossing] - point, end[crossing] - point
        rising = np.sign(b[:, 1] - a[:, 1])
        winding = int(rising[(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) * rising > 0].sum())
        if winding % 2 if even_odd else winding:
            inside.append(face)
    return shapely.union_all(inside) if inside else shapely.Polygon()


def rings_of(area: Geometry) -> list[Stroke]:
    """The closed boundaries of an area, holes included."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]


def clip_strokes(strokes: Iterable[Stroke], area: Geometry) -> list[Stroke]:
    """The parts of `strokes` that lie in `area`."""
    kept = []
    for stroke in strokes:
        is_dot = (stroke == stroke[0]).all()
        line = shapely.Point(stroke[0]) if is_dot else shapely.LineString(stroke)
        if area.covers(line):
            kept.append(stroke)
        elif not is_dot and area.intersects(line):
            pieces = shapely.get_parts(shapely.line_merge(line & area, directed=True))
            kept += [shapely.get_coordinates(p) for p in pieces if p.length > 100 * EDGE_MM]
    return kept
