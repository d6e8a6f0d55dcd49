"""Reads SVG files.

document (XML) -> walk (cascade, transforms, <use>, clips, markers, patterns, lettering) -> scene
    -> outlines (curves to chords) -> visible (fills, dashes, regions, the page, hatching)
    -> layers, doubles
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from shapely.errors import GEOSException

from inkstep_host.base.drawing import Drawing, Layer, Stroke, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.cascade import Stylesheet
from inkstep_host.convert.readers.svg.document import Document
from inkstep_host.convert.readers.svg.doubles import draw_once
from inkstep_host.convert.readers.svg.layers import Layers, by_colour, of_colours
from inkstep_host.convert.readers.svg.outlines import MAX_POINTS
from inkstep_host.convert.readers.svg.page import read_page
from inkstep_host.convert.readers.svg.regions import LimitError
from inkstep_host.convert.readers.svg.scene import Scene
from inkstep_host.convert.readers.svg.visible import Visible
from inkstep_host.convert.readers.svg.walk import Walk
from inkstep_host.convert.settings import SvgOptions


def read_svg(
    path: Path,
    options: SvgOptions | None = None,
    tolerance_mm: float = 0.005,
    final_scale: Callable[[Stroke], float] | None = None,
) -> Drawing:
    """Read an SVG at its true size.

    `final_scale` is given the points of the drawing and says how much it will be enlarged, so
    that `tolerance_mm` and the spacing of hatch lines hold on the paper.
    """
    options = options or SvgOptions()
    with _within_limits(path):
        scene, layers = _load(path, options.dpi, options.page)
        size = scene.page.size_mm
        page = (0.0, 0.0, *size) if size else None
        crop = page if options.crop else None
        chosen, takers = layers.choose(scene, options)
        skipped = {n for n in range(len(layers.names)) if layers.is_notes(n) and n not in takers}

        # A first pass finds the size. It is coarse on a huge page, which can only be scaled down.
        tolerance = max(tolerance_mm, max(size or (0,)) * 1e-6)
        visible = Visible(scene, scene.outlines.flatten(tolerance), crop, skipped)
        scale = final_scale(visible.points) if final_scale and len(visible.points) else 1.0
        if not 0.25 < tolerance * scale / tolerance_mm <= 1.000001:
            visible = Visible(scene, scene.outlines.flatten(tolerance_mm / scale), crop, skipped)

        marks = visible.outlines(options.hide_covered)
        if options.hatch_spacing_mm:
            marks += visible.hatching(options.hatch_spacing_mm / scale, options.hatch_angle_degrees)
        marks = [mark for mark in marks if mark.layer in takers]
        if options.by_colour or options.colours:
            marks = of_colours(scene, marks, options)
        marks = draw_once(scene, marks, visible.undashed)

    if options.by_colour or options.colours:
        drawn = by_colour(marks)
    else:
        colours = layers.colours(scene)
        groups = {n: Layer(layers.names[n], [], colours[n].most_common(1)[0][0]) for n in chosen}
        for mark in marks:
            groups[takers[mark.layer]].strokes += mark.strokes
        drawn = list(groups.values())
    extent = visible.points
    if page is None and len(extent):  # the page ends where the drawing does
        _, bottom, right, _ = bounds_of(extent)
        page, extent = (0.0, 0.0, right, -bottom), extent - (0, bottom)
        for layer in drawn:
            layer.strokes = [stroke - (0, bottom) for stroke in layer.strokes]
    return Drawing(drawn, page, scene.warnings(), extent)


def list_layers(path: Path) -> list[tuple[str, dict[str, int]]]:
    """Each visible layer's name, and its shapes counted by colour. Sublayers come last."""
    with _within_limits(path):
        scene, layers = _load(path, None, None)
    return [(layers.names[n], dict(counts)) for n, counts in layers.colours(scene).items()]


def _load(path: Path, dpi: float | None, page_number: int | None) -> tuple[Scene, Layers]:
    document = Document(path)
    sheet = Stylesheet(document)
    try:
        page = read_page(document, sheet.declared(document.root), dpi, page_number)
    except (ValueError, ArithmeticError) as error:
        raise document.error(document.root.line, f"<svg>: {error}") from None
    layers = Layers(document.root)
    return Walk(Scene(document, page), sheet, layers.numbers).collect(), layers


@contextmanager
def _within_limits(path: Path) -> Iterator[None]:
    """Turn each way in which a drawing can be too much into one line."""
    try:
        with np.errstate(all="ignore"):
            yield
        return
    except OverflowError:
        cause = f"its curves need more points than the limit of {MAX_POINTS:,}; raise --tolerance"
    except RecursionError:
        cause = "its references nest beyond the limit"
    except LimitError as error:
        cause = str(error)
    except GEOSException as error:
        cause = f"cannot cut its shapes to each other: {' '.join(str(error).split())[:80]}"
    raise InkstepError(f"{path}: {cause}") from None
