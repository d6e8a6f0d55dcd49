"""Choose the vertex at which each closed loop starts: its seam."""

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Indices, Stroke
from inkstep_host.convert.ordering.merge import SAME_POINT_MM
from inkstep_host.convert.ordering.neighbours import Points, as_points


class Loops:
    """The closed strokes among `strokes`. Moving a seam updates `ends` in place."""

    def __init__(self, strokes: list[Stroke], ends: Points) -> None:
        self._strokes, self._ends = strokes, ends
        closed = np.flatnonzero(np.abs(ends[0::2] - ends[1::2]) <= SAME_POINT_MM)
        self._loops = np.array([i for i in closed.tolist() if len(strokes[i]) > 2], np.intp)
        self._seams = np.zeros(len(self._loops), np.intp)
        if len(self):
            rings = [strokes[i][:-1] for i in self._loops]
            self._vertices = as_points(np.concatenate(rings))
            self._sizes = np.array([len(ring) for ring in rings])
            self._firsts = np.cumsum(self._sizes) - self._sizes
            # Starting all loops on the same side lines up the seams of nested ones.
            self._move(self._vertices.real + 0.9 * self._vertices.imag, np.ones(len(self), bool))

    def __len__(self) -> int:
        return len(self._loops)

    def choose_seams(self, tour: Indices, start: complex | None) -> None:
        """Move each seam to where it adds least to the way from the last stroke to the next."""
        places = np.argsort(tour)[2 * self._loops] // 2
        # Neighbours in the tour depend on each other, so odd and even places take turns.
        for turn in range(6):
            visited = self._ends[tour]
            before = np.r_[np.nan if start is None else start, visited[1:-1:2]][places]
            after = np.r_[visited[2::2], np.nan][places]
            to_seam = np.nan_to_num(np.abs(self._vertices - np.repeat(before, self._sizes)))
            from_seam = np.nan_to_num(np.abs(self._vertices - np.repeat(after, self._sizes)))
            self._move(to_seam + from_seam, places % 2 == turn % 2)

    def reseamed(self) -> list[Stroke]:
        """All the strokes, with each loop starting at its seam."""
        strokes = list(self._strokes)
        for i, seam in zip(self._loops.tolist(), self._seams.tolist(), strict=True):
            strokes[i] = np.concatenate([strokes[i][seam:-1], strokes[i][: seam + 1]])
        return strokes

    def _move(self, costs: NDArray[np.float64], which: NDArray[np.bool_]) -> None:
        least = np.repeat(np.minimum.reduceat(costs, self._firsts), self._sizes)
        cheapest = np.flatnonzero(costs == least)
        best = cheapest[np.searchsorted(cheapest, self._firsts)][which]
        self._seams[which] = best - self._firsts[which]
        loops = self._loops[which]
        self._ends[2 * loops] = self._ends[2 * loops + 1] = self._vertices[best]
