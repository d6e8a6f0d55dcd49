"""Writes a job as an arm's waypoint file. The firmware's `waypoints` module gives their form."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from inkstep_host.base.drawing import Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.job import Job
from inkstep_host.machines.joints import kinematics_of

# With points this close, and sharper turns marked as corners, the spline keeps to the drawing.
_SPACING_MM = 1.0
_CORNER_DEGREES = 20
_TOLERANCE_MM = 0.01


def as_waypoints(job: Job) -> Job:
    """The same drawing, with waypoints for its lines."""
    config = job.config
    if config["kinematics"]["type"] != "scara":
        raise InkstepError(f"waypoints are for an arm, not {config['name']}; use --machine arm")
    arm, lines = kinematics_of(config), []

    def add(point: Stroke, up: int) -> None:
        shoulder, motor = arm.to_motors(*point)
        elbow = motor - arm.coupling * shoulder
        lines.append(f"{{{shoulder % 360:.3f}, {elbow % 360:.3f}, {up}}},")

    for path in job.plan().paths:
        if path.power:
            add(path.points[0], 1)
            for point in _knots(path.simplified(_TOLERANCE_MM).points):
                add(point, 0)
            add(path.points[-1], 1)
    warnings = list(job.warnings)
    if "M0" in job.lines:
        warnings.append("a waypoint file cannot pause: the pen changes are left out")
    return replace(job, lines=lines, warnings=warnings)


def _knots(points: Stroke) -> Iterator[Stroke]:
    """Points for a spline to follow a stroke through. A corner comes twice."""
    yield points[0]
    before = None
    for start, end in pairwise(points):
        chord = complex(*(end - start))
        if not chord:
            continue
        if before and abs(np.angle(chord / before, deg=True)) > _CORNER_DEGREES:
            yield start
        yield from np.linspace(start, end, math.ceil(abs(chord) / _SPACING_MM) + 1)[1:]
        before = chord
