"""Markers, such as arrowheads, at the vertices of a path."""

import cmath
import math

from inkstep_host.convert.readers.svg import coordinates
from inkstep_host.convert.readers.svg.context import Context, Trace, Walking
from inkstep_host.convert.readers.svg.coordinates import IDENTITY, multiply, translation
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.outlines import Corner, Outlines
from inkstep_host.convert.readers.svg.style import MARKERS


def add_markers(walk: Walking, element: Element, context: Context, trace: Trace) -> None:
    scene, outlines = walk.scene, Outlines()
    outlines.begin_shape(IDENTITY)
    trace(outlines)
    corners = outlines.corners()
    if element.tag in ("circle", "ellipse") and corners:  # one at each quarter
        left, top, width, height = walk.bounding_box(element, context)
        centre = complex(left + width / 2, top + height / 2)
        corners = [
            Corner(centre + complex(z.real * width, z.imag * height) / 2, z * 1j, z * 1j)
            for z in (1, 1j, -1, -1j, 1)
        ]
    if element.tag in ("rect", "circle", "ellipse") or (
        context.style["marker-mid"] != "none" and "a" in element.attributes.get("d", "").lower()
    ):
        scene.note("viewers differ on the markers of rectangles, ellipses and arcs", element)
    for name, places in zip(MARKERS, (corners[:1], corners[1:-1], corners[-1:]), strict=True):
        if context.style[name] == "none":
            continue
        marker = scene.document.find(context.style[name])
        if marker is None or marker.tag != "marker":
            scene.fault(element, f"its {name} names no marker in this file")
        elif marker in context.within:
            scene.fault(marker, "it refers to itself")
        else:
            try:
                _place(walk, marker, element, context, places, name == "marker-start")
            except ValueError as error:
                scene.fault(marker, error)


def _place(
    walk: Walking,
    marker: Element,
    element: Element,
    context: Context,
    corners: list[Corner],
    is_start: bool,
) -> None:
    attributes, ruler = marker.attributes, context.ruler
    size = ruler.pair(attributes, "markerWidth", "markerHeight", "3")
    scale = 1.0
    if attributes.get("markerUnits") != "userSpaceOnUse":
        scale = ruler.length(context.style["stroke-width"])
    if min(*size, scale) <= 0:
        walk.scene.note("left out markers of no size, on", element)
        return
    fit = IDENTITY
    if box := coordinates.view_box(marker):
        fit = coordinates.viewport_matrix(marker, box, (0, 0, *size))
        ruler = ruler._replace(viewport=box[2:])
    x, y = coordinates.origin(f"{attributes.get('refX', 0)} {attributes.get('refY', 0)}", ruler)
    x, y = multiply(fit, translation(x, y))[4:]
    to_tip = (scale, 0, 0, scale, -x * scale, -y * scale)
    inside = walk.enter(marker, context)._replace(host=(element, context))
    inside = inside._replace(ruler=inside.ruler._replace(viewport=ruler.viewport))
    clipped = walk.declared(marker).get("overflow") not in ("visible", "auto")
    orient = attributes.get("orient", "0").strip()
    for corner in corners if marker.children else ():
        if orient in ("auto", "auto-start-reverse"):
            if corner.arriving and is_start:
                walk.scene.note("viewers differ on how a marker turns at a loop's start", element)
            turn = _direction(corner) + math.pi * (is_start and orient != "auto")
        else:
            turn = coordinates.angle(orient)
        frame = multiply(context.matrix, translation(corner.place.real, corner.place.imag))
        frame = multiply(multiply(frame, coordinates.rotation(turn)), to_tip)
        clip = context.clip
        if clipped:
            clip = walk.scene.box_clip(marker, (0, 0, *size), frame, clip)
        for child in marker.children:
            walk.visit(child, inside._replace(matrix=multiply(frame, fit), clip=clip))


def _direction(corner: Corner) -> float:
    """Halfway between the way in and the way out."""
    arriving = cmath.phase(corner.arriving or corner.leaving) % math.tau
    leaving = cmath.phase(corner.leaving or corner.arriving) % math.tau
    return arriving + math.remainder(leaving - arriving, math.tau) / 2
