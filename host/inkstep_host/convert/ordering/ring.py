"""A closed tour in an array, which can tell whether an exchange of moves keeps it in one piece."""

import numpy as np

from inkstep_host.base.drawing import Indices

# Exchanges that would shift more ends than this are passed over, which keeps the time linear.
_MOST_ENDS_SHIFTED = 50_000


class Ring:
    """The order of all stroke ends. Travel moves join each odd place to the place after it."""

    def __init__(self, tour: Indices) -> None:
        self.order = tour
        self._places = np.argsort(tour)
        self._place = self._places.data  # reads single elements faster than the array does

    def exchange(self, chain: list[int]) -> bool:
        """Cut the moves (chain[0], chain[1]), (chain[2], chain[3]) … and join the ends between.

        Returns False, with nothing changed, if that would split the ring.
        """
        size, place = len(self.order), self._place
        # Stroke runs between the cuts: sorted places pair up as (first, last), once the list is
        # turned so that it begins with an even place.
        places = [place[end] for end in chain]
        bounds = sorted(places)
        if bounds[0] % 2:
            bounds.append(bounds.pop(0))
        runs = []
        entry = 0
        while True:
            runs.append(entry)
            cut = places.index(bounds[entry ^ 1])
            entry = bounds.index(places[(cut + 1) % len(chain) if cut % 2 else cut - 1])
            if entry == 0:
                break
        if 2 * len(runs) < len(chain):
            return False

        lengths = [(bounds[run | 1] - bounds[run & ~1]) % size + 1 for run in runs]
        if size - max(lengths) > _MOST_ENDS_SHIFTED:
            return False
        # The longest run stays where it is, and the others are written after it.
        kept = lengths.index(max(lengths))
        others = runs[kept + 1 :] + runs[:kept]
        if runs[kept] % 2:
            others = [run ^ 1 for run in reversed(others)]
        pieces = []
        for run in others:
            piece = self._read(bounds[run & ~1], bounds[run | 1])
            pieces.append(piece[::-1] if run % 2 else piece)
        self._write((bounds[runs[kept] | 1] + 1) % size, np.concatenate(pieces))
        return True

    def _read(self, first: int, last: int) -> Indices:
        if first < last:
            return self.order[first : last + 1]
        return np.concatenate([self.order[first:], self.order[: last + 1]])

    def _write(self, first: int, ends: Indices) -> None:
        fitting = ends[: len(self.order) - first]
        self.order[first : first + len(fitting)] = fitting
        self._places[fitting] = np.arange(first, first + len(fitting))
        if len(fitting) < len(ends):
            self._write(0, ends[len(fitting) :])
