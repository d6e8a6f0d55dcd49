"""Join strokes whose ends touch, so that the pen stays down."""

import numpy as np

from inkstep_host.base.drawing import Stroke, chains
from inkstep_host.convert.ordering.neighbours import Points, as_points, partners

SAME_POINT_MM = 1e-6


def ends_of(strokes: list[Stroke]) -> Points:
    """Stroke i begins at element 2i and finishes at element 2i + 1."""
    stops = np.cumsum([len(stroke) for stroke in strokes])
    rows = np.column_stack([np.r_[0, stops[:-1]], stops - 1]).ravel()
    return as_points(np.concatenate(strokes)[rows])


def join(pieces: list[Stroke]) -> Stroke:
    """One polyline through all the pieces, without repeating the points they share."""
    if len(pieces) == 1:
        return pieces[0]
    points = np.concatenate(pieces)
    return points[np.r_[True, np.abs(np.diff(as_points(points))) > SAME_POINT_MM]]


def merge_chains(strokes: list[Stroke], within_mm: float, reverse: bool) -> list[Stroke]:
    """Join ends that touch each other and nothing else.

    Where three or more ends meet, which pair to join is left to the ordering.
    """
    if len(strokes) < 2:
        return strokes
    ends = ends_of(strokes)
    near, distance = partners(ends, 2, reverse)
    is_open = np.repeat(np.abs(ends[0::2] - ends[1::2]) > SAME_POINT_MM, 2)
    single = ((distance <= within_mm).sum(axis=1) == 1) & is_open
    mutual = single & single[near[:, 0]] & (near[near[:, 0], 0] == np.arange(len(ends)))
    touching = np.where(mutual, near[:, 0], -1).tolist()

    merged = []
    for run in chains(touching, reverse):
        pieces = [strokes[end // 2][::-1] if end % 2 else strokes[end // 2] for end in run]
        is_ring = touching[run[-1] ^ 1] == run[0]
        merged.append(join([*pieces, pieces[0][:1]] if is_ring else pieces))
    return merged


def merge_consecutive(strokes: list[Stroke], within_mm: float) -> list[Stroke]:
    """Join each stroke to the one before it if it begins where that one finishes."""
    ends = ends_of(strokes)
    lifts = np.flatnonzero(np.abs(ends[2::2] - ends[1:-1:2]) > within_mm) + 1
    cuts = [0, *lifts.tolist(), len(strokes)]
    return [join(strokes[cuts[i] : cuts[i + 1]]) for i in range(len(cuts) - 1)]
