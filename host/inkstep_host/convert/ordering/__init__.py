"""Put strokes in an order that wastes little travel. The same input gives the same order."""

from inkstep_host.base.drawing import Indices, Stroke, lengths_mm, pack
from inkstep_host.convert.ordering.greedy import greedy_tour
from inkstep_host.convert.ordering.improve import Tour
from inkstep_host.convert.ordering.loops import Loops
from inkstep_host.convert.ordering.merge import ends_of, merge_chains, merge_consecutive
from inkstep_host.convert.ordering.neighbours import Points

__all__ = ["drawn_mm", "order_strokes", "travel_mm"]


def order_strokes(
    strokes: list[Stroke],
    start: tuple[float, float] | None = None,
    *,
    merge_mm: float = 0.05,
    reverse: bool = True,
) -> list[Stroke]:
    """The same marks, merged where their ends are within `merge_mm`, in a short order.

    Travel from `start` counts if it is given. Otherwise the job begins at whichever of its two
    ends is nearer the origin. With `reverse` off, every stroke keeps its direction.
    """
    strokes = merge_chains([stroke for stroke in strokes if len(stroke)], merge_mm, reverse)
    if not strokes:
        return []
    origin = None if start is None else complex(*start)
    ends = ends_of(strokes)
    loops = Loops(strokes, ends)
    tour = _shortest_tour(ends, loops, origin, reverse)
    if reverse and start is None and abs(ends[tour[-1]]) < abs(ends[tour[0]]):
        tour = tour[::-1]

    strokes = loops.reseamed()
    # A loop gains nothing from being reversed, so it keeps its direction.
    backwards = (tour[0::2] % 2 == 1) & (ends[tour[0::2]] != ends[tour[1::2]])
    ordered = [
        strokes[end // 2][::-1] if flip else strokes[end // 2]
        for end, flip in zip(tour[0::2].tolist(), backwards.tolist(), strict=True)
    ]
    return merge_consecutive(ordered, merge_mm)


def _shortest_tour(ends: Points, loops: Loops, start: complex | None, reverse: bool) -> Indices:
    order = greedy_tour(ends, reverse)
    # Seams depend on the order and the order on the seams, so they are settled in turns.
    for _ in range(2 if loops else 0):
        tour = Tour(order, ends, start, reverse)
        tour.polish()
        order = tour.order()
        loops.choose_seams(order, start)
    tour = Tour(order, ends, start, reverse)
    if not loops:
        tour.polish()
    tour.regroup()
    tour.polish(deep=True)
    order = tour.order()
    if loops:
        loops.choose_seams(order, start)
    return order


def travel_mm(strokes: list[Stroke]) -> float:
    """Straight-line distance from the finish of each stroke to the beginning of the next."""
    return lengths_mm(*pack(strokes))[1]


def drawn_mm(strokes: list[Stroke]) -> float:
    """Total length of the strokes."""
    return lengths_mm(*pack(strokes))[0]
