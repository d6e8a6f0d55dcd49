"""The lines that stand for a fill: the edges of its area, wherever a viewer shows them."""

import numpy as np
import shapely

from inkstep_host.base.drawing import Stroke, lengths_mm, pack, ranges, unpack
from inkstep_host.convert.readers.svg import areas
from inkstep_host.convert.readers.svg.areas import SLIVER_MM, clip_strokes, closed, rings_of
from inkstep_host.convert.readers.svg.colours import PAPER
from inkstep_host.convert.readers.svg.outlines import Polylines
from inkstep_host.convert.readers.svg.regions import Regions
from inkstep_host.convert.readers.svg.scene import Scene

THINNEST_MM = 0.005  # a subpath no thicker than this is a line, and fills nothing
SHORTEST_MM = 0.05  # a gap or a loss shorter than this is not worth a word


class Fills:
    """Sorts the subpaths of all filled shapes at once, as few need more than closing."""

    def __init__(self, scene: Scene, polylines: Polylines, regions: Regions) -> None:
        self._scene, self._regions = scene, regions
        points, offsets, owners = polylines.points, polylines.offsets, polylines.shapes
        starts, sizes = offsets[:-1], np.diff(offsets)
        z = points[:, 0] + 1j * points[:, 1]
        z -= np.repeat(z[starts], sizes)
        fan = (z.conj() * np.roll(z, -1)).imag  # twice each triangle from the subpath's start
        reach = np.maximum.reduceat(np.abs(z), starts)
        flat = np.add.reduceat(np.abs(fan), starts) <= reach * np.minimum(THINNEST_MM, reach / 100)
        self._flat = flat.tolist()
        self._gaps_mm = np.abs(z[offsets[1:] - 1]).tolist()
        self._turns = np.sign(np.add.reduceat(fan, starts))
        self._first = np.searchsorted(owners, np.arange(len(scene.shapes) + 1)).tolist()
        self._subpaths = unpack(points, offsets)

        unstroked = np.array([not shape.stroke and shape.layer >= 0 for shape in scene.shapes])
        chosen = (unstroked[owners] & ~flat).nonzero()[0]
        self._crossing: set[int] = set()
        if len(chosen):
            ring, rank = ranges(sizes[chosen] + 1)
            last = sizes[chosen][ring]
            rings = shapely.linestrings(points[starts[chosen][ring] + rank % last], indices=ring)
            shapes, group = np.unique(owners[chosen], return_inverse=True)
            simple = shapely.is_simple(shapely.multilinestrings(rings, indices=group))
            self._crossing = set(shapes[~simple].tolist())

    def alone(self, index: int) -> list[Stroke]:
        """The outline of a shape with no stroke."""
        shape, regions = self._scene.shapes[index], self._regions
        subpaths = range(self._first[index], self._first[index + 1])
        lines = [self._subpaths[k] for k in subpaths if self._flat[k]]
        loops = [k for k in subpaths if not self._flat[k]]
        rings = [
            closed(self._subpaths[k]) if self._gaps_mm[k] else self._subpaths[k] for k in loops
        ]
        if lines and rings and shape.element.tag != "text" and _length_mm(lines) > SHORTEST_MM:
            self._scene.note("left out parts of a fill that have no area, in", shape.element)
        elif not rings:
            self._scene.note("drew lines that a viewer hides, having no stroke", shape.element)
            return regions.cut(lines, shape)
        if index in self._crossing or (len(rings) > 1 and not self._all_show(index, loops, rings)):
            rings = self._edges(index, rings)
        if shape.tiling or (
            shape.clip and rings and not regions.of_clip(shape.clip).covers(_box_of(rings))
        ):
            return rings_of(regions.of_shape(index))
        return rings

    def beside_stroke(self, index: int) -> list[Stroke]:
        """The edges of a stroked shape's fill that its stroke does not run along."""
        shape, regions = self._scene.shapes[index], self._regions
        loops = [k for k in range(self._first[index], self._first[index + 1]) if not self._flat[k]]
        if shape.fill == PAPER or not loops:
            return []
        if shape.line and shape.line.dashes:
            self._scene.note("left out the fill's edge between the dashes of", shape.element)
        edges = [self._subpaths[k][[-1, 0]] for k in loops if self._gaps_mm[k] > SHORTEST_MM]
        if edges:
            self._scene.note("closed open strokes, as they are filled", shape.element)
        if shape.clip:
            window = regions.of_clip(shape.clip)
            if not window.covers(_box_of([self._subpaths[k] for k in loops])):
                within = regions.interior(index).buffer(-SLIVER_MM / 10)
                edges += clip_strokes(rings_of(window.buffer(-areas.EDGE_MM / 2)), within)
        return regions.cut(edges, shape)

    def _all_show(self, index: int, loops: list[int], rings: list[Stroke]) -> bool:
        """Of rings that do not cross: whether each has the fill on one side only."""
        if self._scene.shapes[index].even_odd:
            return True
        outside = areas.windings(np.array([ring[0] for ring in rings]), rings, but_own=True)
        return bool(((outside == 0) | (outside + self._turns[loops] == 0)).all())

    def _edges(self, index: int, rings: list[Stroke]) -> list[Stroke]:
        element = self._scene.shapes[index].element
        if self._regions.is_tangled(index):
            self._scene.note("fills that cross themselves very often are drawn whole", element)
            return rings
        edges = rings_of(self._regions.interior(index))
        if _length_mm(edges) > _length_mm(rings) - SHORTEST_MM:
            return rings
        if element.tag != "text":
            self._scene.note("left out lines with their own fill on both sides, in", element)
        return edges


def _box_of(strokes: list[Stroke]) -> shapely.Geometry:
    points = np.concatenate(strokes)
    return shapely.box(*points.min(axis=0), *points.max(axis=0))


def _length_mm(strokes: list[Stroke]) -> float:
    return lengths_mm(*pack(strokes))[0]
