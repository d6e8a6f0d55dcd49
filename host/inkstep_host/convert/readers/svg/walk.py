"""Walks an SVG tree, as a viewer does, and fills a scene with what shows.

An element with an error is drawn as far as it makes sense, and named. Only a limit ends the walk.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from inkstep_host.base.drawing import bounds_of
from inkstep_host.convert.readers.svg import coordinates
from inkstep_host.convert.readers.svg.cascade import Stylesheet
from inkstep_host.convert.readers.svg.clips import Clips, box_of
from inkstep_host.convert.readers.svg.colours import BLACK, PAPER
from inkstep_host.convert.readers.svg.context import Context, Trace
from inkstep_host.convert.readers.svg.coordinates import (
    FONT_SIZE_PX,
    IDENTITY,
    Box,
    Matrix,
    multiply,
    translation,
)
from inkstep_host.convert.readers.svg.document import (
    MAX_DEPTH,
    MAX_ELEMENTS,
    MAX_EXPANDED_BYTES,
    Element,
)
from inkstep_host.convert.readers.svg.gradients import showing
from inkstep_host.convert.readers.svg.markers import add_markers
from inkstep_host.convert.readers.svg.outlines import MAX_POINTS, Outlines
from inkstep_host.convert.readers.svg.paints import Paint, Paints, line_of
from inkstep_host.convert.readers.svg.patterns import add_pattern
from inkstep_host.convert.readers.svg.scene import Scene, Shape
from inkstep_host.convert.readers.svg.shapes import SHAPES, add_rectangle, add_shape
from inkstep_host.convert.readers.svg.style import (
    GEOMETRY,
    INHERITED,
    MARKERS,
    Style,
    inherit,
    opacity,
    with_variables,
)

# Drawn for markers, patterns, masks and clip paths, besides four times what the file holds.
MAX_REFERRED, MAX_REFERRED_BYTES = 100_000, 8 << 20
MAX_VARIABLES = 1000
LANGUAGE = "en"  # for systemLanguage, so that a job is the same on every computer

_CONTAINERS = frozenset({"g", "a", "svg", "switch", "use"})
_NOT_DRAWN = {
    "flowRoot": "left out flowed text, which must be converted to text or paths",
    "image": "left out embedded images, which inkstep traces only as files of their own",
    "foreignObject": "left out foreign objects",
}
_RENDERED = SHAPES | _CONTAINERS | {"text", *_NOT_DRAWN}
_DEFINITIONS = frozenset({"clipPath", "mask", "marker", "pattern"})
_UNSEEN = _DEFINITIONS | {"defs", "symbol", "metadata"}
_MOVES = frozenset({"transform", "translate", "rotate", "scale"})
_CLIPS = frozenset({"clip-path", "mask", "mask-image"})
_NEW_UNIT = re.compile(r"\d(?:q|r?ch|r?cap|r?ic|r?lh|re[mx]|v[whib]|vmin|vmax)$", re.IGNORECASE)
_FONT_SIZES = {"xx-small": "9", "x-small": "10", "small": "13", "medium": "16", "large": "18"}
_FONT_SIZES |= {"x-large": "24", "xx-large": "32", "larger": "120%", "smaller": "83%"}


class Walk:
    """Implements `context.Walking`. `layers` numbers the groups that are layers."""

    def __init__(self, scene: Scene, sheet: Stylesheet, layers: Mapping[Element, int]) -> None:
        self.scene, self.declared, self._layers = scene, sheet.declared, layers
        self.characters = self.tiles = 0
        self._document = scene.document
        self._clips, self._paints = Clips(self), Paints(self)
        self._defined: dict[Element, Context] = {}
        self._boxes: dict[tuple[object, ...], Box] = {}
        self._measuring = False
        self._visits = self._referred = self._referred_bytes = self._path_bytes = 0
        scene.note("ignored CSS rules", *sheet.ignored)

    def collect(self) -> Scene:
        scene, page = self.scene, self.scene.page
        scene.note("left out what is in other files", *self._document.external)
        scene.note("ignored scripts and animations", *self._document.moving)
        self.visit(self._document.root, Context(page.matrix, page.ruler, INHERITED))
        return scene

    def visit(self, element: Element, context: Context, use: Element | None = None) -> None:
        tag = element.tag
        self._count(element, context)
        if tag not in _RENDERED and not (tag == "symbol" and use):
            if tag not in _UNSEEN and any(child.tag in SHAPES for child in element.children):
                self.scene.note("left out what is inside unknown elements", element)
            return
        if not _is_offered(element):
            self.scene.note("left out what is meant for other languages or programs", element)
            return
        if not (styled := self.styled(element, context)):
            return
        declared, context = styled
        try:
            if declared or tag == "use":
                context = self._placed(element, declared, context)
            if coordinates.determinant(context.matrix):
                self._draw(element, declared, context, use)
            else:
                self.scene.note("left out what a transform shrinks to nothing", element)
        except ValueError as error:
            self.scene.fault(element, error)

    def styled(self, element: Element, context: Context) -> tuple[Style, Context] | None:
        if not (declared := self.declared(element)):
            return declared, context
        declared, context = self._inheriting(element, declared, context)
        alpha = opacity(declared.get("opacity", "1")) if not context.in_clip_path else 1
        if declared.get("display") == "none" or not (alpha or self._measuring):
            self.scene.note("left out hidden elements", element)
            return None
        if declared.get("filter", "none") != "none":
            self.scene.note("filters are ignored on", element)
        if alpha < 1 or declared.get("mix-blend-mode", "normal") != "normal":
            first = len(self.scene.shapes)
            context = context._replace(opacity=context.opacity * alpha, covers_from=first)
        return declared, context

    def enter(self, definition: Element, context: Context) -> Context:
        defined = self._where_defined(definition)
        context = context._replace(
            style=defined.style,
            ruler=defined.ruler._replace(viewport=context.ruler.viewport),
            depth=context.depth + 4,
            within=(*context.within, definition),
        )
        self._count(definition, context)
        return context

    def paint(self, element: Element, context: Context, trace: Trace, thin: bool = False) -> None:
        scene, style, building = self.scene, context.style, context.building
        if self._measuring:
            scene.add(Shape(element, 0, None, None), context.matrix)
            trace(scene.outlines)
            return
        if style["visibility"] in ("hidden", "collapse"):
            scene.note("left out hidden elements", element)
            return
        fill: str | None
        stroke: str | None
        if context.in_clip_path:
            stroke, fill, opaque = (PAPER, None, True) if thin else (None, PAPER, True)
        else:
            edge = self._paints.resolve("stroke", element, context)
            area = self._paints.resolve("fill", element, context)
            if not (edge or area or any(style[name] != "none" for name in MARKERS)):
                scene.note("left out shapes with neither stroke nor fill", element)
            if area and area.pattern and self._tile(area.pattern, element, context, trace):
                area = None
            if edge and edge.pattern:
                scene.note("patterned strokes are drawn as plain lines", element)
            stroke, fill = (
                self._paints.in_mask(each, element, context) if building else each and each.colour
                for each in (edge, area)
            )
            opaque = area is not None and area.opaque and not area.pattern
            if building and area and len(area.offsets) > 1 and fill == PAPER:
                self._mask_by_gradient(area, element, context, trace)
                fill = None
        if stroke or fill:
            self._add(element, context, trace, stroke, fill, opaque)

    def transform(self, element: Element, declared: Style, context: Context) -> Matrix:
        if _MOVES.isdisjoint(declared):
            return IDENTITY
        steps = [
            f"{name}({declared[name]})"
            for name in ("translate", "rotate", "scale")
            if declared.get(name, "none") != "none"
        ]
        if declared.get("transform", "none") != "none":
            steps.append(declared["transform"])
        try:
            ruler, left, top = context.ruler, 0.0, 0.0
            if declared.get("transform-box", "view-box") != "view-box":
                left, top, width, height = self.bounding_box(element, context)
                ruler = ruler._replace(viewport=(width, height))
            matrix = coordinates.transform(" ".join(steps), ruler)
            if "transform-origin" in declared or left or top:
                x, y = coordinates.origin(declared.get("transform-origin", "0 0"), ruler)
                matrix = coordinates.about(matrix, left + x, top + y)
        except ValueError as error:
            self.scene.fault(element, error)
            return IDENTITY
        return matrix

    def bounding_box(self, element: Element, context: Context) -> Box:
        key = (element, context.ruler, context.style["font-family"], context.style["text-anchor"])
        if key not in self._boxes:
            self._boxes[key] = (0, 0, 0, 0)
            before = self.scene, self._measuring, self.characters
            self.scene, self._measuring = Scene(self._document, self.scene.page), True
            with suppress(ValueError):  # it is named when it is drawn
                inside = context._replace(matrix=IDENTITY, depth=context.depth + 1)
                self._draw(element, self.declared(element), inside, None)
            outlines = self.scene.outlines
            self.scene, self._measuring, self.characters = before
            # Once roughly, to learn what precision this size needs.
            if len(points := outlines.flatten(1e12).points):
                size = float((points.max(axis=0) - points.min(axis=0)).max()) or max(
                    key[1].viewport
                )
                left, top, right, bottom = bounds_of(outlines.flatten(size * 1e-5 or 1).points)
                self._boxes[key] = left, top, right - left, bottom - top
        return self._boxes[key]

    def _add(
        self,
        element: Element,
        context: Context,
        trace: Trace,
        stroke: str | None,
        fill: str | None,
        opaque: bool = False,
    ) -> None:
        shape = Shape(
            element,
            -1 if context.building else context.layer,
            stroke,
            fill,
            context.style["clip-rule" if context.in_clip_path else "fill-rule"] == "evenodd",
            context.covers_from if opaque else None,
            context.clip,
            line_of(self, element, context) if stroke else None,
            context.tiling,
        )
        index = self.scene.add(shape, context.matrix)
        if context.building:
            context.building.shapes.append(index)
        trace(self.scene.outlines)

    def _mask_by_gradient(
        self, paint: Paint, element: Element, context: Context, trace: Trace
    ) -> None:
        if paint.opaque and context.opacity >= 1 and context.mask_type != "alpha":
            self._add(element, context, trace, None, BLACK)
        try:
            context = context._replace(clip=showing(self, paint, context))
        except ValueError as error:
            self.scene.fault(element, error)
        self._add(element, context, trace, None, PAPER)

    def _count(self, element: Element, context: Context) -> None:
        self._visits += 1
        if context.within and any(each.tag in _DEFINITIONS for each in context.within):
            self._referred += 1
            self._referred_bytes += _path_size(element.attributes)
        if (
            context.depth > MAX_DEPTH
            or self._visits > 2 * MAX_ELEMENTS
            or self._referred > MAX_REFERRED + 4 * self._document.count
            or self._referred_bytes > MAX_REFERRED_BYTES + 4 * self._document.size
            or self._path_bytes > MAX_EXPANDED_BYTES
        ):
            cause = "<use>, clips, markers or patterns nest or repeat beyond the limit"
            raise self._document.error(element.line, cause)
        if len(self.scene.outlines.vertices) > 2 * MAX_POINTS:
            raise OverflowError

    def _inheriting(
        self, element: Element, declared: Style, context: Context
    ) -> tuple[Style, Context]:
        if "var(" in "".join(declared.values()):
            declared = with_variables(declared, context.style)
        ruler = context.ruler
        if text := declared.get("font-size"):
            try:
                parent = ruler._replace(viewport=(ruler.font_size, 0))
                size = max(0.0, parent.length(_FONT_SIZES.get(text, text), coordinates.X))
            except ValueError as error:
                self.scene.fault(element, error)
                size = ruler.font_size
            root_size = ruler.root_font_size if element.parent else size or FONT_SIZE_PX
            ruler = ruler._replace(font_size=size, root_font_size=root_size)
        style = inherit(context.style, declared)
        if len(style) > len(INHERITED) + MAX_VARIABLES:
            cause = f"more CSS variables than the limit of {MAX_VARIABLES:,}"
            raise self._document.error(element.line, cause)
        return declared, Context(context.matrix, ruler, style, *context[3:])

    def _where_defined(self, element: Element | None) -> Context:
        if element is None:
            return Context(IDENTITY, self.scene.page.ruler, INHERITED)
        if element not in self._defined:
            outer = self._where_defined(element.parent)
            self._defined[element] = self._inheriting(element, self.declared(element), outer)[1]
        return self._defined[element]

    def _placed(self, element: Element, declared: Style, context: Context) -> Context:
        """The context with an element's transform and clips in force."""
        matrix = self.transform(element, declared, context)
        if element.tag == "symbol" and matrix != IDENTITY:
            self.scene.note("viewers differ on a symbol's transform; ignored that of", element)
            matrix = IDENTITY
        elif element.tag == "use":
            corner = context.ruler.pair(self._geometry(element, declared), "x", "y")
            matrix = multiply(matrix, translation(*corner))
        if matrix is not IDENTITY:
            context = context._replace(matrix=multiply(context.matrix, matrix))
        if not (_CLIPS.isdisjoint(declared) or self._measuring):
            context = context._replace(clip=self._clips.inside(element, declared, context))
        return context

    def _geometry(self, element: Element, declared: Style) -> dict[str, str]:
        """An element's attributes, with those that CSS overrides."""
        attributes = element.attributes
        if GEOMETRY.isdisjoint(declared):
            return attributes
        in_css = {name: declared[name] for name in GEOMETRY.intersection(declared)}
        if "d" in in_css:
            in_css["d"] = in_css["d"].removeprefix("path(").strip("\"') ")
        if any(attributes.get(name) != value for name, value in in_css.items()):
            self.scene.note("viewers differ on sizes in CSS; followed those of", element)
        return attributes | in_css

    def _draw(
        self, element: Element, declared: Style, context: Context, use: Element | None
    ) -> None:
        tag = element.tag
        if tag in SHAPES:
            self._draw_shape(element, self._geometry(element, declared), context)
        elif tag == "text":
            from inkstep_host.convert.readers.svg.lettering import add_text

            add_text(self, element, context)
        elif tag == "image" and context.mask_type:
            self.scene.note("images in masks count as white rectangles", element)
            box = box_of({"width": "100%", "height": "100%"} | element.attributes, context.ruler)
            white = context._replace(style=INHERITED | {"fill": PAPER})
            self.paint(element, white, lambda outlines: add_rectangle(outlines, *box))
        elif tag in _NOT_DRAWN:
            if tag != "flowRoot" or "".join(element.texts()).strip():
                self.scene.note(_NOT_DRAWN[tag], element)
        elif tag == "use":
            self._draw_use(element, context)
        elif tag not in _DEFINITIONS:
            self._draw_children(element, declared, context, use)

    def _draw_shape(self, element: Element, attributes: dict[str, str], context: Context) -> None:
        sizes = () if element.tag in ("path", "polyline") else GEOMETRY.intersection(attributes)
        if any(_NEW_UNIT.search(attributes[name][-6:]) for name in sizes):
            self.scene.note("viewers differ on units such as rem and vw, in", element)
        trace = partial(self._trace, element, attributes, context)
        self.paint(element, context, trace)
        style = context.style
        if style["marker-start"] == style["marker-mid"] == style["marker-end"] == "none":
            return
        if self._measuring or context.in_clip_path or style["visibility"] != "visible":
            return
        add_markers(self, element, context, trace)

    def _trace(
        self, element: Element, attributes: dict[str, str], context: Context, outlines: Outlines
    ) -> None:
        self._path_bytes += _path_size(attributes)
        try:
            add_shape(outlines, element.tag, attributes, context.ruler)
        except ValueError as error:
            self.scene.fault(element, error)

    def _tile(
        self,
        pattern: tuple[Element, Element, Context],
        element: Element,
        context: Context,
        trace: Trace,
    ) -> bool:
        try:
            if add_pattern(self, pattern, element, context, trace):
                return True
        except ValueError as error:
            self.scene.fault(pattern[0], error)
        self.scene.note("patterns that are too fine, or have no shapes, count as black", element)
        return False

    def _draw_use(self, element: Element, context: Context) -> None:
        target = self._document.find(element.href)
        if target is None:
            where = "missing" if element.href.startswith("#") else "in other files"
            self.scene.note(f"left out what is {where}", f'"{element.href[:60]}"')
            return
        ancestor: Element | None = element
        while ancestor and ancestor is not target:
            ancestor = ancestor.parent
        if ancestor or element in context.within:
            raise ValueError(f"it makes #{target.label[:40]} contain itself")
        inside = context._replace(
            depth=context.depth + 1, within=(*context.within, element), host=(element, context)
        )
        self.visit(target, inside, element)

    def _draw_children(
        self, element: Element, declared: Style, context: Context, use: Element | None
    ) -> None:
        children = element.children
        if element.tag in ("svg", "symbol") and element.parent:
            context = self._enter_viewport(element, declared, context, use)
        elif element.tag == "switch":
            usable = (child for child in children if child.tag in _RENDERED - {"foreignObject"})
            children = [child for child in usable if _is_offered(child)][:1] or children
        layer = context.layer if context.within else self._layers.get(element, context.layer)
        context = context._replace(layer=layer, depth=context.depth + 1)
        for child in children:
            self.visit(child, context)

    def _enter_viewport(
        self, element: Element, declared: Style, context: Context, use: Element | None
    ) -> Context:
        ruler, attributes = context.ruler, self._geometry(element, declared)
        x, y = ruler.pair(attributes, "x", "y")
        size = ruler.pair(attributes | (use.attributes if use else {}), "width", "height", "100%")
        clip = context.clip
        if declared.get("overflow") not in ("visible", "auto") and not self._measuring:
            clip = self.scene.box_clip(element, (x, y, *size), context.matrix, clip)
        inner = translation(x, y)
        try:
            if box := coordinates.view_box(element):
                inner, size = coordinates.viewport_matrix(element, box, (x, y, *size)), box[2:]
        except ValueError as error:
            self.scene.fault(element, error)
        matrix = multiply(context.matrix, inner)
        return context._replace(matrix=matrix, ruler=ruler._replace(viewport=size), clip=clip)


def _path_size(attributes: dict[str, str]) -> int:
    return len(attributes.get("d") or attributes.get("points", ""))


def _is_offered(element: Element) -> bool:
    """Whether an element's conditions hold."""
    attributes = element.attributes
    if attributes.get("requiredExtensions"):
        return False
    if "systemLanguage" not in attributes:
        return True
    tags = attributes["systemLanguage"].lower().split(",")
    return any(tag.strip().partition("-")[0] == LANGUAGE for tag in tags)
