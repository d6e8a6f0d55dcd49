"""Routes for machines that cannot lift the pen, where every move leaves a mark.

The drawing is cut into a graph wherever its lines meet. Separate pieces are tied together by the
shortest bridges that reach them all, and those bridges are the only new marks. All other travel
follows lines of the drawing, or a bridge a second time.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from inkstep_host.base.drawing import Stroke
from inkstep_host.convert.ordering.merge import join
from inkstep_host.convert.ordering.network import Network, build_network


@dataclass
class Route:
    """`travels[i]` leads to the beginning of `strokes[i]`, from wherever the pen was."""

    strokes: list[Stroke]
    travels: list[Stroke]
    stray_mm: float  # length of the marks that are not part of the drawing


def retrace(strokes: list[Stroke], start: tuple[float, float] | None = None) -> Route:
    """One unbroken path through all the strokes, from `start` if it is given."""
    strokes = [stroke for stroke in strokes if len(stroke)]
    if not strokes:
        return Route([], [], 0.0)
    network = build_network(strokes, start)
    repeats = _repeats(network)
    route = Route([], [], float(sum(network.lengths_mm[network.drawn_edges :])))

    drawn = [False] * network.drawn_edges
    travel, stroke = [network.positions[[network.first_node]]], list[Stroke]()
    for edge, backwards in _euler_walk(network, [*range(len(network.edges)), *repeats]):
        line = network.lines[edge][::-1] if backwards else network.lines[edge]
        if edge < len(drawn) and not drawn[edge]:
            drawn[edge] = True
            stroke.append(line)
            continue
        if stroke:
            route.travels.append(join(travel))
            route.strokes.append(join(stroke))
            travel, stroke = [], []
        travel.append(line)
    if stroke:
        route.travels.append(join(travel))
        route.strokes.append(join(stroke))
    return route


def _repeats(network: Network) -> list[int]:
    """Edges to go over twice, so that one walk from the first node can cover every edge.

    That needs an even number of edges at every node but the walk's two ends. Odd nodes are paired
    along a spanning tree of short edges; the walk ends wherever that saves most.
    """
    count = len(network.positions)
    around: list[list[tuple[float, int, int]]] = [[] for _ in range(count)]
    for edge, (a, b) in enumerate(network.edges):
        around[a].append((network.lengths_mm[edge], edge, b))
        around[b].append((network.lengths_mm[edge], edge, a))
    odd = [len(edges) % 2 == 1 for edges in around]

    parent: dict[int, tuple[int, int]] = {}  # node: (node above, edge to it), from the root down
    frontier = [(0.0, -1, network.first_node, -1)]
    while frontier:
        _, edge, node, above = heapq.heappop(frontier)
        if node not in parent:
            parent[node] = above, edge
            for length_mm, onward, other in around[node]:
                if other not in parent:
                    heapq.heappush(frontier, (length_mm, onward, other, node))
    branches = list(parent.items())[1:]

    twice = set()
    for node, (above, edge) in reversed(branches):
        if odd[node]:
            twice.add(edge)
            odd[above] = not odd[above]
    # Now the walk would be a circuit. Ending elsewhere swaps once and twice on the way there.
    saved_mm = {network.first_node: 0.0}
    for node, (above, edge) in branches:
        saved_mm[node] = saved_mm[above] + network.lengths_mm[edge] * (1 if edge in twice else -1)
    way_up = [max(saved_mm, key=saved_mm.__getitem__)]
    while way_up[-1] != network.first_node:
        way_up.append(parent[way_up[-1]][0])
    return sorted(twice ^ {parent[node][1] for node, _ in pairwise(way_up)})


def _euler_walk(network: Network, edges: list[int]) -> list[tuple[int, bool]]:
    """Each of `edges` once, as (edge, backwards), by Hierholzer's method.

    At a junction it takes the straightest way on, so that the machine need not slow down.
    """
    leaving: list[list[tuple[int, bool, complex]]] = [[] for _ in network.positions]
    headings = [(_heading(line), _heading(line[::-1])) for line in network.lines]
    for visit, edge in enumerate(edges):
        for backwards in (False, True):
            node = network.edges[edge][backwards]
            leaving[node].append((visit, backwards, headings[edge][backwards]))

    used = [False] * len(edges)
    walk = []
    stack = [(network.first_node, -1, False, 0j)]
    while stack:
        node, edge, backwards, heading = stack[-1]
        ways = leaving[node] = [way for way in leaving[node] if not used[way[0]]]
        if ways:
            visit, backwards, _ = min(ways, key=lambda way: abs(way[2] - heading))
            used[visit], edge = True, edges[visit]
            far = not backwards
            stack.append((network.edges[edge][far], edge, backwards, -headings[edge][far]))
        else:
            walk.append((edge, backwards))
            stack.pop()
    return walk[-2::-1]


def _heading(line: Stroke) -> complex:
    step = complex(*(line[min(1, len(line) - 1)] - line[0]))
    return step / np.abs(step) if step else 0j
