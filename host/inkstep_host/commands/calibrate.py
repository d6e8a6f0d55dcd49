"""Find an arm's link lengths and joint offsets from a test pattern.

With no distances, it writes the pattern and says what to measure on it.
"""

import argparse
import json
import math
from dataclasses import asdict
from typing import Any


def _distance(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        mm = float(value.removesuffix("mm"))
    except ValueError:
        mm = math.nan
    if not abs(mm) < 1e5:
        raise argparse.ArgumentTypeError(f"{text!r} is not a distance in mm, such as AB=240.3")
    return name.upper(), mm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "distances",
        nargs="*",
        type=_distance,
        metavar="AB=MM",
        help="between two dots; A=MM is from one dot down to an edge parallel to the X axis",
    )
    add("--machine", default="arm", metavar="NAME|FILE", help="the arm, as it is on the board")
    add("-o", "--output", metavar="JOB.gcode", help="the pattern (default: calibration.gcode)")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: argparse.Namespace) -> int:
    from inkstep_host import machines
    from inkstep_host.convert import calibration

    if args.distances and args.output:
        args.usage_error("-o writes the pattern, so it takes no distances")
    config = machines.load(args.machine)
    if not args.distances:
        _write_pattern(config, args.output or "calibration.gcode", args.json)
        return 0
    result = calibration.solve(config, dict(args.distances))
    if args.json:
        print(json.dumps(asdict(result)))
        return 0
    shoulder, elbow = result.offsets_error_degrees
    upper, fore = result.links_error_mm
    known = "shoulder not measured" if shoulder is None else f"shoulder +-{shoulder:.2f}"
    print(f"The distances fit to {result.misfit_mm:.2f} mm. In the machine file's [kinematics]:")
    print(f"  links = {result.links}  # +-{upper:.2f} and +-{fore:.2f} mm")
    print(f"  offsets = {result.offsets}  # {known}, elbow +-{elbow:.2f} degrees")
    changes = json.dumps({"links": result.links, "offsets": result.offsets})
    print(f"Or on the board:\n  m.configure(kinematics={changes}); m.save()")
    return 0


def _write_pattern(config: dict[str, Any], output: str, as_json: bool) -> None:
    from inkstep_host.convert import calibration

    job, dots = calibration.pattern(config), calibration.dots(config)
    job.save(output)
    expected = {
        pair: round(math.dist(*map(dots.__getitem__, pair)), 1) for pair in calibration.PAIRS
    }
    if as_json:
        places = {name: dot.round(3).tolist() for name, dot in dots.items()}
        print(json.dumps({"dots_mm": places, "distances_mm": expected}))
        return
    left, bottom, right, top = job.summary()["bounds_mm"]
    print(
        f"{output}: four dots, within X {left:.0f} to {right:.0f} and Y {bottom:.0f} to {top:.0f}"
    )
    print("Draw it where it is, measure between the dots, and run this again with what you find.")
    print("A perfect arm would give:")
    print("  " + " ".join(f"{pair}={mm}" for pair, mm in expected.items()))
    print("For the shoulder's offset, add A=, B=, C= and D=: how far each dot is above an edge")
    print("that is parallel to the X axis.")
