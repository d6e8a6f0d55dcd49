"""Prints a job's figures and warnings."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from inkstep_host.base import units
from inkstep_host.base.errors import one_line


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on a line of stderr."""
    for warning in warnings:
        print(f"warning: {one_line(warning)}", file=sys.stderr)


def print_summary(figures: Mapping[str, Any], as_json: bool, label: str = "") -> None:
    """Print the warnings in `figures`, then the figures as a line for people or as JSON."""
    print_warnings(figures.get("warnings", ()))
    if as_json:
        print(json.dumps(figures))
    else:
        print(one_line(f"{label}: {describe(figures)}" if label else describe(figures)))


def describe(figures: Mapping[str, Any]) -> str:
    """`60.0 x 60.0 mm at (10.0, 10.0), 1 stroke, 188.5 mm drawn, 0.0 mm travel, 4.2 s`."""
    parts = []
    if figures.get("bounds_mm"):
        left, bottom, right, top = figures["bounds_mm"]
        parts.append(f"{right - left:.1f} x {top - bottom:.1f} mm at ({left:z.1f}, {bottom:z.1f})")
    parts.append(f"{figures['strokes']:,} stroke{'s' * (figures['strokes'] != 1)}")
    parts.append(f"{units.format_length(figures['drawn_mm'])} drawn")
    parts.append(f"{units.format_length(figures['travel_mm'])} travel")
    if "seconds" in figures:
        parts.append(units.format_duration(figures["seconds"]))
    return ", ".join(parts)
