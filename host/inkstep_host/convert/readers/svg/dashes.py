"""Cuts strokes into their dashes."""

import numpy as np

from inkstep_host.base.drawing import Stroke, ranges, unpack
from inkstep_host.convert.readers.svg.scene import Dashes

MAX_DASHES = 1_000_000


def dash(strokes: list[Stroke], dashes: Dashes, dots: bool, most: int) -> list[Stroke]:
    """The dashes of one shape's subpaths. With `dots`, a dash of no length is a dot.

    Raises OverflowError if there would be more than `most`.
    """
    to_user = np.reshape(dashes.from_mm[:4], (2, 2))
    steps = [np.hypot(*(np.diff(stroke, axis=0) @ to_user).T) for stroke in strokes]
    distances = [np.append(0, each.cumsum()) for each in steps]
    scale = sum(each[-1] for each in distances) / dashes.path_length if dashes.path_length else 1
    marks = np.cumsum([0, *dashes.lengths]) * (scale or 1)
    period = marks[-1]
    pieces: list[Stroke] = []
    for stroke, along in zip(strokes, distances, strict=True):
        phase, total = dashes.offset * scale % period, along[-1]
        repeats = (total + phase) // period + 1
        if not repeats * len(dashes.lengths) / 2 <= most - len(pieces):
            raise OverflowError
        spans = (np.arange(repeats)[:, None] * period + marks[:-1] - phase).reshape(-1, 2)
        is_dot = spans[:, 0] == spans[:, 1]
        inside = (spans[:, 1] > total * 1e-9) & (spans[:, 0] < total * (1 - 1e-9))
        on_line = (spans[:, 0] >= 0) & (spans[:, 0] <= total) & dots
        spans = spans[np.where(is_dot | (total == 0), on_line, inside)].clip(0, total)
        pieces += _between(stroke, along, spans)
    return pieces


def _between(stroke: Stroke, along: np.ndarray, spans: np.ndarray) -> list[Stroke]:
    """The part of a stroke from each span's first distance to its second."""
    first = np.searchsorted(along, spans[:, 0], "right")
    counts = np.maximum(np.searchsorted(along, spans[:, 1]) - first, 0) + 2
    span, rank = ranges(counts)
    at = along[np.clip(first[span] + rank - 1, 0, len(along) - 1)]
    offsets = np.append(0, counts.cumsum())
    at[offsets[:-1]], at[offsets[1:] - 1] = spans.T
    return unpack(np.column_stack([np.interp(at, along, axis) for axis in stroke.T]), offsets)
