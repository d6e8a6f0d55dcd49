"""Walks an SVG tree and collects what a viewer would show: shapes, their paint, their clips."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from inkstep_host.base.drawing import bounds_of
from inkstep_host.convert.readers.svg import coordinates
from inkstep_host.convert.readers.svg.coordinates import (
    IDENTITY,
    Matrix,
    Page,
    Size,
    length,
    multiply,
)
from inkstep_host.convert.readers.svg.document import MAX_DEPTH, MAX_ELEMENTS, Document, Element
from inkstep_host.convert.readers.svg.outlines import Outlines
from inkstep_host.convert.readers.svg.shapes import SHAPES, add_rectangle, add_shape
from inkstep_host.convert.readers.svg.style import (
    INHERITED,
    Style,
    Stylesheet,
    inherit,
    opacity,
    paint,
)

MAX_GROUPS_AS_LAYERS = 32  # more top-level groups than this are objects, not layers
NO_LAYER = "(no layer)"

_CONTAINERS = frozenset({"g", "a", "svg", "switch", "use"})
_NOT_DRAWN = {
    "text": "left out live text, which must be converted to paths",
    "flowRoot": "left out live text, which must be converted to paths",
    "image": "left out embedded images, which inkstep traces only as files of their own",
    "foreignObject": "left out foreign objects",
}
_RENDERED = SHAPES | _CONTAINERS | _NOT_DRAWN.keys()
_EFFECTS = {
    "stroke-dasharray": "dashed lines are drawn solid",
    **dict.fromkeys(
        ("marker", "marker-start", "marker-mid", "marker-end"),
        "left out markers, such as arrowheads, on",
    ),
    "mask": "masks are ignored on",
    "filter": "filters are ignored on",
}


@dataclass(eq=False)
class Clip:
    """The union of some shapes, within an outer clip."""

    outer: "Clip | None"
    shapes: list[int] = field(default_factory=list)


class Shape(NamedTuple):
    element: Element
    layer: int  # -1 for a shape that only clips
    stroke: str | None
    fill: str | None
    even_odd: bool
    opaque: bool
    clip: Clip | None

    @property
    def colour(self) -> str:
        return self.stroke or self.fill or "#000000"


class _Context(NamedTuple):
    matrix: Matrix
    viewport: Size
    style: Style
    layer: int = 0
    clip: Clip | None = None
    building: Clip | None = None  # the clip whose shapes are being collected
    opaque: bool = True
    depth: int = 0
    instance: Element | None = None  # the <use> that gives a <symbol> or <svg> its size


class Scene:
    """The visible shapes of a document. Shape n has outline n in `outlines`."""

    def __init__(self, document: Document, page: Page, measuring: "Scene | None" = None) -> None:
        self.document, self.page = document, page
        self.outlines = Outlines()
        self.shapes: list[Shape] = []
        self.layer_names = [NO_LAYER]
        self.notes: dict[str, list[str]] = defaultdict(list)
        self._measuring = measuring
        self._sheet: Stylesheet = measuring._sheet if measuring else Stylesheet(document)
        self._layers: dict[Element, int] = {}
        self._visits = 0

    def collect(self) -> "Scene":
        root = self.document.root
        groups = [child for child in root.children if child.tag == "g"]
        layers = [g for g in groups if g.attributes.get("inkscape:groupmode") == "layer"]
        if not layers and len(groups) <= MAX_GROUPS_AS_LAYERS:
            layers = [group for group in groups if group.label]
        for group in layers:
            self._layers[group] = len(self.layer_names)
            self.layer_names.append(group.label or f"layer {len(self.layer_names)}")
        self.notes["ignored CSS selectors"] += self._sheet.ignored
        self.notes["left out what is in other files"] += self.document.external
        self._visit(root, _Context(self.page.matrix, self.page.viewport, INHERITED))
        return self

    def note(self, message: str, element: Element) -> None:
        """Remember to tell the user that `message` applies to `element`."""
        name = " ".join(element.text.split()) or element.label
        self.notes[message].append(
            f'"{name[:40]}"' if name else f"<{element.tag}> on line {element.line}"
        )

    def warnings(self) -> list[str]:
        lines = [self.page.note] if self.page.note else []
        for message, names in self.notes.items():
            names = list(dict.fromkeys(names))
            more = f" and {len(names) - 4:,} more" if len(names) > 4 else ""
            if names:
                lines.append(f"{message}: {', '.join(names[:4])}{more}")
        return lines

    def _visit(self, element: Element, context: _Context) -> None:
        tag = element.tag
        if tag not in _RENDERED and not (tag == "symbol" and context.instance):
            return
        counter = self._measuring or self
        counter._visits += 1
        if context.depth > MAX_DEPTH or counter._visits > 2 * MAX_ELEMENTS:
            raise self.document.error(element.line, "clip paths or <use> nest beyond the limit")
        try:
            if declared := self._sheet.declared(element):
                if declared.get("display") == "none" or opacity(declared.get("opacity", "1")) == 0:
                    self.note("left out hidden elements", element)
                    return
                context = self._apply(element, declared, context)
            if tag in SHAPES:
                self._add_shape(element, context)
            elif tag not in _NOT_DRAWN:
                self._visit_children(element, declared, context)
            elif element.text.strip() or tag in ("image", "foreignObject"):
                self.note(_NOT_DRAWN[tag], element)
        except ValueError as error:
            raise self.document.error(element.line, f"<{tag}>: {error}") from None

    def _apply(self, element: Element, declared: Style, context: _Context) -> _Context:
        """The context inside an element that sets properties of its own."""
        matrix = context.matrix
        if "transform" in declared:
            matrix = multiply(matrix, coordinates.transform(declared["transform"]))
        for name in _EFFECTS.keys() & declared.keys():
            if declared[name] not in ("none", "0", ""):
                self.note(_EFFECTS[name], element)
        opaque = context.opaque and opacity(declared.get("opacity", "1")) >= 1
        style = inherit(context.style, declared)
        context = context._replace(matrix=matrix, style=style, opaque=opaque)
        if declared.get("clip-path", "none") != "none" and not self._measuring:
            context = context._replace(clip=self._clip(element, declared["clip-path"], context))
        return context

    def _add_shape(self, element: Element, context: _Context) -> None:
        style = context.style
        stroke, fill = paint(style, "stroke"), paint(style, "fill")
        if not self._measuring:
            if style["visibility"] in ("hidden", "collapse"):
                self.note("left out hidden elements", element)
                return
            if not (stroke or fill or context.building):
                self.note("left out shapes with neither stroke nor fill", element)
                return
        even_odd = style["clip-rule" if context.building else "fill-rule"] == "evenodd"
        opaque = context.opaque and opacity(style["fill-opacity"]) >= 1
        layer = -1 if context.building else context.layer
        if context.building:
            context.building.shapes.append(len(self.shapes))
        self.shapes.append(Shape(element, layer, stroke, fill, even_odd, opaque, context.clip))
        self.outlines.begin_shape(context.matrix)
        add_shape(self.outlines, element, context.viewport, self.page.dpi)

    def _visit_children(self, element: Element, declared: Style, context: _Context) -> None:
        children, instance = element.children, None
        if element.tag == "use":
            target = self.document.find(element.href)
            if target is None:
                where = "missing" if element.href.startswith("#") else "in other files"
                self.notes[f"left out what is {where}"].append(f'"{element.href[:60]}"')
                return
            x, y = self._lengths(element.attributes, ("x", "y"), "0", context)
            context = context._replace(matrix=multiply(context.matrix, (1, 0, 0, 1, x, y)))
            children, instance = [target], element
        elif element.tag in ("svg", "symbol") and element.parent:
            context = self._enter_viewport(element, declared, context)
        elif element.tag == "switch":
            usable = (c for c in children if not c.attributes.get("requiredExtensions"))
            children = [c for c in usable if c.tag in _RENDERED and c.tag != "foreignObject"][:1]
        layer = self._layers.get(element, context.layer) if context.depth == 1 else context.layer
        context = context._replace(layer=layer, depth=context.depth + 1, instance=instance)
        for child in children:
            self._visit(child, context)

    def _lengths(
        self, attributes: dict[str, str], names: tuple[str, str], default: str, context: _Context
    ) -> Size:
        x, y = (
            length(attributes.get(name, default), whole, self.page.dpi)
            for name, whole in zip(names, context.viewport, strict=True)
        )
        return x, y

    def _enter_viewport(self, element: Element, declared: Style, context: _Context) -> _Context:
        sized = element.attributes | (context.instance.attributes if context.instance else {})
        x, y = self._lengths(element.attributes, ("x", "y"), "0", context)
        size = self._lengths(sized, ("width", "height"), "100%", context)
        clip = context.clip
        if declared.get("overflow") not in ("visible", "auto") and not self._measuring:
            clip = Clip(clip, [len(self.shapes)])
            self.shapes.append(Shape(element, -1, None, None, False, True, None))
            self.outlines.begin_shape(context.matrix)
            add_rectangle(self.outlines, x, y, *size)
        inner: Matrix = (1, 0, 0, 1, x, y)
        if box := coordinates.view_box(element):
            inner, size = coordinates.viewport_matrix(element, box, (x, y, *size)), box[2:]
        return context._replace(matrix=multiply(context.matrix, inner), viewport=size, clip=clip)

    def _clip(self, element: Element, reference: str, context: _Context) -> Clip | None:
        """The clip in force inside `element`, which names a <clipPath>."""
        source = self.document.find(reference)
        if source is None or source.tag != "clipPath":
            self.note("ignored clip paths that are not a <clipPath> in this file, on", element)
            return context.clip
        if context.depth > MAX_DEPTH:
            raise ValueError("a clip path refers to itself, or nests beyond the limit")
        context = context._replace(depth=context.depth + 4, instance=None)
        declared = self._sheet.declared(source)
        outer = context.clip
        if declared.get("clip-path", "none") != "none":
            outer = self._clip(element, declared["clip-path"], context)
        matrix = coordinates.transform(declared.get("transform", ""))
        if source.attributes.get("clipPathUnits") == "objectBoundingBox":
            matrix = multiply(matrix, self._bounding_box(element, context))
        elif element.tag == "use":  # its x and y move the clip too
            x, y = self._lengths(element.attributes, ("x", "y"), "0", context)
            matrix = multiply((1, 0, 0, 1, x, y), matrix)
        matrix = multiply(context.matrix, matrix)
        clip = Clip(outer)
        style = inherit(INHERITED, declared)
        inside = context._replace(matrix=matrix, style=style, clip=None, building=clip)
        for child in source.children:
            self._visit(child, inside)
        return clip

    def _bounding_box(self, element: Element, context: _Context) -> Matrix:
        """The transform from the unit square to the element's bounds in its own coordinates."""
        scratch = Scene(self.document, self.page, measuring=self)
        context = context._replace(matrix=IDENTITY, building=None)
        if element.tag in SHAPES:
            scratch._add_shape(element, context)
        else:
            scratch._visit_children(element, {}, context)
        try:
            points = scratch.outlines.flatten(max(context.viewport) * 1e-6).points
        except OverflowError:
            raise ValueError("a coordinate is out of range") from None
        left, top, right, bottom = bounds_of(points) if len(points) else (0, 0, 0, 0)
        return right - left, 0, 0, bottom - top, left, top
