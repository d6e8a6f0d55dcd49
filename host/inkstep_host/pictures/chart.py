"""Charts a CSV file of measurements against time."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input, write_output
from inkstep_host.pictures.picture import DPI, INK, TRAVEL, check_picture_name

Columns = dict[str, NDArray[np.float64]]

# Columns whose names end alike share a panel.
_UNITS = {"_mm": "mm", "_mm_s": "mm/s", "_percent": "%"}


def read_log(path: Path) -> Columns:
    """The columns of a file whose first line names them. The first column is the time."""
    header, *lines = decode_text(read_input(path)).splitlines() or [""]
    names, rows = [name.strip() for name in header.split(",")], []
    if len(names) < 2 or names[0] not in ("t", "t_s"):
        raise InkstepError(
            f"{path}:1: not a log: it must start with a header such as t_s,speed_mm_s"
        )
    for number, line in enumerate(lines, 2):
        try:
            row = [float(text) for text in line.split(",")]
        except ValueError:
            row = []
        if len(row) == len(names) and np.isfinite(row).all():
            rows.append(row)
        elif line.strip():
            raise InkstepError(f"{path}:{number}: expected {len(names)} numbers")
    if not rows:
        raise InkstepError(f"{path}: the log has no samples")
    return dict(zip(names, np.array(rows).T, strict=True))


def save_chart(path: str | Path, columns: Columns, title: str) -> None:
    kind = check_picture_name(path)
    (_, seconds), *rest = columns.items()
    panels: dict[str, Columns] = {}
    for name, values in rest:
        ending = next((each for each in _UNITS if name.endswith(each)), "")
        panels.setdefault(_UNITS.get(ending, name), {})[name.removesuffix(ending)] = values
    if {"target_mm", "position_mm"} <= columns.keys():
        error = columns["target_mm"] - columns["position_mm"]
        if error.any():
            panels["error, mm"] = {"target − position": error}

    figure = Figure((9, 0.8 + 1.9 * len(panels)), DPI, layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (unit, curves) in zip(grid, panels.items(), strict=True):
        for name, values in curves.items():
            colour, width = (TRAVEL, 2.5) if name == "target" else (INK, 1)
            style = "steps-post" if name == "tool" else "default"  # it switches, and never ramps
            axes.plot(
                seconds, values, color=colour, lw=width, ds=style, label=name.replace("$", "")
            )
        axes.set_ylabel(unit, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    grid[-1].set_xlabel("seconds")
    figure.suptitle(title, parse_math=False)
    data = io.BytesIO()
    figure.savefig(data, format=kind)
    write_output(path, data.getvalue())
