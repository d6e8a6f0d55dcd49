"""A raster job, whose figures come from its rows rather than from millions of single pixels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.marks import Path
from inkstep_host.convert.job import Job
from inkstep_host.convert.raster.burn import Burn
from inkstep_host.convert.raster.scan import Scan, Sweep, row_limits, run_ends

if TYPE_CHECKING:
    from inkstep_host.machines.plan import Plan


@dataclass
class RasterJob(Job):
    scan: Scan = field(kw_only=True, repr=False)
    passes: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        sweeps, marked = self.scan.sweeps, self.scan.levels > 0
        xs = [row.edges[end] for row in sweeps for end in (row.spans[0][0], row.spans[-1][1])]
        turns = [(x, row.y) for row in sweeps for x in (row.start, row.end)] * self.passes
        path = np.array([(xs[0], sweeps[0].y), *turns[1:-1], (xs[-1], sweeps[-1].y)])
        drawn_mm = int(marked.sum()) * self.scan.pixel_mm * self.passes
        bounds = min(xs), sweeps[0].y, max(xs), sweeps[-1].y
        self.figures = {
            "drawn_mm": round(drawn_mm, 3),
            "travel_mm": round(max(0.0, Path(path, 0).length_mm() - drawn_mm), 3),
            "strokes": int(marked[:, 0].sum() + (marked[:, 1:] > marked[:, :-1]).sum())
            * self.passes,
            "bounds_mm": [round(float(edge), 3) for edge in bounds],
        }

    @cached_property
    def seconds(self) -> float:
        """The firmware plans each row as one stroke; changes of speed inside a row are added."""
        from inkstep_host.machines.plan import plan

        plain = plan(list(self.scan.lines(plain=True)) * self.passes, self.config, self.name)
        return plain.seconds + self.passes * sum(map(self._extra_seconds, self.scan.sweeps))

    def summary(self) -> dict[str, Any]:
        return {**self.figures, "seconds": round(self.seconds, 3), "warnings": self.warnings}

    def plan(self) -> "Plan":
        """Its paths are the runs of burnt pixels, whatever their shade. `burn` has the shades."""
        from inkstep_host.machines.plan import Plan

        if self._plan is None:
            paths = []
            here = self.config["start"]
            for row in self.scan.sweeps * self.passes:
                xs = row.edges[np.flatnonzero(np.diff(row.levels > 0, prepend=0, append=0))]
                points = np.column_stack([xs, np.full(len(xs), row.y)])
                paths.append(Path(np.array([here, (row.start, row.y), points[0]]), 0.0))
                paths += [Path(points[i : i + 2], 1.0 - i % 2) for i in range(len(xs) - 1)]
                here = row.end, row.y
                paths.append(Path(np.array([points[-1], here]), 0.0))
            self._plan = Plan(paths, self.seconds, np.zeros((0, 4)))
        return self._plan

    def burn(self) -> Burn:
        exposure = self.scan.exposure
        energy = (exposure.powers / exposure.speeds_mm_s).astype(np.float32)
        return Burn((energy / energy.max())[self.scan.levels], self.scan.bounds)

    def _extra_seconds(self, row: Sweep) -> float:
        exposure = self.scan.exposure
        if len(row.spans) == 1 and not exposure.by_time:
            return 0.0
        top_speed, acceleration = row_limits(self.config)
        plain_speed = exposure.speeds_mm_s[0]
        first, last = row.spans[0][0], row.spans[-1][1]
        speeds = np.full(len(row.levels), float(top_speed))
        for start, stop in row.spans:
            speeds[start:stop] = exposure.speeds_mm_s[row.levels[start:stop]]
        ends = first + run_ends(speeds[first:last])
        places = np.abs(
            np.hstack([row.start, row.edges[first], row.edges[ends], row.end]) - row.start
        )
        limits = np.hstack([plain_speed, speeds[ends - 1], plain_speed])
        plain = _seconds(places[[0, -1]], limits[:1], acceleration)
        return _seconds(places, limits, acceleration) - plain


def _seconds(
    places: NDArray[np.float64], limits: NDArray[np.float64], acceleration: float
) -> float:
    """The time along a straight line from rest to rest, with a speed limit between each two places.

    Speed² changes in proportion to distance, so a running minimum each way finds it at each place.
    """
    reach = 2 * acceleration * places
    squared = np.hstack([0, np.minimum(limits[1:], limits[:-1]) ** 2, 0])
    squared = np.minimum.accumulate(squared - reach) + reach
    squared = (np.minimum.accumulate((squared + reach)[::-1])[::-1] - reach).clip(0)
    peaks = np.minimum(limits**2, (squared[1:] + squared[:-1] + np.diff(reach)) / 2)
    ramps = 2 * np.sqrt(peaks) - np.sqrt(squared[1:]) - np.sqrt(squared[:-1])
    level = (np.diff(reach) - 2 * peaks + squared[1:] + squared[:-1]) / (2 * limits)
    return float((ramps + level).sum() / acceleration)
