"""Records where the modelled tool went."""

from itertools import pairwise
from pathlib import Path as FilePath

import numpy as np

from inkstep_host.base.drawing import ranges
from inkstep_host.base.files import write_output
from inkstep_host.base.marks import Path
from inkstep_host.virtual.pins import Floats

_SPACING_MM, _PIECE_MM = 0.079, 0.02  # together under 0.1 mm


class Trace:
    """Rows of t, x, y and tool: at each tool change, and at least every 0.1 mm.

    With `every_step`, no row that moves is left out.
    """

    def __init__(self, first: tuple[float, float, float, float], every_step: bool) -> None:
        self.every_step = every_step
        self._chunks = [np.array([first])]
        self._last = np.array(first)
        self._travelled = 0.0

    def add(self, rows: Floats) -> None:
        rows = np.vstack([self._last, rows])
        self._last = rows[-1]
        moves = np.diff(rows, axis=0)
        distances = np.hypot(moves[:, 1], moves[:, 2])
        switched = moves[:, 3] != 0
        if self.every_step:
            self._chunks.append(rows[1:][switched | (distances > 0)])
            return
        if distances.max() > _PIECE_MM:  # a coarse step: put rows along it
            pieces = np.maximum(np.ceil(distances / _PIECE_MM).astype(int), 1)
            source, rank = ranges(pieces)
            part = (rank + 1) / pieces[source]
            between = rows[source] + moves[source] * part[:, None]
            between[:, 0] = rows[source + 1, 0]
            between[:, 3] = rows[source + (part == 1), 3]
            rows = np.vstack([rows[0], between])
            distances, switched = (distances / pieces)[source], switched[source] & (part == 1)
        travelled = self._travelled + np.cumsum(distances)
        marks = np.diff(travelled // _SPACING_MM, prepend=self._travelled // _SPACING_MM)
        self._travelled = travelled[-1]
        kept = rows[1:][switched | (marks > 0)]
        if len(kept):
            self._chunks.append(kept)

    def rows(self) -> Floats:
        return np.vstack([*self._chunks, self._last])

    def paths(self) -> list[Path]:
        """The trace cut wherever the tool goes on or off."""
        rows = self.rows()
        cuts = [0, *(np.flatnonzero(np.diff(rows[:, 3] > 0)) + 1), len(rows) - 1]
        pieces = pairwise(cuts)
        return [
            Path(rows[start : end + 1, 1:3], float(rows[start, 3] > 0)) for start, end in pieces
        ]

    def save(self, path: FilePath) -> None:
        rows = self.rows()
        text = ("%.6f,%.4f,%.4f,%.4g\n" * len(rows)) % tuple((rows + 0.0).ravel().tolist())
        write_output(path, b"t,x,y,tool\n" + text.encode())
