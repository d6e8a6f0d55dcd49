"""Smooth and thin out traced lines. Points are complex pixel positions: column + row j."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Indices

Line = NDArray[np.complex128]


@dataclass
class Packed:
    """Where each of many lines lies in one array of all their points."""

    firsts: Indices
    lasts: Indices
    line_of: Indices  # for each point

    @classmethod
    def of(cls, sizes: list[int]) -> "Packed":
        stops = np.cumsum(sizes)
        return cls(stops - np.array(sizes), stops - 1, np.repeat(np.arange(len(sizes)), sizes))

    def along(self, steps: Indices | int) -> Indices:
        """For each point, the one `steps` further on its line, stopping at the line's ends."""
        moved = np.arange(len(self.line_of)) + steps
        return moved.clip(self.firsts[self.line_of], self.lasts[self.line_of])

    def smoothed(self, points: Line, passes: int, closed: bool = False) -> Line:
        """Average each point with its neighbours. The ends of open lines stay put."""
        before, after = self.along(-1), self.along(1)
        if closed:
            before[self.firsts], after[self.lasts] = self.lasts - 1, self.firsts + 1
        else:
            after[self.firsts], before[self.lasts] = self.firsts, self.lasts
        for _ in range(passes):
            points = (points[before] + points[after]) / 4 + points / 2
        return points

    def split(self, points: Line) -> list[Line]:
        return np.split(points, self.firsts[1:])


def simplified(lines: list[Line], tolerance_px: float) -> list[Line]:
    """Drop every point that the line can do without, to within the tolerance."""
    import shapely

    long = [i for i, line in enumerate(lines) if len(line) > 2]
    if not long:
        return lines
    packed = Packed.of([len(lines[i]) for i in long])
    points = np.concatenate([lines[i] for i in long])
    shapes = shapely.linestrings(points.real, points.imag, indices=packed.line_of)
    shapes = shapely.simplify(shapes, tolerance_px, preserve_topology=False)
    fewer = shapely.get_coordinates(shapes).view(complex).ravel()
    pieces = np.split(fewer, np.cumsum(shapely.get_num_coordinates(shapes))[:-1])
    replaced = dict(zip(long, pieces, strict=True))
    return [replaced.get(i, line) for i, line in enumerate(lines)]


def every_nth(line: Line, step: int) -> Line:
    """Every `step`th point, and the last."""
    return np.append(line[:-1:step], line[-1])


def spaced(line: Line, least_px: float) -> Line:
    """Points at least `least_px` apart. Both ends stay, however close they are."""
    if len(line) < 3:
        return line
    first, *middle, last = line.tolist()
    kept = [first]
    for point in middle:
        if abs(point - kept[-1]) >= least_px:
            kept.append(point)
    while len(kept) > 1 and abs(last - kept[-1]) < least_px:
        kept.pop()
    return np.array([*kept, last])
