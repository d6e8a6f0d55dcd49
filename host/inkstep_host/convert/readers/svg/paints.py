"""What `fill` and `stroke` come to: a colour, a pattern or nothing; and a stroke's dashes."""

import math
from functools import lru_cache
from typing import NamedTuple

from inkstep_host.convert.readers.svg.colours import BLACK, PAPER, lightness, read_colour
from inkstep_host.convert.readers.svg.context import Context, Walking
from inkstep_host.convert.readers.svg.coordinates import determinant, inverse, leading_numbers
from inkstep_host.convert.readers.svg.document import Document, Element, split_url
from inkstep_host.convert.readers.svg.scene import Dashes, Line
from inkstep_host.convert.readers.svg.style import opacity

MOST_STOPS = 64  # of a gradient; more are thinned out
FAINTEST = 0.05  # a mask that lets less than this through hides
Stop = tuple[str, float]  # a colour and its opacity


class Paint(NamedTuple):
    stops: tuple[Stop, ...]  # several for a gradient
    offsets: tuple[float, ...] = ()
    # A pattern or gradient, with the element and context that it is laid out on.
    server: tuple[Element, Element, Context] | None = None

    @property
    def pattern(self) -> tuple[Element, Element, Context] | None:
        return None if self.offsets else self.server

    @property
    def colour(self) -> str:
        if len(self.stops) == 1:
            return self.stops[0][0]
        return min((colour for colour, alpha in self.stops if alpha), key=lightness)

    @property
    def opaque(self) -> bool:
        return all(alpha >= 1 for _, alpha in self.stops)


_PATTERN = Paint(((BLACK, 1.0),))


class Paints:
    """Resolves paints, reading each gradient once."""

    def __init__(self, walk: Walking) -> None:
        self._walk = walk
        self._gradients: dict[Element, Paint] = {}

    def resolve(self, name: str, element: Element, context: Context) -> Paint | None:
        """An element's `fill` or `stroke`, or None if it leaves no mark."""
        value, scene = context.style[name], self._walk.scene
        if value == "none":
            return None
        alpha = opacity(context.style[name + "-opacity"])
        while value in ("context-fill", "context-stroke"):
            if context.host is None:
                return None
            element, context = context.host
            value = context.style[value.removeprefix("context-")]
        if value[:4].lower() == "url(":
            server, value = scene.document.find(value), split_url(value)[1]
            if server and server.tag in ("pattern", "linearGradient", "radialGradient"):
                whole = _PATTERN if server.tag == "pattern" else self._gradient(server, context)
                if len(set(whole.stops)) > 1 and not context.building:
                    scene.note("gradients count as their darkest colour, on", element)
                if whole.stops:
                    paint = _faded(whole.stops, alpha)
                    return paint and Paint(paint.stops, whole.offsets, (server, element, context))
            if not value:
                scene.fault(element, f"its {name} names no usable gradient or pattern in this file")
                return None
        return _faded((self._colour(value, element, context),), alpha)

    def in_mask(self, paint: Paint | None, element: Element, context: Context) -> str | None:
        """White if a paint within a mask lets things show, black if it hides them."""
        is_pattern = paint is not None and paint.pattern is not None
        if paint is None or not (paint := _faded(paint.stops, context.opacity)):
            return None
        by_alpha = context.mask_type == "alpha" or is_pattern
        levels = [alpha * (1 if by_alpha else lightness(colour)) for colour, alpha in paint.stops]
        # Between a clear white and an opaque black, a gradient lets a quarter through.
        lightest = 1 if by_alpha else max(lightness(colour) for colour, _ in paint.stops)
        shows = lightest * max(alpha for _, alpha in paint.stops) >= FAINTEST
        if min(levels) < 1 - FAINTEST if shows else not paint.opaque:
            self._walk.scene.note("what a mask only fades is drawn in full, through", element)
        return PAPER if shows else BLACK if paint.opaque else None

    def _colour(self, text: str, element: Element, context: Context) -> Stop:
        text = text.lower()
        if text == "none":
            return BLACK, 0.0
        stop = read_colour(context.style["color"] if text == "currentcolor" else text)
        if stop is None:
            self._walk.scene.note("unknown colours count as black", f'"{text[:40]}"')
        return stop or (BLACK, 1.0)

    def _gradient(self, gradient: Element, context: Context) -> Paint:
        if gradient not in self._gradients:
            chain = templates(self._walk.scene.document, gradient)
            lists = ([child for child in each.children if child.tag == "stop"] for each in chain)
            elements = next(filter(None, lists), [])
            stops, offsets = [], [0.0]
            for stop in elements[:: len(elements) // MOST_STOPS + 1]:
                declared, inside = self._walk.declared(stop), self._walk.enter(stop, context)
                colour, alpha = self._colour(declared.get("stop-color", BLACK), stop, inside)
                stops.append((colour, alpha * opacity(declared.get("stop-opacity", "1"))))
                offsets.append(max(offsets[-1], opacity(stop.attributes.get("offset", "0"))))
            self._gradients[gradient] = Paint(tuple(stops), tuple(offsets[1:]))
        return self._gradients[gradient]


@lru_cache(maxsize=4096)
def _faded(stops: tuple[Stop, ...], alpha: float) -> Paint | None:
    stops = tuple((colour, own * alpha) for colour, own in stops)
    return Paint(stops) if any(alpha for _, alpha in stops) else None


def templates(document: Document, element: Element) -> list[Element]:
    """A gradient or pattern, and those that it takes its missing parts from."""
    chain = [element]
    while (more := document.find(chain[-1].href)) and more not in chain and len(chain) < 32:
        chain.append(more)
    return chain


def line_of(walk: Walking, element: Element, context: Context) -> Line:
    """The width, ends and dashes of an element's stroke."""
    style, matrix = context.style, context.matrix
    dashed = style["stroke-dasharray"] != "none"
    if dashed and walk.declared(element).get("vector-effect") == "non-scaling-stroke":
        matrix = (25.4 / context.ruler.dpi, 0, 0, 25.4 / context.ruler.dpi, 0, 0)
    width, dashes = 1.0, None
    try:
        width = context.ruler.length(style["stroke-width"])
    except ValueError as error:
        walk.scene.fault(element, error)
    try:
        lengths = context.ruler.lengths(style["stroke-dasharray"][:4096]) if dashed else []
        if any(length < 0 for length in lengths):
            raise ValueError("a dash's length is negative")
        lengths *= 1 + len(lengths) % 2
        if any(lengths[1::2]):
            stated = leading_numbers(element.attributes.get("pathLength", ""))[0]
            dashes = Dashes(lengths, 0.0, max([0.0, *stated[:1]]), inverse(matrix))
            dashes = dashes._replace(offset=context.ruler.length(style["stroke-dashoffset"]))
    except ValueError as error:
        walk.scene.fault(element, error)
    width_mm = width * math.sqrt(abs(determinant(matrix)))
    return Line(width_mm, style["stroke-linecap"], style["stroke-linejoin"], dashes)
