"""A first tour, made by joining nearest neighbours, the closest pairs first."""

import numpy as np

from inkstep_host.base.drawing import Indices
from inkstep_host.convert.ordering.neighbours import Points, partners


def greedy_tour(ends: Points, reverse: bool) -> Indices:
    """Every end once, in the order that the pen reaches it."""
    link = [-1] * len(ends)  # the end that the pen travels to or from
    far_end = [end ^ 1 for end in range(len(ends))]  # of the run of strokes that an end bounds
    loose = np.arange(len(ends))  # the two ends of each run, side by side
    while len(loose) > 2:
        near, distance = partners(ends[loose], 6, reverse)
        # Taking equal distances in order across the page turns even hatching into a clean zigzag.
        places = np.repeat(ends[loose], near.shape[1])
        ranks = np.lexsort((places.imag, places.real, distance.ravel().round(5)))
        sources, targets = loose[ranks // near.shape[1]], loose[near.ravel()[ranks]]
        _join_runs(sources, targets, link, far_end)
        before, loose = len(loose), _loose_ends(loose, link, far_end, reverse)
        if len(loose) > 0.98 * before:
            # Every run wants the same few partners, as rays from one point do: take them in turn.
            _join_runs(loose[1:-1:2], loose[2::2], link, far_end)
            loose = _loose_ends(loose, link, far_end, reverse)

    tour: list[int] = []
    end = int(loose[0])
    while end >= 0:
        tour += (end, end ^ 1)
        end = link[end ^ 1]
    return np.array(tour)


def _join_runs(sources: Indices, targets: Indices, link: list[int], far_end: list[int]) -> None:
    for a, b in zip(sources.data, targets.data, strict=True):
        if link[a] < 0 and link[b] < 0 and far_end[a] != b:
            link[a], link[b] = b, a
            far_a, far_b = far_end[a], far_end[b]
            far_end[far_a], far_end[far_b] = far_b, far_a


def _loose_ends(among: Indices, link: list[int], far_end: list[int], reverse: bool) -> Indices:
    ends = [end for end in among.tolist() if link[end] < 0]
    firsts = [end for end in ends if (end < far_end[end] if reverse else end % 2 == 0)]
    return np.array([(end, far_end[end]) for end in firsts]).ravel()
