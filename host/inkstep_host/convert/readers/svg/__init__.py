"""Reads SVG files.

document (XML) -> scene (styles, transforms, <use>) -> outlines (curves to chords)
    -> visible (clips, the page, hatching) -> layers
"""

from collections.abc import Callable
from pathlib import Path

from inkstep_host.base.drawing import Bounds, Drawing, Stroke, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.coordinates import read_page
from inkstep_host.convert.readers.svg.document import Document
from inkstep_host.convert.readers.svg.layers import arrange, colours_by_layer
from inkstep_host.convert.readers.svg.outlines import MAX_POINTS
from inkstep_host.convert.readers.svg.scene import Scene
from inkstep_host.convert.readers.svg.visible import Visible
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
    scene = _load(path, options.dpi)
    size = scene.page.size_mm
    page = (0.0, 0.0, *size) if size else None
    crop = page if options.crop else None

    # A first pass finds the size. It is coarse on a huge page, which can only be scaled down.
    tolerance = max(tolerance_mm, max(size or (0,)) * 1e-6)
    outlines = _flatten(scene, tolerance, crop)
    scale = final_scale(outlines.points) if final_scale and len(outlines.points) else 1.0
    if not 0.25 < tolerance * scale / tolerance_mm <= 1.000001:
        outlines = _flatten(scene, tolerance_mm / scale, crop)

    marks = outlines.marks
    if options.hatch_spacing_mm:
        marks += outlines.hatching(options.hatch_spacing_mm / scale, options.hatch_angle_degrees)
    layers = arrange(scene, marks, options)
    extent = outlines.points
    if page is None and len(extent):  # the page ends where the drawing does
        _, bottom, right, _ = bounds_of(extent)
        page, extent = (0.0, 0.0, right, -bottom), extent - (0, bottom)
        for layer in layers:
            layer.strokes = [stroke - (0, bottom) for stroke in layer.strokes]
    return Drawing(layers, page, scene.warnings(), extent)


def list_layers(path: Path) -> list[tuple[str, dict[str, int]]]:
    """Each visible layer's name, and its shapes counted by colour."""
    scene = _load(path, None)
    return [(scene.layer_names[i], dict(counts)) for i, counts in colours_by_layer(scene).items()]


def _load(path: Path, dpi: float | None) -> Scene:
    document = Document(path)
    try:
        page = read_page(document, dpi)
    except (ValueError, ArithmeticError) as error:
        raise document.error(document.root.line, f"<svg>: {error}") from None
    return Scene(document, page).collect()


def _flatten(scene: Scene, tolerance: float, crop: Bounds | None) -> Visible:
    try:
        return Visible(scene, scene.outlines.flatten(tolerance), crop)
    except OverflowError as error:
        if error.args[0] is None:
            cause = f"its curves need more points than the limit of {MAX_POINTS:,}"
            raise InkstepError(f"{scene.document.name}: {cause}; raise --tolerance") from None
        element = scene.shapes[error.args[0]].element
        cause = f"<{element.tag}>: a coordinate is out of range"
        raise scene.document.error(element.line, cause) from None
