"""Finds an arm's true link lengths and joint offsets from distances between four drawn dots.

Distances between the dots give both links and the elbow's offset. The shoulder's offset only turns
the whole drawing, so it takes distances to something fixed: an edge parallel to the X axis.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.job import Job
from inkstep_host.convert.settings import TextOptions
from inkstep_host.convert.writer import number, preamble
from inkstep_host.machines.fields import Table
from inkstep_host.machines.joints import kinematics_of

NAMES = "ABCD"
PAIRS = ["".join(pair) for pair in combinations(NAMES, 2)]
# Two dots with the arm nearly straight and two with it folded tell an offset from a length. Each
# is a bend of the elbow and a bearing from the window's, in degrees. Measurements that people have
# written down depend on these.
_POSES = ((35, 25), (35, -25), (135, 50), (135, -50))
_CLEAR_DEGREES = 6  # from a joint's limits, which leaves room for the ring and the letter
_READING_MM = 0.1  # no measurement is taken to be better than this
_WORST_MISFIT_MM = 1.0


@dataclass
class Calibration:
    """The values for the [kinematics] table, and the standard error of each."""

    links: list[float]
    offsets: list[float]
    links_error_mm: list[float]
    offsets_error_degrees: list[float | None]  # None for the shoulder, if it was not measured
    misfit_mm: float  # the most that a measurement differs from the result


def poses(config: Table) -> dict[str, tuple[float, float]]:
    """The motors' angles for each dot. They are whole steps, so that rounding adds no error."""
    if config["kinematics"]["type"] != "scara":
        raise InkstepError(f"calibrate is for an arm, and {config['name']} is not one")
    arm = kinematics_of(config)
    x, y = np.reshape(config["window"], (2, 2)).mean(axis=0) - arm.base
    found = {}
    for name, (bend, bearing) in zip(NAMES, _POSES, strict=True):
        elbow = _within(arm.side * bend - arm.offsets[1], arm.limits[1])
        tip_x, tip_y = np.subtract(arm.to_tool(*arm.drive(0, elbow)), arm.base)
        turn = math.degrees(math.atan2(y, x) - math.atan2(tip_y, tip_x)) + bearing
        motors = arm.drive(_within(turn, arm.limits[0]), elbow)
        a, b = (
            round(angle * motor["steps_per_unit"]) / motor["steps_per_unit"]
            for angle, motor in zip(motors, config["motors"], strict=True)
        )
        found[name] = a, b
    return found


def dots(config: Table, **kinematics: object) -> dict[str, Stroke]:
    """Where the dots land on an arm that differs from its machine file by `kinematics`."""
    arm = kinematics_of({"kinematics": {**config["kinematics"], **kinematics}})
    return {name: np.array(arm.to_tool(*motors)) for name, motors in poses(config).items()}


def pattern(config: Table) -> Job:
    """The job that draws each dot, with a ring round it and its letter."""
    from inkstep_host.convert.readers.text import read_text

    arm, lines = kinematics_of(config), preamble("calibration", config)

    def at(point: Stroke) -> str:
        return f"X{number(point[0])} Y{number(point[1])}"

    feed = f"F{number(min(20, config['draw_speed']) * 60)}"
    for name, (a, b) in poses(config).items():
        dot = np.array(arm.to_tool(a, b))
        # Both motors come to every dot the same way, so that backlash cannot differ among them.
        lines += [f"G0 {at(arm.to_tool(a - 2, b - 2))}", f"G0 {at(dot)}", "M3", "M5"]
        rim = at(np.add(dot, (2, 0)))
        lines += [f"G0 {rim}", "M3", f"G3 {rim} I-2 J0 {feed}", "M5"]
        for stroke in read_text(name, TextOptions(height_mm=3)).layers[0].strokes:
            first, *rest = stroke + dot + (3, -1.5)
            lines += [f"G0 {at(first)}", "M3", *(f"G1 {at(point)}" for point in rest), "M5"]
    job = Job([*lines, "M2"], config, "the calibration pattern")
    job.plan()
    return job


def solve(config: Table, measured: Mapping[str, float]) -> Calibration:
    """Fit the arm to distances in mm: "AB" is between two dots, and "A" is up from the edge."""
    from scipy.optimize import least_squares

    for name in measured:
        if not re.fullmatch(rf"([{NAMES}])(?!\1)[{NAMES}]?", name):
            raise InkstepError(
                f"{name} is not one of the dots {', '.join(NAMES)}, or a pair of them"
            )
    pairs = {frozenset(name) for name in measured if len(name) == 2}
    heights = [name for name in measured if len(name) == 1]
    if len(pairs) < 4:
        raise InkstepError(f"give at least four of {', '.join(PAIRS)}; all six are best")
    if len(heights) == 1:
        raise InkstepError("the shoulder's offset needs the distances of two dots from the edge")
    given = config["kinematics"]

    def misfits(values: NDArray[np.float64]) -> list[float]:
        upper, fore, elbow, shoulder, edge = [*values, given["offsets"][0], 0][:5]
        at = dots(config, links=[upper, fore], offsets=[shoulder, elbow])
        return [
            (math.dist(at[name[0]], at[name[1]]) if name[1:] else at[name][1] - edge) - mm
            for name, mm in measured.items()
        ]

    guess = [*given["links"], given["offsets"][1], given["offsets"][0], 0][: 5 if heights else 3]
    lowest = [1, 1] + [-np.inf] * (len(guess) - 2)
    fit = least_squares(misfits, guess, bounds=(lowest, np.inf))
    worst = float(np.abs(fit.fun).max())
    if worst > _WORST_MISFIT_MM or np.abs(fit.x[:2] / given["links"] - 1).max() > 0.25:
        raise InkstepError(
            f"no arm like {config['name']} fits these distances (the best has links of "
            f"{fit.x[0]:.0f} and {fit.x[1]:.0f} mm and is {worst:.1f} mm off): measure again "
            "in mm, and check the steps per degree"
        )
    scatter = max(_READING_MM, math.sqrt(fit.fun @ fit.fun / (len(measured) - len(guess))))
    errors = (scatter * np.sqrt(np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)))).round(3).tolist()
    values = fit.x.round(3).tolist()
    return Calibration(
        values[:2],
        [values[3] if heights else given["offsets"][0], values[2]],
        errors[:2],
        [errors[3] if heights else None, errors[2]],
        round(worst, 3),
    )


def _within(angle: float, limits: list[float]) -> float:
    """The nearest angle, modulo 360, that is clear of a joint's limits."""
    middle, half = (limits[0] + limits[1]) / 2, (limits[1] - limits[0]) / 2 - _CLEAR_DEGREES
    return middle + min(half, max(-half, (angle - middle + 180) % 360 - 180))
