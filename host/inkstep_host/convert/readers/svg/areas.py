"""Plane geometry: the area that subpaths fill, its edges, and cutting strokes to an area."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely import Geometry

from inkstep_host.base.drawing import Indices, Stroke, pack, ranges

EDGE_MM = 1e-6  # a line along the very edge of a clip counts as inside
SLIVER_MM = 100 * EDGE_MM  # anything as short or as thin comes of rounding


def closed(stroke: Stroke) -> Stroke:
    return stroke if (stroke[0] == stroke[-1]).all() else np.vstack((stroke, stroke[:1]))


def lines_of(strokes: Sequence[Stroke]) -> np.ndarray:
    """A LineString for each stroke of two points or more."""
    points, offsets = pack(strokes)
    return shapely.linestrings(points, indices=ranges(np.diff(offsets))[0])


def segments_of(strokes: Sequence[Stroke]) -> tuple[np.ndarray, Indices]:
    """The two ends of every segment, and the stroke that it is in."""
    points, offsets = pack(strokes)
    stroke, rank = ranges(np.diff(offsets) - 1)
    first = offsets[stroke] + rank
    return np.stack((points[first], points[first + 1]), axis=1), stroke


def filled_area(subpaths: Iterable[Stroke], even_odd: bool) -> Geometry:
    """The interior of some subpaths under an SVG fill rule."""
    rings = [ring for ring in map(closed, subpaths) if len(ring) >= 4]
    if not rings:
        return shapely.Polygon()
    if len(rings) == 1 and (simple := shapely.polygons(rings[0])).is_valid:
        return simple
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines_of(rings))]))
    faces = faces[shapely.area(faces) > 0]
    winding = windings(shapely.get_coordinates(shapely.point_on_surface(faces)), rings)
    inside = faces[winding % 2 == 1 if even_odd else winding != 0]
    return shapely.union_all(inside) if len(inside) else shapely.Polygon()


def crossings(strokes: Sequence[Stroke]) -> int:
    """About how often some strokes cross themselves and each other.

    Each segment is tried against a few others, spread round the list by the golden ratio.
    """
    if sum(map(len, strokes)) < 16:
        return 0
    ends = segments_of(strokes)[0]
    start, end = (ends[:, k, 0] + 1j * ends[:, k, 1] for k in (0, 1))
    step, count, hits = (end - start).conj(), len(ends), 0
    tries = min(16, count // 8)
    for turn in range(1, tries + 1):
        other = (np.arange(count) + int(turn * 0.618034 % 1 * count)) % count
        a, b = start[other] - start, end[other] - start
        straddles = (step * a).imag * (step * b).imag < 0
        c, d = start - start[other], end - start[other]
        hits += int((straddles & ((step[other] * c).imag * (step[other] * d).imag < 0)).sum())
    return hits * count // (2 * tries or 1)


def windings(points: Stroke, rings: Sequence[Stroke], but_own: bool = False) -> Indices:
    """How often some rings wind round each point. `but_own` spares point n from ring n."""
    ends, ring = segments_of(rings)
    order = np.argsort(points[:, 1])
    low, high = np.searchsorted(points[order, 1], np.sort(ends[:, :, 1], axis=1)).T
    winding = np.zeros(len(points))
    # Each edge is paired with the points level with it, a few million pairs at a time.
    for edges in np.array_split(np.arange(len(ends)), (high - low).sum() // 2_000_000 + 1):
        edge, rank = ranges((high - low)[edges])
        edge = edges[edge]
        point = order[low[edge] + rank]
        a, b = ends[edge, 0] - points[point], ends[edge, 1] - points[point]
        rising = np.sign(b[:, 1] - a[:, 1])
        counts = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) * rising > 0
        if but_own:
            counts &= ring[edge] != point
        winding += np.bincount(point, rising * counts, len(points))
    return winding.astype(np.intp)


def solid(area: Geometry) -> Geometry:
    """An area without the lines, points and slivers that cutting it may have left."""
    parts = shapely.get_parts(shapely.get_parts(shapely.get_parts(area)))
    return (
        shapely.multipolygons(parts[shapely.area(parts) > SLIVER_MM * shapely.length(parts)])
        or shapely.Polygon()
    )


def rings_of(area: Geometry) -> list[Stroke]:
    """The closed boundaries of an area, holes included."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]


def clip_strokes(strokes: Sequence[Stroke], area: Geometry, outside: bool = False) -> list[Stroke]:
    """The parts of `strokes` that lie in `area`, or else those outside it."""
    if not strokes:
        return []
    shapely.prepare(area)
    lines = lines_of(strokes)
    dots = shapely.length(lines) == 0
    lines[dots] = shapely.get_point(lines[dots], 0)
    whole, cut = _sorted_by(area, lines, outside)
    kept = [strokes[k] for k in whole.nonzero()[0].tolist()]
    if not cut.any():
        return kept
    # Segment by segment, so that a stroke which crosses itself stays in one piece.
    ends = segments_of([strokes[k] for k in cut.nonzero()[0].tolist()])[0]
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    segments = shapely.linestrings(ends)
    whole, cut = _sorted_by(area, segments, outside)
    pieces = (shapely.difference if outside else shapely.intersection)(segments[cut], area)
    parts, source = shapely.get_parts(pieces, return_index=True)
    real = shapely.length(parts) > SLIVER_MM
    parts, source = parts[real], cut.nonzero()[0][source[real]]
    tips = [shapely.get_coordinates(shapely.get_point(parts, k)) for k in (0, -1)]
    rank = np.r_[whole.nonzero()[0], source]
    rows = np.concatenate((ends[whole], np.stack(tips, axis=1)))
    from_start = np.hypot(*(rows[:, 0] - ends[rank, 0]).T)
    rows = rows[np.lexsort((from_start, rank))]
    breaks = (rows[1:, 0] != rows[:-1, 1]).any(axis=1).nonzero()[0] + 1
    return kept + [np.vstack((run[0, 0], run[:, 1])) for run in np.split(rows, breaks) if len(run)]


def _sorted_by(area: Geometry, lines: np.ndarray, outside: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which lines are kept whole, and which must be cut."""
    inside, touching = shapely.covers(area, lines), shapely.intersects(area, lines)
    return ~touching if outside else inside, touching & ~inside
