"""Clip paths and masks. A mask becomes a clip: what it lets show at all is drawn."""

from inkstep_host.convert.readers.svg.context import Context, Walking
from inkstep_host.convert.readers.svg.coordinates import Box, Ruler, multiply, onto
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.scene import Clip
from inkstep_host.convert.readers.svg.shapes import SHAPES
from inkstep_host.convert.readers.svg.style import Style

_CLIPPING = SHAPES | {"text"}
_MASK_REGION = {"x": "-10%", "y": "-10%", "width": "120%", "height": "120%"}


class Clips:
    """Works out clips, once for all the elements that share one."""

    def __init__(self, walk: Walking) -> None:
        self._walk = walk
        self._made: dict[tuple[object, ...], Clip] = {}

    def inside(self, element: Element, declared: Style, context: Context) -> Clip | None:
        """The clip in force within an element."""
        for name, tag in (("clip-path", "clipPath"), ("mask", "mask"), ("mask-image", "mask")):
            if tag == "clipPath" or not context.in_clip_path:
                context = self._narrowed(element, declared.get(name, "none"), tag, context)
        return context.clip

    def _narrowed(self, element: Element, reference: str, tag: str, context: Context) -> Context:
        if reference == "none":
            return context
        scene = self._walk.scene
        source = scene.document.find(reference)
        if source is None or source.tag != tag:
            kind = "masks" if tag == "mask" else "clip paths"
            scene.note(f"ignored {kind} that are not a <{tag}> in this file, on", element)
        elif source in context.within:
            scene.fault(source, "it refers to itself")
        else:
            try:
                make = self._mask if tag == "mask" else self._clip_path
                return context._replace(clip=make(element, source, context))
            except ValueError as error:
                scene.fault(source, error)
        return context

    def _outer(self, element: Element, source: Element, name: str, context: Context) -> Clip | None:
        """A clip path may be clipped in turn, and a mask masked."""
        deeper = self._walk.enter(source, context)
        context = context._replace(within=deeper.within, depth=deeper.depth)
        reference = self._walk.declared(source).get(name, "none")
        return self._narrowed(element, reference, source.tag, context).clip

    def _clip_path(self, element: Element, source: Element, context: Context) -> Clip:
        walk = self._walk
        outer = self._outer(element, source, "clip-path", context)
        matrix = multiply(context.matrix, walk.transform(source, walk.declared(source), context))
        if source.attributes.get("clipPathUnits") == "objectBoundingBox":
            matrix = multiply(matrix, onto(walk.bounding_box(element, context)))
        key = (source, matrix, context.ruler.viewport, outer, context.within)
        if key not in self._made:
            self._made[key] = clip = Clip(outer)
            inside = walk.enter(source, context)._replace(
                matrix=matrix, clip=None, tiling=None, building=clip, mask_type=""
            )
            for child in source.children:
                target = walk.scene.document.find(child.href) if child.tag == "use" else child
                if target is None or target.tag in _CLIPPING:
                    walk.visit(child, inside)
                elif target.tag in ("g", "symbol", "switch", "svg", "image", "use"):
                    walk.scene.fault(child, "a clip path takes only shapes and text")
        return self._made[key]

    def _mask(self, element: Element, source: Element, context: Context) -> Clip:
        walk, attributes = self._walk, source.attributes
        outer = self._outer(element, source, "mask", context)
        frame, content, ruler = context.matrix, context.matrix, context.ruler
        if attributes.get("maskUnits") != "userSpaceOnUse":
            frame = multiply(frame, onto(walk.bounding_box(element, context)))
            ruler = ruler._replace(viewport=(1, 1))
        if attributes.get("maskContentUnits") == "objectBoundingBox":
            content = multiply(content, onto(walk.bounding_box(element, context)))
        region = box_of(_MASK_REGION | attributes, ruler)
        clip = Clip(walk.scene.box_clip(source, region, frame, outer))
        kind = "alpha" if walk.declared(source).get("mask-type") == "alpha" else "luminance"
        inside = walk.enter(source, context)._replace(
            matrix=content, clip=None, tiling=None, opacity=1.0, building=clip, mask_type=kind
        )
        for child in source.children:
            walk.visit(child, inside)
        return clip


def box_of(attributes: dict[str, str], ruler: Ruler) -> Box:
    return *ruler.pair(attributes, "x", "y"), *ruler.pair(attributes, "width", "height")
