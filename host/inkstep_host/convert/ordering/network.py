"""A drawing as one connected graph: lines cut where they meet, and bridges between the pieces."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay

from inkstep_host.base.drawing import Indices, Stroke

_GRID_MM = 1e-4  # points are rounded to this, so that lines that meet share a vertex exactly
# Bridges may land this often along a line; less often if that would make too many landings.
_LANDING_MM = 0.25
_MOST_LANDINGS = 100_000


@dataclass
class Network:
    """Edge i runs along `lines[i]` between two nodes. The drawing's edges precede the bridges."""

    positions: NDArray[np.float64]
    edges: list[tuple[int, int]]
    lines: list[Stroke]
    lengths_mm: list[float]
    drawn_edges: int
    first_node: int


def build_network(strokes: list[Stroke], start: tuple[float, float] | None) -> Network:
    """Without `start`, the first node is the loose end nearest the origin, if there is one."""
    lines, is_corner = _cut_where_lines_meet(strokes)
    stops = np.cumsum([len(line) for line in lines])
    points = np.concatenate([*lines, np.reshape(start or (), (-1, 2))])
    unique, vertex = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    positions = np.column_stack([unique.real, unique.imag])

    line_ends = vertex[np.r_[0, stops[:-1], stops - 1]]
    steps = np.setdiff1d(np.arange(stops[-1]), stops - 1)
    bridges = _bridges(positions, vertex[steps], vertex[steps + 1])
    if start is None:
        ends_here = np.bincount(np.r_[line_ends, bridges.ravel()], minlength=len(unique))
        first = np.lexsort((np.abs(unique), ends_here == 0, ends_here % 2 == 0))[0]
    else:
        first = vertex[-1]

    is_node = np.zeros(len(unique), bool)
    is_node[np.r_[line_ends, bridges.ravel(), first]] = True
    node_of = np.cumsum(is_node) - 1
    keep = is_node[vertex[: stops[-1]]] | is_corner
    paths = []
    for begin, stop in pairwise([0, *stops.tolist()]):
        path = vertex[begin:stop][keep[begin:stop]]
        cuts = np.flatnonzero(is_node[path]).tolist()
        paths += [path[a : b + 1] for a, b in pairwise(cuts)] or [path]
    drawn_edges = len(paths)
    paths += list(bridges)
    return Network(
        positions=positions[is_node],
        edges=[(int(node_of[path[0]]), int(node_of[path[-1]])) for path in paths],
        lines=[positions[path] for path in paths],
        lengths_mm=[float(np.abs(np.diff(unique[path])).sum()) for path in paths],
        drawn_edges=drawn_edges,
        first_node=int(node_of[first]),
    )


def _cut_where_lines_meet(strokes: list[Stroke]) -> tuple[list[Stroke], NDArray[np.bool_]]:
    """The lines with landings added along them, and which of all their points are not landings."""
    is_dot = [np.ptp(stroke, axis=0).max() < 2 * _GRID_MM for stroke in strokes]
    dots = [stroke[:1] for stroke, dot in zip(strokes, is_dot, strict=True) if dot]
    whole = [shapely.LineString(s) for s, dot in zip(strokes, is_dot, strict=True) if not dot]
    if not whole:
        return dots, np.ones(len(dots), bool)
    pieces = shapely.get_parts(shapely.union_all(whole, grid_size=_GRID_MM))
    spacing_mm = max(_LANDING_MM, shapely.length(pieces).sum() / _MOST_LANDINGS)
    points, piece = shapely.get_coordinates(
        shapely.segmentize(pieces, spacing_mm), return_index=True
    )
    is_corner = np.isin(points.view(complex), shapely.get_coordinates(pieces).view(complex))
    lines = np.split(points, np.flatnonzero(np.diff(piece)) + 1)
    return lines + dots, np.r_[is_corner.ravel(), np.ones(len(dots), bool)]


def _bridges(positions: NDArray[np.float64], a: Indices, b: Indices) -> Indices:
    """Pairs of vertices: the shortest set of bridges that connects the segments from a to b."""
    shape = (len(positions),) * 2
    pieces, piece = connected_components(coo_array((np.ones(len(a)), (a, b)), shape))
    if pieces == 1:
        return np.empty((0, 2), np.intp)
    # The shortest bridges are all sides of the Delaunay triangulation.
    if len(positions) < 4:
        sides = np.column_stack(np.triu_indices(len(positions), 1))
    else:
        centred = positions - positions.mean(axis=0)
        # Points in a row have no triangulation, so shake them by far less than the grid.
        shaken = centred + np.random.default_rng(0).uniform(-1, 1, centred.shape) * _GRID_MM / 10
        mesh = Delaunay(shaken)
        sides = np.r_[mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), mesh.coplanar[:, ::2]]
    sides = sides[piece[sides[:, 0]] != piece[sides[:, 1]]]
    lengths = np.hypot(*(positions[sides[:, 0]] - positions[sides[:, 1]]).T)
    ranks = np.argsort(lengths, kind="stable")
    joined = np.sort(piece[sides[ranks]], axis=1).astype(np.int64)
    _, shortest = np.unique(joined[:, 0] * pieces + joined[:, 1], return_index=True)
    # Ranks stand in for lengths: they give the same tree, and say which side each branch is.
    graph = coo_array((shortest + 1.0, joined[shortest].T.astype(np.int32)), (pieces, pieces))
    return sides[ranks[minimum_spanning_tree(graph).data.astype(np.intp) - 1]]
