"""Outlines that lie on each other, as when a fill and its stroke are two objects.

A fill's outline gives way to a stroke, or to a later fill. Two strokes may be two passes or two
pens, so both stay.
"""

from collections import defaultdict

import numpy as np
import shapely

from inkstep_host.base.drawing import Indices, Stroke, pack, ranges
from inkstep_host.convert.readers.svg.areas import clip_strokes, crossings
from inkstep_host.convert.readers.svg.scene import Mark, Scene

SAME_MM = 0.02
MOST_CROSSINGS = 1000  # a more tangled outline is compared point by point only
WIDEST_SHARE = 0.05  # of its size: how far a fill's edge may lie from the middle of a wide stroke
MOST_SIDES = 32  # separate strokes round one fill
_ONCE = "drew once an outline that two objects share"


def draw_once(scene: Scene, marks: list[Mark], undashed: dict[int, list[Stroke]]) -> list[Mark]:
    """`marks` less the doubled outlines. `undashed` has dashed shapes' strokes without the gaps."""
    strokes: list[Stroke] = []
    owners: list[int] = []  # shapes
    for mark in marks:
        if (index := mark.outline_of) is not None:
            strokes += undashed.get(index, mark.strokes)
            owners += [index] * (len(strokes) - len(owners))
    if not owners or min(owners) == max(owners):
        return marks
    points, offsets = pack(strokes)
    boxes = np.hstack([f.reduceat(points, offsets[:-1]) for f in (np.minimum, np.maximum)])
    lines = [scene.shapes[index].line for index in owners]
    stroked = np.array([line is not None for line in lines])
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    halves = np.array([line.width_mm / 2 if line else 0 for line in lines])
    reach = SAME_MM + np.minimum(halves, sizes * WIDEST_SHARE)
    candidates = _nearest(boxes, np.array(owners), stroked, reach, sizes > 5 * SAME_MM)

    left: dict[int, list[Stroke]] = {}  # what remains of a stroke, by its id
    for k, others in candidates.items():
        element = scene.shapes[owners[k]].element
        for other in (other for other in others if owners[other] != owners[k]):
            rest = _apart(strokes[k], strokes[other], reach[other])
            if stroked[k] and rest == []:
                scene.note("strokes that lie on each other are drawn twice", element)
            elif not stroked[k] and rest is not None and (stroked[other] or not rest):
                scene.note(_ONCE, element)
                left[id(strokes[k])] = rest
                break
    for k, others in _sides(points, offsets, stroked).items():
        for other in others[:MOST_SIDES]:
            pieces = left.get(id(strokes[k]), [strokes[k]])
            rests = [_apart(piece, strokes[other], SAME_MM) for piece in pieces]
            if any(rest is not None for rest in rests):
                scene.note(_ONCE, scene.shapes[owners[k]].element)
                pairs = zip(pieces, rests, strict=True)
                left[id(strokes[k])] = [s for p, r in pairs for s in ([p] if r is None else r)]
    if not left:
        return marks
    return [
        mark._replace(strokes=[s for each in mark.strokes for s in left.get(id(each), [each])])
        for mark in marks
    ]


def _nearest(
    boxes: np.ndarray,
    owners: np.ndarray,
    stroked: np.ndarray,
    reach: np.ndarray,
    wanted: np.ndarray,
) -> dict[int, list[int]]:
    """For each stroke, a few with the same bounds that it might give way to."""
    # Those with the very same bounds are chained, strokes last: many would slow the tree down.
    items = wanted.nonzero()[0]
    rounded = boxes[items].round(3)
    order = np.lexsort((owners[items], stroked[items], *rounded.T))
    items, same = items[order], (rounded[order][1:] == rounded[order][:-1]).all(axis=1)
    found: dict[int, list[int]] = defaultdict(list)
    group = np.append(0, (~same).cumsum())
    for step in (1, 2, 3):
        for k in (group[step:] == group[:-step]).nonzero()[0].tolist():
            found[int(items[k])].append(int(items[k + step]))
    if len(items) < 2 or stroked[items].all():
        return found
    from scipy.spatial import KDTree

    tops = items[np.append(~same, True)]
    fills = items[~stroked[items]]
    distances, near = KDTree(boxes[tops]).query(boxes[fills], 3, p=np.inf)
    others = tops[near.clip(max=len(tops) - 1)]
    match = (distances <= reach[others]) & (
        stroked[others] | (owners[others] > owners[fills, None])
    )
    for row, column in np.argwhere(match).tolist():
        found[int(fills[row])].append(int(others[row, column]))
    return found


def _sides(points: Stroke, offsets: Indices, stroked: np.ndarray) -> dict[int, list[int]]:
    """For each outline of a fill, the open strokes that start and end on its vertices."""
    found: dict[int, list[int]] = defaultdict(list)
    if stroked.all() or not stroked.any():
        return found
    keys = points.round(2) @ (1, 1j)
    first, last = keys[offsets[:-1]], keys[offsets[1:] - 1]
    sides = (stroked & (first != last)).nonzero()[0]
    owner = ranges(np.diff(offsets))[0]
    shared = ~stroked[owner] & np.isin(keys, np.r_[first[sides], last[sides]])
    fills_at: dict[complex, set[int]] = defaultdict(set)
    for key, fill in zip(keys[shared].tolist(), owner[shared].tolist(), strict=True):
        if len(fills_at[key]) < 8:
            fills_at[key].add(fill)
    for side in sides.tolist() if fills_at else ():
        for fill in fills_at[first[side]] & fills_at[last[side]]:
            found[fill].append(side)
    return found


def _apart(stroke: Stroke, other: Stroke, reach_mm: float) -> list[Stroke] | None:
    """The parts of `stroke` away from `other`, or None if the two only meet here and there."""
    if stroke.shape == other.shape and np.abs(stroke - other).max() <= SAME_MM:
        return []
    line = shapely.linestrings(other)
    middle = shapely.points(stroke[len(stroke) // 3])
    if len(stroke) > 64 and line.distance(middle) > reach_mm and line.is_closed:
        return None
    if crossings([other]) > MOST_CROSSINGS:
        return None
    # What is left beside an open stroke must still meet its ends.
    band = line.buffer(reach_mm if line.is_closed else SAME_MM, join_style="mitre")
    rest = clip_strokes([stroke], band, outside=True)
    rest_mm = sum(shapely.linestrings(each).length for each in rest)
    shared_mm = shapely.linestrings(stroke).length - rest_mm
    return rest if not rest or shared_mm > 0.9 * line.length else None
