"""What every reader produces: strokes on a page, in millimetres with Y up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# An (n, 2) polyline. One point is a dot; a closed loop repeats its first point.
Stroke = NDArray[np.float64]
# xmin, ymin, xmax, ymax
Bounds = tuple[float, float, float, float]
Indices = NDArray[np.intp]


@dataclass
class Layer:
    """Strokes drawn with one pen."""

    name: str
    strokes: list[Stroke]
    colour: str | None = None


@dataclass
class Drawing:
    """Layers in drawing order, the page they sit on, and what was left out."""

    layers: list[Layer]
    page: Bounds | None = None
    warnings: list[str] = field(default_factory=list)
    # The points to place the drawing by, if not those of `layers`. Layers that were not chosen
    # count too, so that jobs made one layer at a time line up.
    extent: Stroke | None = None


def pack(strokes: Sequence[Stroke]) -> tuple[Stroke, Indices]:
    """All points in one array, and offsets: stroke i is `points[offsets[i] : offsets[i + 1]]`.

    One numpy call over a whole drawing is far quicker than one for each stroke.
    """
    points = np.concatenate(strokes) if len(strokes) else np.empty((0, 2))
    return points, np.cumsum([0, *map(len, strokes)], dtype=np.intp)


def unpack(points: Stroke, offsets: Indices) -> list[Stroke]:
    """The reverse of `pack`."""
    return [points[start:end] for start, end in pairwise(offsets.tolist())]


def ranges(counts: Indices) -> tuple[Indices, Indices]:
    """For counts (2, 3): the owner of each item, (0 0 1 1 1), and its rank, (0 1 0 1 2)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def lengths_mm(points: Stroke, offsets: Indices) -> tuple[float, float]:
    """The length of some packed strokes, and that of the straight travel from each to the next."""
    steps = np.hypot(*np.diff(points, axis=0).T)
    travel_mm = float(steps[offsets[1:-1] - 1].sum())
    return float(steps.sum()) - travel_mm, travel_mm


def bounds_of(points: Stroke) -> Bounds:
    """The smallest rectangle around some points."""
    x, y = points.T
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def contains(outer: Sequence[float], inner: Sequence[float], slack: float = 0.0) -> bool:
    """Whether one rectangle lies in another, give or take `slack`."""
    return all(
        inner[axis] >= outer[axis] - slack and inner[axis + 2] <= outer[axis + 2] + slack
        for axis in (0, 1)
    )


def chains(onward: list[int], reverse: bool = True) -> Iterator[list[int]]:
    """Runs of lines that join end to end, each line named by the end that it is entered at.

    Line i has the ends 2i and 2i + 1. `onward` gives the end that each one joins, or -1. Runs
    start from a loose end, and what is left after those are rings. Without `reverse`, every line
    is entered at its beginning.
    """
    used = [False] * (len(onward) // 2)
    tips = [end for end, other in enumerate(onward) if other < 0 and (reverse or end % 2 == 0)]
    for end in [*tips, *range(0, len(onward), 2)]:
        run = []
        while end >= 0 and not used[end // 2]:
            used[end // 2] = True
            run.append(end)
            end = onward[end ^ 1]
        if run:
            yield run
