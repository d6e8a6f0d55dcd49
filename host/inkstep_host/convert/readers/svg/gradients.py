"""Where a gradient in a mask lets things show."""

import math

import numpy as np

from inkstep_host.convert.readers.svg import coordinates
from inkstep_host.convert.readers.svg.colours import PAPER, lightness
from inkstep_host.convert.readers.svg.context import Context, Walking
from inkstep_host.convert.readers.svg.coordinates import multiply
from inkstep_host.convert.readers.svg.paints import FAINTEST, Paint, templates
from inkstep_host.convert.readers.svg.scene import Clip, Shape
from inkstep_host.convert.readers.svg.shapes import add_rectangle

SAMPLES = 1000  # along a gradient


def showing(walk: Walking, paint: Paint, context: Context) -> Clip | None:
    """The context's clip, narrowed to the bands or rings where a gradient fill is light enough.

    A gradient that repeats, or is off centre, narrows nothing. Raises ValueError if it is faulty.
    """
    assert paint.server
    scene, (gradient, element, space) = walk.scene, paint.server
    chain = templates(scene.document, gradient)
    attributes = {k: v for each in reversed(chain) for k, v in each.attributes.items()}
    if attributes.get("spreadMethod", "pad") != "pad" or any(
        attributes.get("f" + axis) not in (None, attributes.get("c" + axis)) for axis in "xyr"
    ):
        return context.clip
    spans = _light_spans(paint, context)
    frame, ruler = space.matrix, space.ruler
    if attributes.get("gradientUnits") != "userSpaceOnUse":
        frame = multiply(frame, coordinates.onto(walk.bounding_box(element, space)))
        ruler = ruler._replace(viewport=(1, 1))
    declared = {"transform": attributes.get("gradientTransform", "")}
    frame = multiply(frame, walk.transform(gradient, declared, space))
    if is_linear := gradient.tag == "linearGradient":
        x, y = ruler.pair(attributes, "x1", "y1")
        end = ruler.pair({"x2": "100%"} | attributes, "x2", "y2")
        frame = multiply(frame, (end[0] - x, end[1] - y, y - end[1], end[0] - x, x, y))
    else:
        radius = ruler.length(attributes.get("r", "50%"))
        frame = multiply(frame, (radius, 0, 0, radius, *ruler.pair(attributes, "cx", "cy", "50%")))
    to_gradient = multiply(coordinates.inverse(frame), space.matrix)
    far = 2 + sum(map(abs, coordinates.mapped_box(to_gradient, walk.bounding_box(element, space))))

    index = scene.add(Shape(gradient, -1, None, PAPER, True), frame)
    for start, end_of_span in spans.clip(-far, far).tolist():
        if is_linear:
            add_rectangle(scene.outlines, start, -far, end_of_span - start, 2 * far)
        for r in () if is_linear else (start, end_of_span):
            if r > 0:
                scene.outlines.move(r, 0)
                scene.outlines.arc((0, 0), (r, 0), (0, r), 0, math.tau, (r, 0))
    return Clip(context.clip, [index])


def _light_spans(paint: Paint, context: Context) -> np.ndarray:
    """From where to where along the gradient a mask lets through. The ends go on for ever."""
    along = (np.arange(-1, SAMPLES + 1) + 0.5) / SAMPLES
    level = context.opacity * np.interp(along, paint.offsets, [alpha for _, alpha in paint.stops])
    if context.mask_type != "alpha":
        level *= np.interp(along, paint.offsets, [lightness(colour) for colour, _ in paint.stops])
    borders = np.r_[-np.inf, np.arange(SAMPLES + 1) / SAMPLES, np.inf]
    return borders[np.diff(np.r_[False, level >= FAINTEST, False])].reshape(-1, 2)
