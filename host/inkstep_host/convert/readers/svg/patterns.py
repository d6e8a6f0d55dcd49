"""Pattern fills: the shapes of one tile, and the places where it repeats."""

import math

import numpy as np

from inkstep_host.convert.readers.svg import coordinates
from inkstep_host.convert.readers.svg.clips import box_of
from inkstep_host.convert.readers.svg.colours import PAPER
from inkstep_host.convert.readers.svg.context import Context, Trace, Walking
from inkstep_host.convert.readers.svg.coordinates import IDENTITY, inverse, multiply, translation
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.paints import templates
from inkstep_host.convert.readers.svg.scene import Clip, Shape, Tiling

FINEST_MM = 0.05  # a smaller tile looks like a plain fill
MAX_TILES, MAX_TILES_IN_ALL = 100_000, 2_000_000  # the first is for one fill


def add_pattern(
    walk: Walking,
    paint: tuple[Element, Element, Context],
    element: Element,
    context: Context,
    trace: Trace,
) -> bool:
    """Fill an outline with a pattern. Returns False if a plain fill must stand in for it.

    Raises ValueError if the pattern makes no sense.
    """
    scene, (pattern, owner, space) = walk.scene, paint
    if pattern in context.within:
        raise ValueError("it refers to itself")
    chain = templates(scene.document, pattern)
    attributes = {k: v for each in reversed(chain) for k, v in each.attributes.items()}
    merged = Element(pattern.tag, attributes, pattern.line, pattern.parent)
    content = next((each for each in chain if each.children), pattern)

    left, top, wide, high = walk.bounding_box(owner, space)
    if attributes.get("patternUnits") == "userSpaceOnUse":
        x, y, width, height = box_of(attributes, space.ruler)
    else:
        x, y, width, height = box_of(attributes, space.ruler._replace(viewport=(1, 1)))
        x, y, width, height = left + x * wide, top + y * high, width * wide, height * high
    if not (width > 0 and height > 0):
        raise ValueError("its tile has no size")
    fit = IDENTITY
    if box := coordinates.view_box(merged):
        fit = coordinates.viewport_matrix(merged, box, (0, 0, width, height))
    elif attributes.get("patternContentUnits") == "objectBoundingBox":
        fit = (wide, 0, 0, high, 0, 0)
    declared = {"transform": attributes.get("patternTransform", "")} | walk.declared(pattern)
    frame = multiply(space.matrix, walk.transform(pattern, declared, space))
    frame = multiply(frame, translation(x, y))

    to_tiles = multiply(inverse(multiply(frame, (width, 0, 0, height, 0, 0))), context.matrix)
    u, v, across, down = coordinates.mapped_box(to_tiles, walk.bounding_box(element, context))
    count = (across + 1) * (down + 1)
    if not (count <= min(MAX_TILES, MAX_TILES_IN_ALL - walk.tiles) and abs(u) + abs(v) < 1e9):
        return False
    sides_mm = math.hypot(*frame[:2]) * width, math.hypot(*frame[2:4]) * height
    if min(sides_mm) < FINEST_MM:
        return False
    walk.tiles += int(count)
    columns = np.arange(math.floor(u + 1e-9), math.ceil(u + across - 1e-9)) * width
    rows = np.arange(math.floor(v + 1e-9), math.ceil(v + down - 1e-9)) * height
    steps = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        offsets_mm = steps @ np.reshape(frame[:4], (2, 2))
    if not (np.abs(offsets_mm) < 1e12).all():
        raise ValueError("a coordinate is out of range")

    even_odd = context.style["fill-rule"] == "evenodd"
    window = scene.add(Shape(element, -1, None, PAPER, even_odd), context.matrix)
    trace(scene.outlines)
    inside = walk.enter(content, context)
    inside = inside._replace(
        matrix=multiply(frame, fit),
        clip=scene.box_clip(pattern, (0, 0, width, height), frame, None),
        tiling=Tiling(context.tiling, offsets_mm, Clip(context.clip, [window])),
        within=(*inside.within, pattern),
    )
    before = len(scene.shapes)
    for child in content.children:
        walk.visit(child, inside)
    return len(scene.shapes) > before
