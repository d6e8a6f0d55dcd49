"""Shorten a tour by exchanging travel moves.

An exchange cuts one travel move, joins a freed end to a near neighbour, cuts the move that
neighbour had, and so on, until joining the last freed end to the first saves distance:

    a ---- b          a      b        Two cuts are 2-opt: a run of strokes is drawn backwards.
                ->    |      |        Three include Or-opt: a run is moved elsewhere.
    d ---- c          d      c        Deeper exchanges are tried with fewer neighbours.

Many good exchanges would split the tour into separate circuits. `regroup` makes them anyway and
then splices the circuits together; `polish` makes only those that keep the tour whole.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from inkstep_host.ordering.neighbours import Indices, Points, partners
from inkstep_host.ordering.ring import Ring

_NEIGHBOURS = 10
# How many of them are tried at each depth of an exchange.
_SHALLOW = (10, 6)
_DEEP = (10, 8, 6, 5, 5)
_WORTHWHILE_MM = 1e-6
# Only this many of the longest moves are tried as the place to start or finish the job.
_MOVES_TRIED_AT_GATE = 40
# A search gives up after this much work. Counting steps, not seconds, keeps it deterministic.
_STEPS_PER_END = 15
_SPARE_STEPS = 20_000


class Tour:
    """The travel moves between stroke ends, closed into a circuit by one extra stroke.

    That stroke, the gate, stands for the job's finish and start, so that exchanges can also
    change which strokes come first and last.
    """

    def __init__(self, order: Indices, ends: Points, start: complex | None, reverse: bool) -> None:
        self._reverse = reverse
        self._finish_gate, self._start_gate = len(ends), len(ends) + 1
        self._points = [*ends.tolist(), 0j, start or 0j]
        self._anywhere = {self._finish_gate} | ({self._start_gate} if start is None else set())
        self._near, self._reach = partners(ends, _NEIGHBOURS, reverse)
        self._link = [0] * len(self._points)  # the end that the pen travels to or from
        self._gap = [0.0] * len(self._points)  # and how far that is
        self._connect([self._start_gate, *order.tolist(), self._finish_gate])

    def order(self) -> Indices:
        """Every end once, in the order that the pen reaches it."""
        return np.array(self._circuit(self._finish_gate)[2:])

    def polish(self, deep: bool = False) -> None:
        """Make exchanges of up to three moves, or six if `deep`, until none helps."""
        ring = Ring(np.array(self._circuit(self._finish_gate)))
        self._search(_DEEP if deep else _SHALLOW, ring.exchange)

    def regroup(self) -> None:
        """Escape what `polish` cannot by letting the tour fall apart; undone if that is worse."""
        former_links, former_gaps = list(self._link), list(self._gap)
        self._search(_DEEP, lambda chain: True)
        # Distant circuits are nobody's neighbours, but the former tour reached them all.
        sources = np.r_[np.indices(self._near.shape)[0].ravel(), np.arange(len(former_links))]
        targets = np.r_[self._near.ravel(), former_links]
        while self._splice(sources, targets):
            pass
        self.polish()
        if sum(self._gap) > sum(former_gaps):
            self._link, self._gap = former_links, former_gaps

    def _distance(self, a: int, b: int) -> float:
        if a in self._anywhere or b in self._anywhere:
            return 0.0
        return abs(self._points[a] - self._points[b])

    def _connect(self, pairs: list[int]) -> None:
        for a, b in zip(pairs[0::2], pairs[1::2], strict=True):
            self._link[a], self._link[b] = b, a
            self._gap[a] = self._gap[b] = self._distance(a, b)

    def _circuit(self, first: int) -> list[int]:
        ends = [first, first ^ 1]
        while (end := self._link[ends[-1]]) != first:
            ends += (end, end ^ 1)
        return ends

    def _splice(self, sources: Indices, targets: Indices) -> bool:
        """Join circuits by their cheapest 2-opt exchanges. False if there is only one."""
        link = np.array(self._link)
        circuit_of = np.full(len(link), -1)
        for end in range(0, len(link), 2):
            if circuit_of[end] < 0:
                circuit_of[self._circuit(end)] = end
        apart = circuit_of[sources] != circuit_of[targets]
        a, b = sources[apart], targets[apart]
        points, gap = np.array(self._points), np.array(self._gap)
        points[list(self._anywhere)] = np.nan
        added = np.nan_to_num(np.abs([points[a] - points[b], points[link[a]] - points[link[b]]]))
        ranks = np.argsort(added.sum(axis=0) - gap[a] - gap[b], kind="stable")

        parent = circuit_of.tolist()

        def root(end: int) -> int:
            while parent[end] != end:
                parent[end] = parent[parent[end]]
                end = parent[end]
            return end

        spliced: set[int] = set()  # ends whose costs above are out of date
        for one, other in zip(a[ranks].data, b[ranks].data, strict=True):
            if one not in spliced and other not in spliced and root(one) != root(other):
                parent[root(one)] = root(other)
                pairs = [one, other, self._link[one], self._link[other]]
                spliced.update(pairs)
                self._connect(pairs)
        return bool(spliced)

    def _search(self, breadths: Sequence[int], accept: Callable[[list[int]], bool]) -> None:
        link, gap, distance = self._link, self._gap, self._distance
        gates = self._finish_gate, self._start_gate
        width = self._near.shape[1]
        near, reach = self._near.ravel().data, self._reach.ravel().data
        breadths = [min(breadth, width) for breadth in breadths]
        deepest = len(breadths) - 1
        long_mm = min(sorted(gap)[-2 * _MOVES_TRIED_AT_GATE :])
        chain: list[int] = []  # pairs of ends, each a move that is cut
        steps_left = _STEPS_PER_END * len(link) + _SPARE_STEPS

        def extend(loose: int, gain: float, depth: int) -> bool:
            """Grow `chain` from its `loose` last end; `gain` is the length cut less that joined."""
            nonlocal steps_left
            steps_left -= 1
            if loose in gates:
                return False
            first = chain[0]
            for slot in range(loose * width, loose * width + breadths[depth]):
                left = gain - reach[slot]
                if left <= _WORTHWHILE_MM:
                    break
                joined = near[slot]
                if joined in chain:
                    continue
                freed = link[joined]
                left += gap[joined]
                chain.extend((joined, freed))
                if left - distance(freed, first) > _WORTHWHILE_MM and accept(chain):
                    return True
                if depth < deepest and extend(freed, left, depth + 1):
                    return True
                del chain[-2:]
            return False

        def through_gate(end: int, gate: int) -> bool:
            """Try making `end` the job's start or finish."""
            chain[:] = link[end], end, gate, link[gate]
            if len(set(chain)) < 4 or not (self._reverse or (end ^ gate) % 2):
                return False
            gain = gap[end] - distance(end, gate) + gap[gate]
            if gain - distance(chain[-1], chain[0]) > _WORTHWHILE_MM and accept(chain):
                return True
            return extend(chain[-1], gain, min(1, deepest))

        def shorten(end: int) -> bool:
            chain[:] = link[end], end
            if extend(end, gap[end], 0):
                return True
            return gap[end] >= long_mm and any(through_gate(end, gate) for gate in gates)

        waiting = deque(np.argsort(gap, kind="stable")[::-1].tolist())
        is_waiting = [True] * len(link)
        while waiting and steps_left > 0:
            end = waiting.popleft()
            is_waiting[end] = False
            if shorten(end):
                self._connect(chain[1:] + chain[:1])
                for changed in chain:
                    if not is_waiting[changed]:
                        is_waiting[changed] = True
                        waiting.append(changed)
