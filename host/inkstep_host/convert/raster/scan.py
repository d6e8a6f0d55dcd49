"""Sweeps the head over rows of pixels.

    run-up    burn          a long gap      burn   run-out
    ------>==#=##==###=>- - - - - - - - ->=##===#=>------>
    G1 S0   clusters            G0        clusters  G1 S0

The planner does not slow down between moves in a straight line, so the pixels on both sides of a
gap are still burnt at their own speed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Bounds
from inkstep_host.convert.raster.exposure import Exposure
from inkstep_host.convert.raster.shades import Levels
from inkstep_host.convert.writer import number
from inkstep_host.machines.fields import Table
from inkstep_host.machines.parts.laser import CLUSTER_PIXELS

LONG_GAP_MM = 3.0


class Sweep(NamedTuple):
    """One row, with its pixels and their edges in the order that the head meets them."""

    y: float
    way: int  # 1 is rightward, -1 leftward
    levels: Levels
    edges: NDArray[np.float64]
    spans: list[tuple[int, int]]  # the ranges of pixels between the margins and the long gaps
    start: float
    end: float


def row_limits(config: Table) -> tuple[float, float]:
    """The top speed in mm/s and the acceleration in mm/s² along X."""
    motors = config["motors"][: 1 if config["kinematics"]["type"] == "cartesian" else 2]
    speed, acceleration = (
        min(config[key], *(motor[key] or config[key] for motor in motors))
        for key in ("max_speed", "acceleration")
    )
    return speed, acceleration


def run_up_mm(config: Table, speed_mm_s: float) -> float:
    """The distance in which the head gets to a speed, with a little to spare."""
    return 1.1 * speed_mm_s**2 / (2 * row_limits(config)[1]) + 0.05


@dataclass
class Scan:
    """`levels` has row 0 at the bottom, and its lower-left corner is at `corner`."""

    levels: Levels
    corner: tuple[float, float]
    pixel_mm: float
    exposure: Exposure
    config: Table
    overscan_mm: float
    offset_mm: float = 0.0
    one_way: bool = False

    @property
    def bounds(self) -> Bounds:
        (left, bottom), (rows, columns) = self.corner, self.levels.shape
        return left, bottom, left + columns * self.pixel_mm, bottom + rows * self.pixel_mm

    @cached_property
    def edges(self) -> dict[int, NDArray[np.float64]]:
        """For each way, where the power changes: early by half the offset between the ways."""
        true = self.corner[0] + np.arange(self.levels.shape[1] + 1) * self.pixel_mm
        left, right = self.config["work_area"][::2]
        return {way: (true[::way] - way * self.offset_mm / 2).clip(left, right) for way in (1, -1)}

    @cached_property
    def sweeps(self) -> list[Sweep]:
        left, right = self.config["work_area"][::2]
        sweeps = []
        for count, row in enumerate(np.flatnonzero(self.levels.any(axis=1))):
            way = -1 if count % 2 and not self.one_way else 1
            levels, edges = self.levels[row, ::way], self.edges[way]
            marks = np.flatnonzero(levels)
            gaps = np.flatnonzero((np.diff(marks) - 1) * self.pixel_mm >= LONG_GAP_MM)
            firsts, lasts = marks[np.append(0, gaps + 1)], marks[np.append(gaps, -1)]
            spans = list(zip(firsts.tolist(), (lasts + 1).tolist(), strict=True))
            start = min(max(edges[marks[0]] - way * self.overscan_mm, left), right)
            end = min(max(edges[marks[-1] + 1] + way * self.overscan_mm, left), right)
            y = self.corner[1] + (row + 0.5) * self.pixel_mm
            sweeps.append(Sweep(float(y), way, levels, edges, spans, float(start), float(end)))
        return sweeps

    def lines(self, plain: bool = False) -> Iterator[str]:
        """The G-code. If `plain`, each row is one stroke at level 0's speed, gaps and all."""
        exposure = self.exposure
        moves = {
            way: [f"G1 X{number(x)}" for x in edges.tolist()] for way, edges in self.edges.items()
        }
        powers = [str(power) for power in exposure.powers]
        feeds = [f" F{number(speed * 60)}" for speed in exposure.speeds_mm_s.tolist()]
        endings = [f" S{power}{feed}" for power, feed in zip(powers, feeds, strict=True)]
        by_time = exposure.by_time
        dark = endings[0] if by_time else " S0"
        yield f"{'M3' if by_time else 'M4'} S0{feeds[0]}"
        for sweep in self.sweeps:
            to, first = moves[sweep.way], sweep.spans[0][0]
            yield f"G0 X{number(sweep.start)} Y{number(sweep.y)}"
            yield to[first] + dark
            if plain:
                yield f"{to[sweep.spans[-1][1]]} S1"
            for start, stop in () if plain else sweep.spans:
                if start != first:
                    yield "G0" + to[start][2:]
                levels = sweep.levels[start:stop]
                if by_time:
                    ends = run_ends(levels)
                    runs = zip((start + ends).tolist(), levels[ends - 1].tolist(), strict=True)
                    yield from [to[end] + endings[level] for end, level in runs]
                else:
                    yield from _clusters([powers[level] for level in levels.tolist()], to, start)
            yield f"G1 X{number(sweep.end)}{dark}"
        yield "M5"


def run_ends(values: NDArray[np.generic]) -> NDArray[np.intp]:
    """The index after each run of equal values."""
    return np.append(np.flatnonzero(values[1:] != values[:-1]) + 1, len(values))


def _clusters(powers: list[str], to: list[str], start: int) -> Iterator[str]:
    """A line for each cluster of pixels, but one for any number of clusters of a single power."""
    for at in range(0, len(powers), CLUSTER_PIXELS):
        cluster = powers[at : at + CLUSTER_PIXELS]
        end = at + len(cluster)
        if cluster.count(cluster[0]) < len(cluster):
            yield f"{to[start + end]} S{':'.join(cluster)}"
        elif set(powers[end : end + CLUSTER_PIXELS]) != {cluster[0]}:
            yield f"{to[start + end]} S{cluster[0]}"
