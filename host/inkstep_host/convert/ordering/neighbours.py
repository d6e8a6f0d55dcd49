"""Nearest neighbours among stroke ends. Points are complex numbers throughout this package."""

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Indices

Points = NDArray[np.complex128]

# Up to this many pairs, comparing them all is quicker than importing a k-d tree.
_MOST_PAIRS_COMPARED = 4_000_000


def as_points(rows: NDArray[np.float64]) -> Points:
    return rows[:, 0] + 1j * rows[:, 1]


def nearest(queries: Points, targets: Points, count: int) -> Indices:
    """For each query, the indices of its `count` nearest targets, nearest first."""
    count = min(count, len(targets))
    # A nanometre's fixed scatter breaks ties the same way on every run, and gives each of a pile
    # of coincident points neighbours of its own.
    queries, targets = queries + _scatter(len(queries)), targets + _scatter(len(targets))
    if len(queries) * len(targets) > _MOST_PAIRS_COMPARED:
        from scipy.spatial import KDTree

        tree = KDTree(targets.view(float).reshape(-1, 2))
        return tree.query(queries.view(float).reshape(-1, 2), count)[1].reshape(-1, count)
    found = np.empty((len(queries), count), np.intp)
    for first in range(0, len(queries), 64):
        block = queries[first : first + 64, None]
        squares = (block.real - targets.real) ** 2 + (block.imag - targets.imag) ** 2
        best = np.argpartition(squares, count - 1, axis=1)[:, :count]
        ranks = np.argsort(np.take_along_axis(squares, best, 1), axis=1)
        found[first : first + 64] = np.take_along_axis(best, ranks, 1)
    return found


def partners(ends: Points, count: int, reverse: bool) -> tuple[Indices, NDArray[np.float64]]:
    """The ends of other strokes that each end could be joined to, and their distances.

    Stroke i has ends 2i and 2i + 1. Without `reverse`, a finish can only meet a beginning.
    """
    if reverse:
        near = nearest(ends, ends, count + 2)
        count = near.shape[1] - 2
    else:
        begins, finishes = ends[0::2], ends[1::2]
        near = np.empty((len(ends), min(count + 1, len(begins))), np.intp)
        near[0::2] = 2 * nearest(begins, finishes, count + 1) + 1
        near[1::2] = 2 * nearest(finishes, begins, count + 1)
        count = near.shape[1] - 1
    own = near // 2 == np.arange(len(ends))[:, None] // 2
    near = np.take_along_axis(near, np.argsort(own, axis=1, kind="stable")[:, :count], 1)
    return near, np.abs(ends[near] - ends[:, None])


def _scatter(count: int) -> Points:
    turns = np.arange(count)
    return 1e-6 * as_points(np.outer(turns, (0.7548776662466927, 0.5698402909980532)) % 1)
