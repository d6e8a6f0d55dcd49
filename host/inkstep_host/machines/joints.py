"""What a machine with joints can reach, and what its whole steps make of a planned path."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

import inkstep
from inkstep_host.base.drawing import Stroke, ranges
from inkstep_host.base.marks import Path

_SAMPLES_PER_STEP = 8
# Beyond this, single steps are far smaller than a picture's pixels, and only take memory.
_MOST_SAMPLES = 4_000_000


def kinematics_of(config: Mapping[str, Any]) -> Any:
    """The firmware's own kinematics for a machine."""
    options = config["kinematics"]
    return inkstep.load("kinematics." + options["type"]).Kinematics(options)


def stepped_paths(blocks: NDArray[np.float64], config: Mapping[str, Any]) -> list[Path]:
    """The tool's path when the motors follow `Plan.blocks`, each always on its nearest step."""
    per_unit = np.array([motor["steps_per_unit"] for motor in config["motors"]])
    steps, marking = blocks[:, 1:3] * per_unit, blocks[1:, 3]
    moves = np.diff(steps, axis=0)
    longest = np.abs(moves).max(axis=1, initial=0) * _SAMPLES_PER_STEP
    counts = (longest / max(1, longest.sum() / _MOST_SAMPLES)).astype(np.intp) + 1
    block, rank = ranges(counts)
    visited = np.round(steps[block] + moves[block] * ((rank + 1) / counts[block])[:, None])
    rows = np.vstack([[*steps[0].round(), 0], np.column_stack([visited, marking[block]])])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]

    to_tool = kinematics_of(config).to_tool
    points = np.array(list(map(to_tool, *(rows[:, :2] / per_unit).T.tolist())))
    cuts = [0, *np.flatnonzero(np.diff(rows[:, 2])), len(rows) - 1]
    return [Path(points[a : b + 1], float(rows[b, 2])) for a, b in pairwise(cuts) if a < b]


def reach(config: Mapping[str, Any]) -> list[Stroke]:
    """The outlines of all that an arm can draw on. Those of holes run clockwise."""
    import shapely
    from shapely.geometry.polygon import orient

    arm = kinematics_of(config)
    shoulders, elbows = (np.linspace(low, high, 181) for low, high in arm.limits)
    straight = (-arm.offsets[1] - elbows[0]) % 360 + elbows[0]
    elbows = np.sort(np.append(elbows, min(straight, elbows[-1])))
    grid = np.array([[arm.to_tool(*arm.drive(a, b)) for b in elbows] for a in shoulders])
    bends = np.radians((elbows[1:] + elbows[:-1]) / 2 + arm.offsets[1])
    cells = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    usable = cells[:, np.sin(bends) * arm.side > 0].reshape(-1, 4, 2)
    region = shapely.union_all(shapely.convex_hull(shapely.multipoints(usable)))
    parts = shapely.get_parts(shapely.clip_by_rect(region.buffer(0.01), *config["work_area"]))
    rings = shapely.get_rings([orient(part) for part in parts])
    return [shapely.get_coordinates(ring) for ring in rings]
