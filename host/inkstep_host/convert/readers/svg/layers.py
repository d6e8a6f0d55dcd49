"""Which shapes are drawn, and in which layer: the --layer, --colour and --by-colour flags."""

import re
from collections import Counter
from collections.abc import Sequence

from inkstep_host.base.drawing import Layer, Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg.scene import Scene
from inkstep_host.convert.readers.svg.style import colour
from inkstep_host.convert.settings import SvgOptions

# Strokes, with the layer and colour that they have in the file.
Marks = tuple[int, str, list[Stroke]]


def colours_by_layer(scene: Scene) -> dict[int, Counter[str]]:
    """The layers that show anything, in painting order, and their shapes counted by colour."""
    layers: dict[int, Counter[str]] = {}
    for shape in scene.shapes:
        if shape.layer >= 0:
            if shape.layer not in layers:
                layers[shape.layer] = Counter()
            layers[shape.layer][shape.colour] += 1
    return layers


def arrange(scene: Scene, marks: Sequence[Marks], options: SvgOptions) -> list[Layer]:
    """Group the chosen marks into layers, in drawing order."""
    counts = colours_by_layer(scene)
    chosen = [i for name in options.layers for i in _find_layers(scene, list(counts), name)]
    chosen = list(dict.fromkeys(chosen or counts))
    if not (options.by_colour or options.colours):
        layers = {
            index: Layer(scene.layer_names[index], [], counts[index].most_common(1)[0][0])
            for index in chosen
        }
        for index, _, strokes in marks:
            if index in layers:
                layers[index].strokes += strokes
        return list(layers.values())

    present = list(dict.fromkeys(ink for index, ink, _ in marks if index in chosen))
    inks = [_find_colour(scene, present, name) for name in options.colours] or present
    pens = {ink: Layer(ink, [], ink) for ink in inks}
    for index, ink, strokes in marks:
        if ink in pens and index in chosen:
            pens[ink].strokes += strokes
    return list(pens.values())


def _find_layers(scene: Scene, layers: list[int], wanted: str) -> list[int]:
    names = [scene.layer_names[index] for index in layers]
    if found := [i for i in layers if scene.layer_names[i].casefold() == wanted.casefold()]:
        return found
    if wanted.isdecimal() and 1 <= int(wanted) <= len(layers):
        return [layers[int(wanted) - 1]]
    listing = _some([f'{number} "{name[:40]}"' for number, name in enumerate(names, 1)])
    raise InkstepError(f'{scene.document.name}: no visible layer "{wanted}"; there is {listing}')


def _find_colour(scene: Scene, present: list[str], wanted: str) -> str:
    ink = colour(wanted)
    # Unknown names parse as black.
    is_unknown = ink == "#000000" and not re.fullmatch(r"black|#?0+|rgb\(.*\)", wanted.lower())
    if ink not in present or is_unknown:
        cause = f'nothing has the colour "{wanted}"; there is {_some(present)}'
        raise InkstepError(f"{scene.document.name}: {cause}")
    return ink


def _some(items: list[str]) -> str:
    return ", ".join(items[:12]) + ", ..." * (len(items) > 12) or "none"
