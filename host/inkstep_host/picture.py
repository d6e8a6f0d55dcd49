"""Draws a machine's path as a PNG or SVG picture, at true proportions."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from inkstep_host.drawing import Bounds, Stroke, bounds_of
from inkstep_host.errors import InkstepError
from inkstep_host.files import write_output
from inkstep_host.placement import Transform

INK, TRAVEL, FRAME, TABLE, TEXT = "#14213d", "#f0814f", "#8d99ae", "#eef0f3", "#4a5468"
LONG_SIDE_IN, DPI = 10.0, 160
PEN_WIDTH_MM, BEAM_WIDTH_MM = 0.3, 0.12
POWER_LEVELS = 32


class ToolPath(Protocol):
    """A stretch of the tool's path at one power: 0 is travel, 1 is pen down or full power."""

    @property
    def points(self) -> Stroke: ...
    @property
    def power(self) -> float: ...


@dataclass
class Underlay:
    """A greyscale image that covers `page`, and how the page was moved onto the machine."""

    pixels: NDArray[np.uint8]
    page: Bounds
    transform: Transform


def check_picture_name(path: str | Path) -> str:
    """The picture format that a file name asks for."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg"):
        raise InkstepError(f"{path}: a picture's name must end in .png or .svg")
    return kind


def save_picture(
    path: str | Path,
    paths: Iterable[ToolPath],
    config: Mapping[str, Any],
    caption: str = "",
    *,
    show_travel: bool = True,
    zoom: bool = False,
    underlay: Underlay | None = None,
) -> None:
    """Draw `paths` on the machine's work area, or only the part that they mark if `zoom`."""
    kind = check_picture_name(path)

    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    by_level: dict[int, list[Stroke]] = {}
    for stretch in paths:
        if len(stretch.points):
            level = int(np.ceil(stretch.power * POWER_LEVELS))
            by_level.setdefault(level, []).append(np.asarray(stretch.points, float))
    travels = by_level.pop(0, [])
    marks = [stroke for strokes in by_level.values() for stroke in strokes]

    area = config["work_area"]
    left, bottom, right, top = _view(marks, area, zoom)
    inches_per_mm = LONG_SIDE_IN / max(right - left, top - bottom)
    width, height = (right - left) * inches_per_mm, (top - bottom) * inches_per_mm
    figure = Figure((max(width, LONG_SIDE_IN) + 0.8, height + 1.0), DPI)
    full_width, full_height = figure.get_size_inches()
    inset = (full_width - width) / 2 + 0.15
    axes = figure.add_axes(
        (inset / full_width, 0.55 / full_height, width / full_width, height / full_height)
    )
    axes.set_facecolor(TABLE)
    axes.spines[:].set_visible(False)
    axes.tick_params(colors=TEXT, labelsize=8)
    size = (area[2] - area[0], area[3] - area[1])
    axes.add_patch(Rectangle((area[0], area[1]), *size, fc="white", ec=FRAME, lw=0.8, zorder=-1))
    if underlay:
        _draw_underlay(axes, underlay)
    if show_travel:
        _draw_lines(axes, travels, TRAVEL, 0.4, 0.7 if len(travels) < 2000 else 0.3, "travel")
    tip_mm = BEAM_WIDTH_MM if config["tool"]["type"] == "laser" else PEN_WIDTH_MM
    tip_pt = float(np.clip(tip_mm * inches_per_mm * 72, 0.3, 1.4))
    strongest = max(by_level, default=1)
    for level, strokes in sorted(by_level.items()):
        _draw_lines(axes, strokes, INK, tip_pt, 0.1 + 0.9 * level / strongest, f"marks-{level}")
    axes.set(xlim=(left, right), ylim=(bottom, top))

    legend = f"{config['name']}: work area {size[0]:.4g} x {size[1]:.4g} mm"
    legend += ", travel in orange" if show_travel else ""
    for text, y_in, points in ((caption, full_height - 0.28, 10), (legend, 0.1, 8)):
        figure.text(
            0.5, y_in / full_height, text, ha="center", size=points, color=TEXT, parse_math=False
        )

    data = io.BytesIO()
    style = {"svg.hashsalt": "inkstep", "agg.path.chunksize": 20_000}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a file name in the caption
        figure.savefig(data, format=kind, metadata={"Date": None} if kind == "svg" else None)
    write_output(path, data.getvalue())


def _view(marks: list[Stroke], area: Sequence[float], zoom: bool) -> Bounds:
    corners = np.reshape(area, (2, 2))
    left, bottom, right, top = bounds_of(
        np.concatenate(marks if zoom and marks else [corners, *marks])
    )
    border = 0.02 * max(right - left, top - bottom, 10)
    return left - border, bottom - border, right + border, top + border


def _draw_lines(
    axes: Any, strokes: list[Stroke], colour: str, width_pt: float, alpha: float, name: str
) -> None:
    """Draw many strokes as one line with gaps, which is much quicker than a line for each."""
    if not strokes:
        return
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([part for stroke in strokes for part in (stroke, gap)]).T
    style = {"color": colour, "alpha": alpha, "snap": False}
    axes.plot(x, y, lw=width_pt, solid_capstyle="round", gid=name, **style)
    dots = [stroke[0] for stroke in strokes if len(stroke) < 4 and (stroke == stroke[0]).all()]
    if dots and colour == INK:
        axes.plot(*np.transpose(dots), "o", markersize=width_pt, markeredgewidth=0, **style)


def _draw_underlay(axes: Any, underlay: Underlay) -> None:
    from matplotlib.transforms import Affine2D

    left, bottom, right, top = underlay.page
    move = underlay.transform
    placed = Affine2D().rotate_deg(move.degrees).scale(move.scale).translate(*move.shift_mm)
    axes.imshow(
        underlay.pixels,
        cmap="gray",
        vmin=0,
        vmax=255,
        alpha=0.45,
        aspect="auto",
        extent=(left, right, bottom, top),
        transform=placed + axes.transData,
    )
