"""The exact outlines of many shapes, flattened to polylines all at once."""

import math
from array import array
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from inkstep_host.base.drawing import Indices, Stroke, ranges
from inkstep_host.convert.readers.svg.coordinates import Matrix

MAX_POINTS = 30_000_000
MAX_COORDINATE = 1e12
MAX_CHORDS = 200_000  # in one curve: enough for a circle 80 km across
MAX_ARC_STEP = math.pi / 8  # gentle enough that arc fitting sees a curve, not corners

Point = tuple[float, float]


@dataclass
class Polylines:
    """Packed strokes (see `drawing.pack`), and the number of the shape that each belongs to."""

    points: Stroke
    offsets: Indices
    shapes: Indices
    broken: list[int]  # shapes left out, as a coordinate is not finite or is absurdly large


class Corner(NamedTuple):
    """A vertex, and the directions in which the path comes and goes. 0 is no direction."""

    place: complex
    arriving: complex
    leaving: complex


def _carried(directions: list[complex]) -> list[complex]:
    last = 0j
    return [last := own or last for own in directions]


class Outlines:
    """Collects subpaths in each shape's own coordinates.

    Every segment adds its end to `vertices`. A curve also adds a row to a side table that says
    how to get to that vertex from the one before.
    """

    def __init__(self) -> None:
        self.vertices = array("d")
        self._starts = array("q")  # for each subpath: its first vertex, its shape
        self._cubics = array("d")  # vertex, two control points
        self._arcs = array("d")  # vertex, centre, both semi-axes, start angle, sweep
        self._matrices = array("d")
        self._closed: set[int] = set()  # the first vertex of each subpath that ends with Z

    def begin_shape(self, matrix: Matrix) -> None:
        self._matrices.extend(matrix)

    def move(self, x: float, y: float) -> None:
        self._starts.extend((len(self.vertices) // 2, len(self._matrices) // 6 - 1))
        self.vertices.extend((x, y))

    def line(self, x: float, y: float) -> None:
        self.vertices.extend((x, y))

    def close(self) -> None:
        """Mark the subpath, which has come back to its start, as a loop."""
        self._closed.add(self._starts[-2])

    def cubic(self, first: Point, second: Point, end: Point) -> None:
        self._cubics.extend((len(self.vertices) // 2, *first, *second))
        self.vertices.extend(end)

    def arc(
        self, centre: Point, u: Point, v: Point, start: float, sweep: float, end: Point
    ) -> None:
        """Add `centre + u cos(t) + v sin(t)`, for t from `start` to `start + sweep`."""
        self._arcs.extend((len(self.vertices) // 2, *centre, *u, *v, start, sweep))
        self.vertices.extend(end)

    def corners(self) -> list[Corner]:
        """Every vertex of every subpath, untransformed."""
        z: list[complex] = np.frombuffer(self.vertices, complex).tolist()
        # The directions at both ends of the segment that leads to each vertex.
        first = [0j, *(end - start for start, end in pairwise(z))]
        last = first.copy()
        for row in np.frombuffer(self._cubics).reshape(-1, 5).tolist():
            k, p1, p2 = int(row[0]), complex(*row[1:3]), complex(*row[3:5])
            first[k] = p1 - z[k - 1] or p2 - z[k - 1] or first[k]
            last[k] = z[k] - p2 or z[k] - p1 or last[k]
        for row in np.frombuffer(self._arcs).reshape(-1, 9).tolist():
            k, u, v, (start, sweep) = int(row[0]), complex(*row[3:5]), complex(*row[5:7]), row[7:]
            first[k], last[k] = (
                (v * math.cos(t) - u * math.sin(t)) * sweep for t in (start, start + sweep)
            )
        corners: list[Corner] = []
        for begin, end in pairwise([*self._starts[::2], len(z)]):
            arriving, leaving = [0j, *last[begin + 1 : end]], [*first[begin + 1 : end], 0j]
            # A segment of no length takes the direction of its neighbours.
            arriving = _carried(arriving)
            leaving = _carried(leaving[::-1])[::-1]
            if begin in self._closed:
                arriving = [direction or arriving[-1] for direction in arriving]
                leaving = [direction or leaving[0] for direction in leaving]
            corners += map(Corner, z[begin:end], arriving, leaving)
        return corners

    def flatten(self, tolerance: float) -> Polylines:
        """Transform everything, and replace curves by chords that stay within `tolerance`.

        Raises OverflowError if there would be more than MAX_POINTS.
        """
        starts, shapes = np.array(self._starts, np.intp).reshape(-1, 2).T
        local = np.frombuffer(self.vertices, complex)
        offsets = np.append(starts, len(local))
        shape_of = np.repeat(shapes, np.diff(offsets))
        x_axes, y_axes, origins = np.frombuffer(self._matrices, complex).reshape(-1, 3).T
        broken = np.zeros(len(origins), bool)

        def mapped(z: np.ndarray, vertex: Indices | slice, shift: bool = True) -> np.ndarray:
            shape = shape_of[vertex]
            z = z.real * x_axes[shape] + z.imag * y_axes[shape] + (origins[shape] if shift else 0)
            if (wild := ~(np.abs(z) < MAX_COORDINATE)).any():
                broken[shape[wild]], z[wild] = True, 0
            return z

        with np.errstate(all="ignore"):
            vertices = mapped(local, slice(None))
            counts = np.ones(len(vertices))

            table = np.frombuffer(self._cubics).reshape(-1, 5)
            cubic = table[:, 0].astype(np.intp)
            p1, p2 = (mapped(table[:, k] + 1j * table[:, k + 1], cubic) for k in (1, 3))
            p0, p3 = vertices[cubic - 1], vertices[cubic]
            # A chord over a step h of the parameter strays by at most |B''| h² / 8.
            bend = 6 * np.maximum(np.abs(p0 - 2 * p1 + p2), np.abs(p1 - 2 * p2 + p3))
            counts[cubic] = np.maximum(1, np.ceil(np.sqrt(bend / (8 * tolerance))))

            table = np.frombuffer(self._arcs).reshape(-1, 9)
            arc = table[:, 0].astype(np.intp)
            centre, u, v = (
                mapped(table[:, k] + 1j * table[:, k + 1], arc, k == 1) for k in (1, 3, 5)
            )
            start, sweep = table[:, 7], table[:, 8]
            radius = (np.abs(u + 1j * v) + np.abs(u - 1j * v)) / 2  # the semi-major axis
            step = np.minimum(MAX_ARC_STEP, np.sqrt(8 * tolerance / radius))
            # A multiple of four puts points on a circle's extremes, so its bounds are exact.
            counts[arc] = 4 * np.maximum(1, np.ceil(np.abs(sweep) / step / 4 - 1e-9))
        broken[shape_of[~(counts <= MAX_CHORDS)]] = True
        counts[broken[shape_of]] = 1
        if not counts.sum() <= MAX_POINTS:
            raise OverflowError

        steps = counts.astype(np.intp)
        ends = np.cumsum(steps)
        points = np.repeat(vertices, steps)

        row, rank = ranges(steps[cubic] - 1)
        t = (rank + 1) / counts[cubic][row]
        s = 1 - t
        curve = s * s * (s * p0[row] + 3 * t * p1[row]) + t * t * (3 * s * p2[row] + t * p3[row])
        points[ends[cubic - 1][row] + rank] = curve

        row, rank = ranges(steps[arc] - 1)
        t = start[row] + sweep[row] * (rank + 1) / counts[arc][row]
        points[ends[arc - 1][row] + rank] = centre[row] + u[row] * np.cos(t) + v[row] * np.sin(t)

        sizes = np.diff(np.append(0, ends)[offsets])
        if broken.any():
            kept = ~broken[shapes]
            points, sizes, shapes = points[np.repeat(kept, sizes)], sizes[kept], shapes[kept]
        pairs = points.view(float).reshape(-1, 2)
        return Polylines(pairs, np.append(0, sizes.cumsum()), shapes, broken.nonzero()[0].tolist())
