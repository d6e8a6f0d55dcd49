"""Reads and writes an arm's waypoint files. The firmware's `waypoints` module gives their form."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import shapely

from inkstep.errors import MachineError
from inkstep.waypoints import Interpreter
from inkstep_host import machines
from inkstep_host.drawing import Drawing, Layer, Stroke
from inkstep_host.errors import InkstepError
from inkstep_host.files import decode_text, read_input
from inkstep_host.job import Job
from inkstep_host.joints import kinematics_of
from inkstep_host.machines.fields import Table

# With points this close, and sharper turns marked as corners, the spline keeps to the drawing.
_SPACING_MM = 1.0
_CORNER_DEGREES = 20
_TOLERANCE_MM = 0.01


class _Pen:
    """As much of a machine as a waypoint file needs. It collects strokes."""

    def __init__(self, config: Table) -> None:
        self.paths = SimpleNamespace(kinematics=kinematics_of(config))
        self.strokes: list[list[tuple[float, float]]] = []

    def move(self, x: float, y: float) -> None:
        self.at = x, y

    def down(self, power: float) -> None:
        self.strokes.append([self.at])

    def line(self, x: float, y: float, speed: None) -> None:
        self.strokes[-1].append((x, y))

    def up(self) -> None:
        pass


def read_waypoints(path: Path, config: Table) -> Drawing:
    """What a waypoint file draws. Unless the machine is an arm, on the built-in one."""
    is_arm = config["kinematics"]["type"] == "scara"
    pen = _Pen(config if is_arm else machines.load("arm"))
    interpreter = Interpreter(pen)
    for number, line in enumerate(decode_text(read_input(path)).splitlines(), 1):
        try:
            interpreter.execute(line.encode())
        except MachineError as error:
            raise InkstepError(f"{path}:{number}: {error}") from None
    interpreter.execute(None)
    layer = Layer("waypoints", [np.array(stroke) for stroke in pen.strokes])
    return Drawing([layer], tuple(config["work_area"]) if is_arm else None)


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
            for point in _knots(path.points):
                add(point, 0)
            add(path.points[-1], 1)
    warnings = list(job.warnings)
    if "M0" in job.lines:
        warnings.append("a waypoint file cannot pause: the pen changes are left out")
    return replace(job, lines=lines, warnings=warnings)


def _knots(points: Stroke) -> Iterator[Stroke]:
    """Points for a spline to follow a stroke through. A corner comes twice."""
    if len(points) > 2:
        line = shapely.simplify(shapely.linestrings(points), _TOLERANCE_MM, preserve_topology=False)
        points = shapely.get_coordinates(line)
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
