"""The tool's path as pieces of equal power, and the figures that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inkstep_host.base.drawing import Stroke


@dataclass
class Path:
    """A polyline in mm at one power, from 0 (travel) to 1. A single point is a dot."""

    points: Stroke
    power: float

    def length_mm(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def simplified(self, tolerance_mm: float) -> "Path":
        """The same path with only the points that it needs to stay within `tolerance_mm`."""
        import shapely

        if len(self.points) < 3:
            return self
        line = shapely.linestrings(self.points).simplify(tolerance_mm, preserve_topology=False)
        return Path(shapely.get_coordinates(line), self.power)


def measure(paths: Sequence[Path]) -> dict[str, Any]:
    """`drawn_mm`, `travel_mm` between strokes, `strokes` and `bounds_mm` of consecutive paths."""
    marking = [i for i, path in enumerate(paths) if path.power > 0]
    if not marking:
        return {"drawn_mm": 0.0, "travel_mm": 0.0, "strokes": 0, "bounds_mm": None}
    between = paths[marking[0] : marking[-1]]
    points = np.concatenate([paths[i].points for i in marking])
    return {
        "drawn_mm": round(sum(paths[i].length_mm() for i in marking), 3),
        "travel_mm": round(sum(path.length_mm() for path in between if path.power == 0), 3),
        "strokes": sum(i == 0 or paths[i - 1].power == 0 for i in marking),
        "bounds_mm": [round(float(edge), 3) for edge in (*points.min(0), *points.max(0))],
    }
