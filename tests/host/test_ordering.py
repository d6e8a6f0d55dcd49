import itertools
import math
from collections import Counter

import numpy as np
import pytest
import shapely

from inkstep_host.convert.ordering import drawn_mm, order_strokes, travel_mm
from inkstep_host.convert.ordering.retrace import retrace


def line(*points):
    return np.array(points, float)


def square(x, y, side=10):
    return line((x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y))


def segments(strokes, directed=False):
    pairs = (pair for s in strokes for pair in itertools.pairwise(map(tuple, s.tolist())))
    return Counter(pair if directed else tuple(sorted(pair)) for pair in pairs)


def travel(strokes, start=None):
    first = math.dist(start, strokes[0][0]) if start else 0
    return first + sum(math.dist(a[-1], b[0]) for a, b in itertools.pairwise(strokes))


def mixture(seed, count):
    """Open strokes, loops and dots."""
    rng = np.random.default_rng(seed)
    strokes = [rng.uniform(0, 200, 2) + rng.normal(0, 5, (n % 4 + 1, 2)) for n in range(count)]
    return [np.r_[s, s[:1]] if len(s) == 4 else s for s in strokes]


def test_lengths():
    strokes = [line((0, 0), (3, 4)), line((3, 10)), line((3, 12), (3, 13), (5, 13))]
    assert (drawn_mm(strokes), travel_mm(strokes)) == (8, 8)
    assert (order_strokes([]), drawn_mm([]), travel_mm([])) == ([], 0, 0)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9, 60, 1100])
@pytest.mark.parametrize("reverse", [True, False])
@pytest.mark.parametrize("start", [None, (0, 0)])
def test_every_mark_is_kept_once(count, reverse, start):
    strokes = mixture(count, count)
    ordered = order_strokes(strokes, start, merge_mm=0, reverse=reverse)
    assert len(ordered) == count
    assert segments(ordered, not reverse) == segments(strokes, not reverse)
    assert {tuple(s[0]) for s in ordered if len(s) == 1} == {tuple(s[0]) for s in strokes[::4]}


def test_same_input_same_order_and_input_untouched():
    strokes = mixture(1, 200)
    first, second = order_strokes(strokes), order_strokes(strokes)
    assert all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))
    assert all(np.array_equal(a, b) for a, b in zip(strokes, mixture(1, 200), strict=True))


@pytest.mark.parametrize("start", [None, (50, 50)])
def test_small_drawings_come_close_to_the_best_of_all_orders(start):
    ours = best = 0
    for seed in range(10):
        strokes = np.random.default_rng(seed).uniform(0, 100, (5, 2, 2))
        ours += travel(order_strokes(list(strokes), start), start)
        ways = [(s, s[::-1]) for s in strokes.tolist()]
        orders = (o for p in itertools.permutations(ways) for o in itertools.product(*p))
        best += min(travel(order, start) for order in orders)
    assert best - 1e-9 <= ours <= 1.01 * best


def test_beats_nearest_neighbour():
    strokes = np.random.default_rng(0).uniform(0, 100, (300, 2, 2))
    left, plain = list(strokes[1:]), [strokes[0]]
    while left:
        i, end = divmod(np.linalg.norm(np.array(left) - plain[-1][-1], axis=2).argmin(), 2)
        plain.append(left.pop(i)[:: -1 if end else 1])
    assert travel(order_strokes(list(strokes))) < 0.85 * travel(plain)


def test_shuffled_hatching_becomes_a_zigzag_from_the_origin():
    rows = np.random.default_rng(0).permutation(50)
    ordered = order_strokes([line((0, y), (40, y)) for y in rows])
    assert travel(ordered) == pytest.approx(49)
    assert ordered[0][0][1] == 0


def test_pieces_of_a_polygon_merge_into_a_loop_that_starts_near_the_pen():
    rng = np.random.default_rng(0)
    ring = [(10 * math.cos(a), 10 * math.sin(a)) for a in np.arange(36) * math.tau / 36]
    pieces = [line(ring[i - 1], ring[i])[:: rng.choice([-1, 1])] for i in rng.permutation(36)]
    (loop,) = order_strokes(pieces, (0, 30))
    assert len(loop) == 37
    assert loop[0] == pytest.approx((0, 10)) == loop[-1]


@pytest.mark.parametrize(("gap", "strokes"), [(0, 1), (0.04, 1), (0.06, 2)])
def test_merging_stops_at_the_tolerance(gap, strokes):
    assert len(order_strokes([line((0, 0), (5, 0)), line((9, 0), (5 + gap, 0))])) == strokes


def test_four_arms_of_a_cross_need_two_strokes():
    arms = [line((0, 0), tip) for tip in ((5, 0), (0, 5), (-5, 0), (0, -5))]
    assert len(order_strokes(arms)) == 2


def test_seams_of_nested_loops_line_up():
    angles = np.arange(72) * math.tau / 72
    rings = [r * np.roll(np.c_[np.cos(angles), np.sin(angles)], 17 * r, 0) for r in range(5, 15)]
    assert travel(order_strokes([np.r_[ring, ring[:1]] for ring in rings])) == pytest.approx(9)


@pytest.mark.parametrize("reverse", [True, False])
def test_many_ends_at_one_point(reverse):
    rays = [line((0, 0), (50 * math.cos(a), 50 * math.sin(a))) for a in np.arange(600) / 100]
    ordered = order_strokes(rays, reverse=reverse)
    assert segments(ordered) == segments(rays)
    assert travel(ordered) < (200 if reverse else 600 * 50)
    assert len(order_strokes([line((1, 1))] * 600, reverse=reverse)) == 1


def whole_path(route):
    legs = [leg for pair in zip(route.travels, route.strokes, strict=True) for leg in pair]
    assert travel(legs) < 1e-5
    return legs


def as_shape(strokes):
    return shapely.MultiLineString([np.r_[s, s[-1:]] for s in strokes])


@pytest.mark.parametrize(
    ("strokes", "stray_mm", "total_mm"),
    [
        ([square(0, 0)], 0, 40),
        ([line((3, 3))], 0, 0),
        ([line((0, 0), (20, 0)), line((10, 0), (10, 3))], 0, 26),
        ([line((0, 5), (10, 5)), line((5, 0), (5, 10))], 0, 30),
        ([square(0, 0), square(13, 0)], 3, 83),
        ([line((0, 0), (20, 0)), line((10, 2))], 2, 24),
        ([line((0, 0), (4, 0)), line((5, 0), (9, 0)), line((11, 0), (12, 0))], 3, 12),
    ],
    ids=["loop", "dot", "tee", "crossing", "two loops", "line and dot", "in a row"],
)
def test_retrace_takes_the_shortest_way(strokes, stray_mm, total_mm):
    route = retrace(strokes)
    assert route.stray_mm == pytest.approx(stray_mm)
    assert drawn_mm(route.strokes) == pytest.approx(drawn_mm(strokes))
    assert drawn_mm(whole_path(route)) == pytest.approx(total_mm)


@pytest.mark.parametrize("seed", range(4))
def test_retrace_draws_everything_and_strays_only_by_the_shortest_bridges(seed):
    strokes, start = mixture(seed, 60), (100.0, 100.0)
    route = retrace(strokes, start)
    assert tuple(route.travels[0][0]) == start
    path, drawing = as_shape(whole_path(route)), as_shape(strokes)
    assert path.buffer(0.001).covers(shapely.MultiPoint(np.concatenate(strokes)))
    assert drawn_mm(route.strokes) == pytest.approx(drawing.length, rel=1e-4)
    stray = shapely.union_all(path, grid_size=1e-4).difference(drawing.buffer(0.001))
    assert stray.length == pytest.approx(route.stray_mm, rel=0.01)

    # Prim's method on the exact distances between the shapes.
    apart = [shapely.LineString(s) if len(s) > 1 else shapely.Point(s[0]) for s in strokes]
    reached, shortest = [shapely.Point(start)], 0
    while apart:
        gaps = shapely.distance(np.array(apart)[:, None], reached).min(axis=1)
        shortest += gaps.min()
        reached.append(apart.pop(gaps.argmin()))
    assert route.stray_mm == pytest.approx(shortest, rel=0.01)
