"""Which groups are layers, and which marks the --layer, --colour and --by-colour flags choose."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from inkstep_host.base.drawing import Layer
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.colours import read_colour
from inkstep_host.convert.readers.svg.document import Element
from inkstep_host.convert.readers.svg.scene import Mark, Scene
from inkstep_host.convert.settings import SvgOptions

MAX_GROUPS_AS_LAYERS = 32  # more groups side by side than this are objects, not layers
NO_LAYER = "(no layer)"

_WRAPPERS = ("g", "a", "svg", "switch")
_NUMBERED = re.compile(r"!?\s*([0-9]{1,4})(?![0-9])")
_AXIDRAW_CODES = re.compile(r"\s*!|\s*\d*\+[sdhSDH]\d")


class Layers:
    """A document's layers by number. 0 is what lies outside them all."""

    def __init__(self, root: Element) -> None:
        self.numbers: dict[Element, int] = {}
        self.names = [NO_LAYER]  # a sublayer's is outer/inner
        self._labels = [NO_LAYER]
        self._lineage: list[tuple[int, ...]] = [(0,)]  # from the top-level layer down to each
        self._apart = {0}  # those that are drawn one by one when none is chosen
        named = [group for group in _groups_in(root) if group.label]
        is_plain = named and not any(map(_is_inkscapes, root.children))
        level: list[tuple[Element, tuple[int, ...]]]
        level = [(group, ()) for group in (named if is_plain else _layers_in(root))]
        while level:
            inner = []
            for group, outer in level:
                number = self.numbers[group] = len(self.names)
                self._labels.append(group.label or f"layer {number}")
                self._lineage.append(lineage := (*outer, number))
                self.names.append("/".join(self._labels[each][:200] for each in lineage))
                inner += [(each, lineage) for each in _layers_in(group)]
                if not outer or (is_plain and len(outer) == 1 and _is_inkscapes(group)):
                    self._apart.add(number)
            # Deep down, named groups are objects again.
            is_crowded = len(self.names) + len(inner) > 2 * MAX_GROUPS_AS_LAYERS
            level = [
                each
                for each in inner
                if _is_inkscapes(each[0]) or not (is_crowded or len(each[1]) > 1)
            ]

    def colours(self, scene: Scene) -> dict[int, Counter[str]]:
        """The layers that show anything, and their shapes counted by colour.

        Top-level layers come first, in painting order, and count their sublayers' shapes too.
        """
        layers: dict[int, Counter[str]] = {}
        own = Counter((shape.layer, shape.colour) for shape in scene.shapes if shape.layer >= 0)
        for (layer, colour), count in own.items():
            for each in self._lineage[layer]:
                layers.setdefault(each, Counter())[colour] += count
        return dict(sorted(layers.items(), key=lambda item: len(self._lineage[item[0]]) > 1))

    def choose(self, scene: Scene, options: SvgOptions) -> tuple[list[int], dict[int, int]]:
        """The layers to draw, in order, and which of them takes each layer's marks."""
        shown = list(self.colours(scene))
        chosen = [each for name in options.layers for each in self._find(scene, shown, name)]
        chosen = list(dict.fromkeys(chosen)) or [n for n in shown if n in self._apart]
        wanted, takers = set(chosen), {}
        for layer in shown:
            for each in reversed(self._lineage[layer]):
                name = f'"{self.names[each][:40]}"'
                if self.is_notes(each, own=True) and not (options.layers and each in wanted):
                    if wanted.intersection(self._lineage[each]):
                        scene.note("left out layers whose name starts with %", name)
                    break
                if _AXIDRAW_CODES.match(self._labels[each]):
                    scene.note("ignored AxiDraw's pause, speed and height in the name of", name)
                if each in wanted:
                    takers[layer] = each
                    break
        return chosen, takers

    def is_notes(self, layer: int, own: bool = False) -> bool:
        """Whether a layer, or unless `own` one around it, is never plotted, as on an AxiDraw."""
        lineage = [layer] if own else self._lineage[layer]
        return any(self._labels[each].lstrip().startswith("%") for each in lineage)

    def _find(self, scene: Scene, shown: list[int], wanted: str) -> list[int]:
        def named(layer: int) -> bool:
            return wanted.casefold() in (
                self.names[layer].casefold(),
                self._labels[layer].casefold(),
            )

        found = [layer for layer in shown if named(layer)]
        found = [layer for layer in found if len(self._lineage[layer]) == 1] or found
        if wanted.isdecimal() and len(wanted) < 5:
            leads = {layer: _NUMBERED.match(self._labels[layer]) for layer in shown}
            numbered = [
                layer for layer, lead in leads.items() if lead and int(lead[1]) == int(wanted)
            ]
            by_place = shown[int(wanted) - 1 : int(wanted)] if int(wanted) else []
            found = [layer for layer in numbered if len(self._lineage[layer]) == 1]
            found = found or (by_place if len(self._lineage[[*by_place, 0][0]]) == 1 else [])
            found = found or numbered or by_place
            if any(leads.values()) and by_place and numbered != by_place:
                names = (f'"{self.names[layer][:40]}"' for layer in found)
                scene.note(f"--layer {wanted} is taken to mean", *names)
        if found:
            return found
        listing = _some([f'{n} "{self.names[layer][:40]}"' for n, layer in enumerate(shown, 1)])
        raise InkstepError(
            f'{scene.document.name}: no visible layer "{wanted}"; there is {listing}'
        )


def _is_inkscapes(group: Element) -> bool:
    return group.attributes.get("inkscape:groupmode") == "layer"


def _inkscape_layers(parent: Element) -> Iterator[Element]:
    """The outermost ones, whatever they are wrapped in."""
    for child in parent.children:
        if child.tag == "g" and _is_inkscapes(child):
            yield child
        elif child.tag in _WRAPPERS:
            yield from _inkscape_layers(child)


def _groups_in(parent: Element) -> list[Element]:
    groups = [child for child in parent.children if child.tag in ("g", "svg")]
    return groups if len(groups) <= MAX_GROUPS_AS_LAYERS else []


def _layers_in(parent: Element) -> list[Element]:
    """Inkscape's layers, or else the named groups, looking through wrappers that have no name."""
    if (layers := list(_inkscape_layers(parent))) or _is_inkscapes(parent):
        return layers
    groups = _groups_in(parent)
    while len(groups) == 1 and not groups[0].label:
        groups = _groups_in(groups[0])
    return [group for group in groups if group.label]


def of_colours(scene: Scene, marks: list[Mark], options: SvgOptions) -> list[Mark]:
    """The marks in the chosen colours, in the order of those."""
    present = list(dict.fromkeys(mark.colour for mark in marks))
    inks = [_find_colour(scene, present, name) for name in options.colours] or present
    ranks = {ink: rank for rank, ink in enumerate(dict.fromkeys(inks))}
    return sorted((mark for mark in marks if mark.colour in ranks), key=lambda m: ranks[m.colour])


def by_colour(marks: Sequence[Mark]) -> list[Layer]:
    pens: dict[str, Layer] = {}
    for mark in marks:
        pens.setdefault(mark.colour, Layer(mark.colour, [], mark.colour)).strokes += mark.strokes
    return list(pens.values())


def _find_colour(scene: Scene, present: list[str], wanted: str) -> str:
    found = read_colour(wanted) or read_colour("#" + wanted)
    if found is None or found[0] not in present:
        cause = f'nothing has the colour "{wanted}"; there is {_some(present)}'
        raise InkstepError(f"{scene.document.name}: {cause}")
    return found[0]


def _some(items: list[str]) -> str:
    return ", ".join(items[:12]) + ", ..." * (len(items) > 12) or "none"
