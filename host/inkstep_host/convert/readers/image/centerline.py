"""Long, smooth strokes down the middle of the ink.

A skeleton is only good to half a pixel along a plain line, and worse wherever the line's width
bends it: at junctions, corners and tips. So each branch is centred between its edges, its last
line width is cut off, and it is continued straight to where it really ends.
"""

from itertools import chain, combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.morphology import skeletonize

from inkstep_host.base.drawing import Indices, chains, ranges
from inkstep_host.convert.readers.image.graph import Branch, Graph, ends_at_nodes, skeleton_graph
from inkstep_host.convert.readers.image.polylines import Line, Packed
from inkstep_host.convert.readers.image.thresholding import Field, Mask, with_paper_border

Floats = NDArray[np.float64]

_CORNER_RADIANS = 0.7
# Thinning passes over every pixel once for each layer that it peels off. Beyond this many
# visits, which takes a large solid area in a large image, it works on a coarser copy.
_MOST_THINNING_VISITS = 3e8


def centerlines(depth: Field) -> tuple[list[Line], float]:
    """Strokes along the ink, where `depth` is positive, and the ink's greatest width in pixels."""
    depth = with_paper_border(depth)
    ink = depth > 0
    if not ink.any():
        return [], 0.0
    distance = ndimage.distance_transform_edt(ink)
    widest_px = 2 * float(distance.max()) - 1
    if ink.size * distance.max() > _MOST_THINNING_VISITS:
        coarse, _ = centerlines(ndimage.maximum_filter(depth, 2)[2::2, 2::2])
        return [2 * line + (0.5 + 0.5j) for line in coarse], widest_px

    graph = skeleton_graph(skeletonize(_without_staircases(ink)), distance)
    dots = [branch for branch in graph.branches if _is_dot(branch)]
    lines = [graph.points[branch].mean(keepdims=True) for branch in dots]
    graph.branches = [branch for branch in graph.branches if not _is_dot(branch)]
    if graph.branches:
        _split_at_corners(graph)
        lines += _strokes(graph, distance, depth)
    return [line - (1 + 1j) for line in lines], widest_px


def _without_staircases(ink: Mask) -> Mask:
    """Make falling diagonals one pixel wide where they are two, or thinning eats half of them."""
    above, level, below = ink[:-2], ink[1:-1], ink[2:]
    inked = above[:, :-2] & level[:, :-2] & below[:, 1:-1] & below[:, 2:]
    bare = ~(above[:, 1:-1] | above[:, 2:] | level[:, 2:] | below[:, :-2])
    return ink & ~np.pad(inked & bare, 1)


def _is_dot(branch: Branch) -> bool:
    return len(branch) == 2 and branch[0] == branch[1]


def _split_at_corners(graph: Graph) -> None:
    """Make sharp corners nodes, so that smoothing does not round them."""
    meeting = ends_at_nodes(graph.branches)
    for i, branch in enumerate(graph.branches):
        if branch[0] == branch[-1] and len(meeting[branch[0]]) == 2 and len(branch) > 20:
            # A corner could hide at a ring's seam, so move the seam to its straightest part.
            ring = graph.points[branch[:-1]]
            span = min(int(2 * graph.radii[branch[0]] + 8), len(ring) // 4)
            chords = _unit(ring - np.roll(ring, span))
            seam = int(np.argmin(np.abs(chords - np.roll(chords, -span))))
            graph.branches[i] = branch[seam:-1] + branch[: seam + 1]

    packed = Packed.of([len(branch) for branch in graph.branches])
    pixels = np.fromiter(chain.from_iterable(graph.branches), np.intp)
    points = packed.smoothed(graph.points[pixels], 1)
    reach = (1.5 * graph.radii[pixels] + 3).astype(np.intp)

    def turn(steps: Indices) -> Floats:
        behind, ahead = points - points[packed.along(-steps)], points[packed.along(steps)] - points
        return np.abs(np.angle(ahead * behind.conj()))

    # Seen from twice as far, a curve turns twice as much, but a corner about the same.
    near, far = turn(reach), turn(2 * reach)
    inside = packed.along(reach) - packed.along(-reach) == 2 * reach
    peak = (near >= near[packed.along(-1)]) & (near >= near[packed.along(1)])
    found = np.flatnonzero(inside & peak & (near > _CORNER_RADIANS) & (far < 1.5 * near))
    taken = np.zeros(len(pixels), bool)
    cuts = [[0, len(branch) - 1] for branch in graph.branches]
    for corner in found[np.argsort(-near[found], kind="stable")].tolist():
        if not taken[corner]:
            taken[corner - reach[corner] : corner + reach[corner] + 1] = True
            line = packed.line_of[corner]
            cuts[line].append(corner - packed.firsts[line])
    graph.branches = [
        branch[a : b + 1]
        for branch, places in zip(graph.branches, cuts, strict=True)
        for a, b in pairwise(sorted(places))
    ]


def _strokes(graph: Graph, distance: Floats, depth: Field) -> list[Line]:
    packed = Packed.of([len(branch) for branch in graph.branches])
    pixels = np.fromiter(chain.from_iterable(graph.branches), np.intp)
    points = _centred(graph.points[pixels], graph.radii[pixels], packed, depth)

    # From here on there is one element for each end of each branch.
    ends = np.column_stack([packed.firsts, packed.lasts]).ravel()
    inwards = np.tile([1, -1], len(graph.branches))
    steps = np.repeat(packed.lasts - packed.firsts, 2)
    _, node, degrees = np.unique(pixels[ends], return_inverse=True, return_counts=True)
    radius = graph.radii[pixels[ends]]
    is_tip = degrees[node] == 1
    is_seam = (degrees[node] == 2) & (node == node[np.arange(len(ends)) ^ 1])
    width = np.maximum(radius, graph.radii[pixels[ends + inwards * np.minimum(steps // 2, 8)]])
    cut = np.where(is_seam, 3, np.where(is_tip, width, 1.3 * radius + 2))
    cut = np.minimum(cut, steps // 3).astype(np.intp)
    sight = np.minimum(cut + 3 + radius, steps - cut).astype(np.intp)
    stumps = points[ends + inwards * cut]
    headings = _unit(stumps - points[ends + inwards * sight])

    meeting = _crossing_points(node, stumps, headings, points[ends])[node]
    # The pen that drew the lines must fit where they meet. If not, a "corner" was a tight curve.
    pen = np.full(len(degrees), np.inf)
    np.minimum.at(pen, node, _sample(distance, stumps))
    plausible = _sample(distance, meeting) > np.maximum(0.4, pen[node] - 0.7)
    plausible &= np.abs(meeting - points[ends]) < 1.5 * radius + 2
    finishes = np.where(plausible, meeting, points[ends])
    is_curve = ~plausible & (degrees[node] == 2)
    cut[is_curve] = 0
    reach = 1.5 * cut + width + 2
    tips = _tips(stumps[is_tip], headings[is_tip], reach[is_tip], depth)
    finishes[is_tip] = np.where(_sample(depth, tips) > 0, tips, points[ends[is_tip]])

    # The cut-off points are laid along the straight continuation, unless it strays to the edge.
    clearance = _sample(distance, np.linspace(stumps, finishes, 6))
    cut[~is_tip & (clearance.min(axis=0) < 0.7 * clearance[[0, -1]].min(axis=0) - 0.5)] = 0
    end, step = ranges(cut)
    points[ends[end] + inwards[end] * step] = finishes[end] + (stumps - finishes)[end] * (
        step / cut[end]
    )
    points[ends[~is_tip]] = finishes[~is_tip]
    pieces = packed.split(packed.smoothed(points, 2))

    lines = []
    for run in chains(_straightest_pairs(graph.branches, headings.tolist())):
        parts = [pieces[end // 2][:: -1 if end % 2 else 1] for end in run]
        line = np.concatenate([parts[0], *(part[1:] for part in parts[1:])])
        is_blob = len(line) <= width[run[0]] and is_tip[run[0]] and is_tip[run[-1] ^ 1]
        lines.append(line.mean(keepdims=True) if is_blob else line)
    return lines


def _centred(points: Line, radii: Floats, packed: Packed, depth: Field) -> Line:
    """Move points sideways until the paper is equally far on both sides."""
    points = packed.smoothed(points, 2)
    sideways = 1j * _unit(points[packed.along(2)] - points[packed.along(-2)])
    reach = 1.3 * radii + 2
    left, right = (_to_paper(points, side * sideways, reach, depth) for side in (1, -1))
    shift = np.where(np.maximum(left, right) < reach, (left - right) / 2, 0)
    shift[packed.firsts] = shift[packed.lasts] = 0
    return packed.smoothed(points + sideways * shift.clip(-1.5, 1.5), 4)


def _to_paper(starts: Line, directions: Line, reach: Floats, depth: Field) -> Floats:
    """How far each ray runs through ink, to a fraction of a pixel; `reach` if it is further."""
    lengths = reach.astype(float)
    rays, inside = np.arange(len(starts)), np.maximum(_sample(depth, starts), 1e-6)
    gone = 0.0
    while len(rays):
        step = max(0.5, gone / 64)
        level = _sample(depth, starts[rays] + directions[rays] * (gone + step))
        out = level <= 0
        lengths[rays[out]] = gone + step * inside[out] / (inside[out] - level[out])
        gone += step
        going = ~out & (reach[rays] > gone)
        rays, inside = rays[going], level[going]
    return lengths


def _crossing_points(node: Indices, stumps: Line, headings: Line, guesses: Line) -> Line:
    """For each node, the point nearest all its branches' lines, by least squares."""
    pull = 0.005  # towards the skeleton's own node, which settles it when the lines are parallel
    x, y = -headings.imag, headings.real
    offset = x * stumps.real + y * stumps.imag
    terms = (x * x + pull, x * y, y * y + pull)
    sides = (x * offset + pull * guesses.real, y * offset + pull * guesses.imag)
    xx, xy, yy, bx, by = (np.bincount(node, term) for term in (*terms, *sides))
    return ((yy * bx - xy * by) + 1j * (xx * by - xy * bx)) / (xx * yy - xy * xy)


def _tips(stumps: Line, headings: Line, reach: Floats, depth: Field) -> Line:
    """The middle of each round end, or the edge of each flat one."""

    def to_paper(starts: Line, directions: Line) -> Floats:
        return _to_paper(starts, directions, reach, depth)

    left, right = to_paper(stumps, 1j * headings), to_paper(stumps, -1j * headings)
    half_width = (left + right) / 2
    tips = stumps
    for _ in range(3):
        tips = tips + headings * (to_paper(tips, headings) - half_width)
        left, right = to_paper(tips, 1j * headings), to_paper(tips, -1j * headings)
        tips = tips + 1j * headings * ((left - right) / 2).clip(-half_width, half_width)
    # From the middle of a round end the paper is half a width away; a flat end has corners.
    corners = np.minimum(*(to_paper(tips, headings * (1 + side) / 2**0.5) for side in (1j, -1j)))
    is_flat = corners > 1.12 * half_width + 0.45
    tips = tips + headings * is_flat * (0.98 * half_width - 0.5)
    onwards = ((tips - stumps) * headings.conj()).real > 0
    return np.where(onwards, tips, stumps)


def _straightest_pairs(branches: list[Branch], headings: list[complex]) -> list[int]:
    """For each end, the one that its stroke carries on through, or -1."""
    onward = [-1] * len(headings)
    for ends in ends_at_nodes(branches).values():
        bends = sorted((abs(headings[a] + headings[b]), a, b) for a, b in combinations(ends, 2))
        for _, a, b in bends:
            if onward[a] < 0 and onward[b] < 0:
                onward[a], onward[b] = b, a
    return onward


def _sample(field: Floats | Field, points: Line) -> Floats:
    return ndimage.map_coordinates(field, [points.imag, points.real], order=1)


def _unit(vectors: Line) -> Line:
    return vectors / np.maximum(np.abs(vectors), 1e-9)
