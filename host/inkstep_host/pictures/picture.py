"""Draws a machine's path as a PNG or SVG picture, at true proportions."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Bounds, Stroke, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import write_output
from inkstep_host.convert.transform import Transform

INK, TRAVEL, FRAME, TABLE, TEXT = "#14213d", "#f0814f", "#8d99ae", "#eef0f3", "#4a5468"
LONG_SIDE_IN, DPI = 10.0, 160
PEN_WIDTH_MM, BEAM_WIDTH_MM = 0.3, 0.12
POWER_LEVELS = 32
CHART_IN = 2.8
JOINT_COLOURS = "#1f77b4", "#2a9d5c"


class ToolPath(Protocol):
    """A stretch of the tool's path at one power: 0 is travel, 1 is pen down or full power."""

    @property
    def points(self) -> Stroke: ...
    @property
    def power(self) -> float: ...


class Burn(Protocol):
    """A raster job's marks, which draw themselves."""

    @property
    def bounds(self) -> Bounds: ...
    def draw(self, axes: Any) -> None: ...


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
    joints: NDArray[np.float64] | None = None,
    burn: Burn | None = None,
) -> None:
    """Draw `paths` on the machine's work area, or only the part that they mark if `zoom`.

    `joints` is `Plan.blocks`. With it, a chart of both joints against time goes below.
    A `burn` is shown, zoomed, in place of the paths.
    """
    kind = check_picture_name(path)

    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    by_level: dict[int, list[Stroke]] = {}
    for stretch in () if burn else paths:
        if len(stretch.points):
            level = int(np.ceil(stretch.power * POWER_LEVELS))
            by_level.setdefault(level, []).append(np.asarray(stretch.points, float))
    travels = by_level.pop(0, [])
    marks = [stroke for strokes in by_level.values() for stroke in strokes]

    area = config["work_area"]
    is_arm = config.get("kinematics", {}).get("type") == "scara"
    chart_in = 0.0 if joints is None else CHART_IN
    if burn:
        marks, zoom, show_travel = [np.reshape(burn.bounds, (2, 2))], True, False
    left, bottom, right, top = _view(marks, config["window"] if is_arm else area, zoom)
    inches_per_mm = LONG_SIDE_IN / max(right - left, top - bottom)
    width, height = (right - left) * inches_per_mm, (top - bottom) * inches_per_mm
    figure = Figure((max(width, LONG_SIDE_IN) + 0.8, height + chart_in + 1.0), DPI)
    full_width, full_height = figure.get_size_inches()
    inset = (full_width - width) / 2 + 0.15

    def add_axes(*box_in: float) -> Any:
        return figure.add_axes(tuple(np.divide(box_in, (full_width, full_height) * 2)))

    axes = add_axes(inset, 0.55 + chart_in, width, height)
    axes.set_facecolor(TABLE)
    axes.spines[:].set_visible(False)
    axes.tick_params(colors=TEXT, labelsize=8)
    size = (area[2] - area[0], area[3] - area[1])
    if is_arm:
        _draw_reach(axes, config)
    else:
        axes.add_patch(Rectangle(area[:2], *size, fc="white", ec=FRAME, lw=0.8, zorder=-1))
    if joints is not None:
        map_in = 3.0 if is_arm else 0.0
        _draw_joints(add_axes(0.75, 0.75, full_width - map_in - 1.0, 2.2), joints, config)
        if is_arm:  # the whole reach, beside the chart
            whole = add_axes(full_width - map_in - 0.1, 0.75, map_in, 2.2)
            whole.set(facecolor=TABLE, xticks=[], yticks=[])
            whole.spines[:].set_visible(False)
            whole.set_aspect("equal", "datalim")
            _draw_reach(whole, config)
            _draw_lines(whole, marks, INK, 0.3, 1, "all-marks")
    if underlay:
        _draw_underlay(axes, underlay)
    if burn:
        burn.draw(axes)
    if show_travel:
        _draw_lines(axes, travels, TRAVEL, 0.4, 0.7 if len(travels) < 2000 else 0.3, "travel")
    tip_mm = BEAM_WIDTH_MM if config["tool"]["type"] == "laser" else PEN_WIDTH_MM
    tip_pt = float(np.clip(tip_mm * inches_per_mm * 72, 0.3, 1.4))
    strongest = max(by_level, default=1)
    for level, strokes in sorted(by_level.items()):
        alpha = min(1.0, 0.1 + 0.9 * level / strongest)  # rounding can take it past 1
        _draw_lines(axes, strokes, INK, tip_pt, alpha, f"marks-{level}")
    axes.set(xlim=(left, right), ylim=(bottom, top))

    legend = f"{config['name']}: work area {size[0]:.4g} x {size[1]:.4g} mm"
    if is_arm:
        legend = f"{config['name']}: reach in white, window dashed"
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


def _draw_reach(axes: Any, config: Mapping[str, Any]) -> None:
    from matplotlib.patches import PathPatch, Rectangle
    from matplotlib.path import Path as Outline

    from inkstep_host.machines.joints import reach

    outline = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in reach(config)))
    axes.add_patch(PathPatch(outline, fc="white", ec=FRAME, lw=0.8, zorder=-1, gid="reach"))
    left, bottom, right, top = config["window"]
    style: dict[str, Any] = {"fill": False, "ec": FRAME, "lw": 0.8, "ls": "--", "gid": "window"}
    axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, **style))
    axes.plot(*config["kinematics"]["base"], "o", color=FRAME)


def _draw_joints(axes: Any, blocks: NDArray[np.float64], config: Mapping[str, Any]) -> None:
    seconds, first, second, marking = blocks.T
    kinematics = config["kinematics"]
    is_arm = kinematics["type"] == "scara"
    names = ("shoulder", "elbow") if is_arm else ("motor x", "motor y")
    joints = first, second - kinematics.get("coupling", 0) * first
    for joint, name, colour in zip(joints, names, JOINT_COLOURS, strict=True):
        axes.plot(seconds, joint, color=colour, lw=1, label=name, gid=name.replace(" ", "-"))
    changes = np.append(np.diff(marking) != 0, True)
    axes.fill_between(
        np.append(0, seconds[changes]),
        np.append(0, marking[changes]),
        step="pre",
        transform=axes.get_xaxis_transform(),
        color=TABLE,
        lw=0,
        label="drawing",
    )
    axes.set_xlabel("seconds", color=TEXT, size=8)
    axes.set_ylabel("degrees" if is_arm else "mm", color=TEXT, size=8)
    axes.margins(x=0)
    axes.spines[:].set_color(FRAME)
    axes.tick_params(colors=TEXT, labelsize=8)
    axes.legend(loc=(0, -0.25), fontsize=8, ncols=3, labelcolor=TEXT, frameon=False)
