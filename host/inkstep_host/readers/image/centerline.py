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

from inkstep_host.readers.image.graph import Branch, Graph, chains, ends_at_nodes, skeleton_graph
from inkstep_host.readers.image.polylines import Indices, Line, Packed
from inkstep_host.readers.image.thresholding import Mask

Floats = NDArray[np.float64]

_CORNER_RADIANS = 0.7
# Thinning passes over every pixel once for each layer that it peels off. Beyond this many
# visits, which takes a large solid area in a large image, it works on a coarser copy.
_MOST_THINNING_VISITS = 6e8


def centerlines(ink: Mask) -> tuple[list[Line], float]:
    """The strokes, and the width in pixels of the widest ink that one of them stands for."""
    if not ink.any():
        return [], 0.0
    ink = np.pad(ink, 1)
    distance = ndimage.distance_transform_edt(ink)
    widest_px = 2 * float(distance.max()) - 1
    if ink.size * distance.max() > _MOST_THINNING_VISITS:
        coarse, _ = centerlines(ndimage.maximum_filter(ink, 2)[2::2, 2::2])
        return [2 * line + (0.5 + 0.5j) for line in coarse], widest_px

    graph = skeleton_graph(skeletonize(ink), distance)
    dots = [branch for branch in graph.branches if _is_dot(branch)]
    lines = [graph.points[branch].mean(keepdims=True) for branch in dots]
    graph.branches = [branch for branch in graph.branches if not _is_dot(branch)]
    if graph.branches:
        _split_at_corners(graph)
        lines += _strokes(graph, distance)
    return [line - (1 + 1j) for line in lines], widest_px


def _is_dot(branch: Branch) -> bool:
    return len(branch) == 2 and branch[0] == branch[1]


def _split_at_corners(graph: Graph) -> None:
    """Make sharp corners nodes, so that smoothing does not round them."""
    meeting = ends_at_nodes(graph.branches)
    for i, branch in enumerate(graph.branches):
        if branch[0] == branch[-1] and len(meeting[branch[0]]) == 2 and len(branch) > 20:
            # A corner could hide at a ring's seam, so move the seam to its straightest part.
            ring = graph.points[branch[:-1]]
            seam = int(np.argmax(np.abs(np.roll(ring, 8) - np.roll(ring, -8))))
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


def _strokes(graph: Graph, distance: Floats) -> list[Line]:
    packed = Packed.of([len(branch) for branch in graph.branches])
    pixels = np.fromiter(chain.from_iterable(graph.branches), np.intp)
    points = _centred(graph.points[pixels], graph.radii[pixels], packed, distance)

    # From here on there is one element for each end of each branch.
    ends = np.column_stack([packed.firsts, packed.lasts]).ravel()
    inwards = np.tile([1, -1], len(graph.branches))
    steps = np.repeat(packed.lasts - packed.firsts, 2)
    _, node, degrees = np.unique(pixels[ends], return_inverse=True, return_counts=True)
    radius = graph.radii[pixels[ends]]
    is_tip = degrees[node] == 1
    is_seam = (degrees[node] == 2) & (node == node[np.arange(len(ends)) ^ 1])
    width = np.maximum(radius, graph.radii[pixels[ends + inwards * np.minimum(steps // 2, 8)]])
    cut = np.where(is_seam, 1, np.where(is_tip, width, 1.3 * radius + 1))
    cut = np.minimum(cut, steps // 3).astype(np.intp)
    sight = np.minimum(cut + 3 + radius, steps - cut).astype(np.intp)
    stumps = points[ends + inwards * cut]
    headings = _unit(stumps - points[ends + inwards * sight])

    meeting = _crossing_points(node, stumps, headings, points[ends])[node]
    plausible = (np.abs(meeting - points[ends]) < radius + 1) & (_sample(distance, meeting) > 0.5)
    finishes = np.where(plausible, meeting, points[ends])
    finishes[is_tip] = _tips(stumps[is_tip], headings[is_tip], cut[is_tip], distance)

    # The cut-off points are laid along the straight continuation.
    end = np.repeat(np.arange(len(ends)), cut)
    step = np.arange(len(end)) - np.repeat(np.cumsum(cut) - cut, cut)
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


def _centred(points: Line, radii: Floats, packed: Packed, distance: Floats) -> Line:
    """Move points sideways until the paper is equally far on both sides."""
    points = packed.smoothed(points, 2)
    sideways = 1j * _unit(points[packed.along(2)] - points[packed.along(-2)])
    probe = sideways * np.maximum(1, radii / 2)
    shift = (_sample(distance, points + probe) - _sample(distance, points - probe)) / 2
    shift[packed.firsts] = shift[packed.lasts] = 0
    return packed.smoothed(points + sideways * shift.clip(-1.5, 1.5), 4)


def _crossing_points(node: Indices, stumps: Line, headings: Line, guesses: Line) -> Line:
    """For each node, the point nearest all its branches' lines, by least squares."""
    pull = 0.02  # towards the skeleton's own node, which settles it when the lines are parallel
    x, y = -headings.imag, headings.real
    offset = x * stumps.real + y * stumps.imag
    terms = (x * x + pull, x * y, y * y + pull)
    sides = (x * offset + pull * guesses.real, y * offset + pull * guesses.imag)
    xx, xy, yy, bx, by = (np.bincount(node, term) for term in (*terms, *sides))
    return ((yy * bx - xy * by) + 1j * (xx * by - xy * bx)) / (xx * yy - xy * xy)


def _tips(stumps: Line, headings: Line, cut: Indices, distance: Floats) -> Line:
    """Where a round pen as wide as the line would stop to reach the end of the ink."""
    radii = _sample(distance, stumps)
    ahead = np.linspace(0, 1, 32) * (1.5 * cut + radii + 2)[:, None]
    on_paper = _sample(distance, stumps[:, None] + headings[:, None] * ahead) < 0.5
    on_paper[:, -1] = True
    edge = ahead[np.arange(len(stumps)), on_paper.argmax(axis=1)]
    return stumps + headings * np.maximum(0, edge - np.maximum(radii - 0.3, 0.5))


def _straightest_pairs(branches: list[Branch], headings: list[complex]) -> list[int]:
    """For each end, the one that its stroke carries on through, or -1."""
    onward = [-1] * len(headings)
    for ends in ends_at_nodes(branches).values():
        bends = sorted((abs(headings[a] + headings[b]), a, b) for a, b in combinations(ends, 2))
        for _, a, b in bends:
            if onward[a] < 0 and onward[b] < 0:
                onward[a], onward[b] = b, a
    return onward


def _sample(field: Floats, points: Line) -> Floats:
    return ndimage.map_coordinates(field, [points.imag, points.real], order=1)


def _unit(vectors: Line) -> Line:
    return vectors / np.maximum(np.abs(vectors), 1e-9)
