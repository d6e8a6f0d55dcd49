"""Shorten a tour by exchanging travel moves.

An exchange cuts one travel move, joins a freed end to a near neighbour, cuts the move that
neighbour had, and so on, until joining the last freed end to the first saves distance:

    a ---- b          a      b        Two cuts are 2-opt: a run of strokes is drawn backwards.
                ->    |      |        Three include Or-opt: a run is moved elsewhere.
    d ---- c          d      c        Longer chains are followed while they look promising.

Many good exchanges would split the tour into separate circuits. `regroup` makes them anyway and
then splices the circuits together; `polish` makes only those that keep the tour whole.
"""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from inkstep_host.base.drawing import Indices
from inkstep_host.convert.ordering.neighbours import Points, partners
from inkstep_host.convert.ordering.ring import Ring

_NEIGHBOURS = 10
_MOST_CUTS = 30
# How many partial exchanges are followed up from each end.
_SHALLOW = 6
_DEEP = 12
_REGROUPING = 40
# Small drawings can afford several times as many.
_FEW_ENDS = 2000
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
        """Make exchanges until none is found that helps; `deep` looks further for them."""
        ring = Ring(np.array(self._circuit(self._finish_gate)))
        self._search(_DEEP if deep else _SHALLOW, ring.exchange)

    def regroup(self) -> None:
        """Escape what `polish` cannot by letting the tour fall apart; undone if that is worse."""
        former_links, former_gaps = list(self._link), list(self._gap)
        self._search(_REGROUPING, lambda chain: True)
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

    def _search(self, effort: int, accept: Callable[[list[int]], bool]) -> None:
        """From each end, longest move first, grow up to `effort` chains, best first."""
        link, gap, distance = self._link, self._gap, self._distance
        effort *= 3 if len(link) < _FEW_ENDS else 1
        gates = self._finish_gate, self._start_gate
        width = self._near.shape[1]
        near, reach = self._near.ravel().data, self._reach.ravel().data
        long_mm = min(sorted(gap)[-2 * _MOVES_TRIED_AT_GATE :])
        steps_left = _STEPS_PER_END * len(link) + _SPARE_STEPS

        def exchange_from(end: int) -> list[int] | None:
            # A chain lists the moves that it cuts, as pairs of ends. Its cost is the length that
            # it has joined less the length that it has cut, and must stay below zero.
            nonlocal steps_left
            first = link[end]
            chains = [(-gap[end], [first, end])]
            for gate in gates if gap[end] >= long_mm else ():
                chain = [first, end, gate, link[gate]]
                if len(set(chain)) == 4 and (self._reverse or (end ^ gate) % 2):
                    cost = distance(end, gate) - gap[end] - gap[gate]
                    if cost + distance(link[gate], first) < -_WORTHWHILE_MM and accept(chain):
                        return chain
                    heappush(chains, (cost, chain))
            grown = set(gates)
            while chains and len(grown) < effort:
                cost, chain = heappop(chains)
                loose = chain[-1]
                if loose in grown:
                    continue
                grown.add(loose)
                steps_left -= 1
                for slot in range(loose * width, loose * width + width):
                    joining = cost + reach[slot]
                    if joining >= -_WORTHWHILE_MM:
                        break
                    joined = near[slot]
                    if joined in chain:
                        continue
                    freed, cutting = link[joined], joining - gap[joined]
                    longer = [*chain, joined, freed]
                    if cutting + distance(freed, first) < -_WORTHWHILE_MM and accept(longer):
                        return longer
                    if len(longer) < 2 * _MOST_CUTS:
                        heappush(chains, (cutting, longer))
            return None

        waiting = deque(np.argsort(gap, kind="stable")[::-1].tolist())
        is_waiting = [True] * len(link)
        while waiting and steps_left > 0:
            end = waiting.popleft()
            is_waiting[end] = False
            if chain := exchange_from(end):
                self._connect(chain[1:] + chain[:1])
                for changed in chain:
                    if not is_waiting[changed]:
                        is_waiting[changed] = True
                        waiting.append(changed)
