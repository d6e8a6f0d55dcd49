"""A skeleton as a graph: branches of pixels that run between tips and junctions."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import chains
from inkstep_host.convert.readers.image.thresholding import Mask

# Pixel numbers along a branch. Its first and last are nodes, shared with the branches it meets.
# Branch i has the ends 2i and 2i + 1.
Branch = list[int]


@dataclass
class Graph:
    points: NDArray[np.complex128]  # of each pixel: column + row j
    radii: NDArray[np.float64]  # from each pixel to the nearest paper
    branches: list[Branch]


def skeleton_graph(skeleton: Mask, distance: NDArray[np.float64]) -> Graph:
    """Trace `skeleton`, which must have an empty border, and drop what thinning made up."""
    rows, columns = np.nonzero(skeleton)
    graph = Graph(columns + 1j * rows, distance[rows, columns], _trace(skeleton))
    _merge_touching_junctions(graph)
    for _ in range(2):  # pruning a forked spur leaves its stem
        _prune_spurs(graph)
        _join_at_plain_nodes(graph)
    _merge_split_crossings(graph)
    _join_at_plain_nodes(graph)
    return graph


def ends_at_nodes(branches: list[Branch]) -> dict[int, list[int]]:
    meeting = defaultdict(list)
    for i, branch in enumerate(branches):
        meeting[branch[0]].append(2 * i)
        meeting[branch[-1]].append(2 * i + 1)
    return meeting


def _trace(skeleton: Mask) -> list[Branch]:
    flat, width = skeleton.ravel(), skeleton.shape[1]
    pixels = np.flatnonzero(flat)
    sources, targets = [], []
    for across, down in ((1, 0), (0, width), (1, width), (-1, width)):
        touching = flat[pixels + across + down]
        if across and down:  # a diagonal beside a square corner would draw that corner twice
            touching &= ~flat[pixels + across] & ~flat[pixels + down]
        sources.append(np.flatnonzero(touching))
        targets.append(np.searchsorted(pixels, pixels[touching] + across + down))
    source, target = np.concatenate(sources + targets), np.concatenate(targets + sources)
    degrees = np.bincount(source, minlength=len(pixels))
    neighbours = target[np.argsort(source, kind="stable")].tolist()
    first, degree = (np.cumsum(degrees) - degrees).tolist(), degrees.tolist()
    seen = [False] * len(pixels)

    def follow(node: int, pixel: int) -> Branch:
        branch = [node, pixel]
        while degree[pixel] == 2 and pixel != node:
            seen[pixel] = True
            slot = first[pixel]
            pixel = neighbours[slot + (neighbours[slot] == branch[-2])]
            branch.append(pixel)
        return branch

    branches = [[dot, dot] for dot in np.flatnonzero(degrees == 0).tolist()]
    for node in np.flatnonzero(degrees != 2).tolist():
        for pixel in neighbours[first[node] : first[node] + degree[node]]:
            if not seen[pixel] and (degree[pixel] == 2 or node < pixel):
                branches.append(follow(node, pixel))
    for pixel in np.flatnonzero(degrees == 2).tolist():
        if not seen[pixel]:  # on a ring
            branches.append(follow(pixel, neighbours[first[pixel]]))
    return branches


def _prune_spurs(graph: Graph) -> None:
    """Drop dead ends that stick out of the line they leave by less than half its width."""
    meeting = ends_at_nodes(graph.branches)
    radii = graph.radii.tolist()
    spurs = set()
    for node, ends in meeting.items():
        if len(ends) < 3:
            continue
        reaches = []
        for end in ends:
            branch = graph.branches[end // 2]
            tip = branch[0] if end % 2 else branch[-1]
            if len(meeting[tip]) == 1:
                reaches.append((len(branch) - 1 + radii[tip], end // 2))
        short = [i for reach, i in sorted(reaches) if reach <= 2 * radii[node] + 1]
        spurs.update(short[:-2] if len(short) == len(ends) else short)
    graph.branches = [branch for i, branch in enumerate(graph.branches) if i not in spurs]


def _merge_touching_junctions(graph: Graph) -> None:
    """Junction pixels side by side are one node."""
    meeting = ends_at_nodes(graph.branches)
    merged_into: dict[int, int] = {}
    kept = []
    for branch in graph.branches:
        a, b = branch[0], branch[-1]
        if len(branch) == 2 and len(meeting[a]) > 2 and len(meeting[b]) > 2:
            node = merged_into.get(a, a)
            if merged_into.get(b, node) == node and abs(graph.points[b] - graph.points[node]) < 2:
                merged_into[a] = merged_into[b] = node
                continue
        kept.append(branch)
    graph.branches = _with_nodes_replaced(kept, merged_into)


def _merge_split_crossings(graph: Graph) -> None:
    """Thinning turns an X into two Ys with a short waist. Make them one node again."""
    meeting = ends_at_nodes(graph.branches)
    merged_into: dict[int, int] = {}
    kept = []
    for branch in sorted(graph.branches, key=len):
        a, b = branch[0], branch[-1]
        is_waist = a != b and all(len(meeting[n]) == 3 and n not in merged_into for n in (a, b))
        if is_waist and len(branch) - 1 <= 1.5 * (graph.radii[a] + graph.radii[b]):
            merged_into[a] = merged_into[b] = branch[len(branch) // 2]
        else:
            kept.append(branch)
    graph.branches = _with_nodes_replaced(kept, merged_into)


def _with_nodes_replaced(branches: list[Branch], replacement: dict[int, int]) -> list[Branch]:
    for branch in branches:
        for end in (0, -1):
            branch[end] = replacement.get(branch[end], branch[end])
    return branches


def _join_at_plain_nodes(graph: Graph) -> None:
    onward = [-1] * (2 * len(graph.branches))
    for ends in ends_at_nodes(graph.branches).values():
        if len(ends) == 2:
            onward[ends[0]], onward[ends[1]] = ends[1], ends[0]
    joined = []
    for run in chains(onward):
        pixels: Branch = []
        for end in run:
            pixels[-1:] = graph.branches[end // 2][:: -1 if end % 2 else 1]
        joined.append(pixels)
    graph.branches = joined
