"""The properties that decide whether, where and in what colour a shape shows."""

import math
import re
from functools import lru_cache

Style = dict[str, str]

MARKERS = ("marker-start", "marker-mid", "marker-end")
INHERITED: Style = {
    "fill": "black",
    "stroke": "none",
    "color": "black",
    "visibility": "visible",
    "fill-opacity": "1",
    "stroke-opacity": "1",
    "fill-rule": "nonzero",
    "clip-rule": "nonzero",
    "stroke-width": "1",
    "stroke-linecap": "butt",
    "stroke-linejoin": "miter",
    "stroke-dasharray": "none",
    "stroke-dashoffset": "0",
    **dict.fromkeys(MARKERS, "none"),
    "font-family": "",
    "font-weight": "normal",
    "font-style": "normal",
    "text-anchor": "start",
    "letter-spacing": "normal",
    "word-spacing": "normal",
    "dominant-baseline": "auto",
    "white-space": "normal",
    "text-transform": "none",
    "writing-mode": "lr",
    "direction": "ltr",
}
# Attributes of their elements that CSS may set too.
GEOMETRY = frozenset({"x", "y", "width", "height", "cx", "cy", "r", "rx", "ry", "d"})
ATTRIBUTES = frozenset(
    {
        *INHERITED,
        *("display", "opacity", "overflow", "clip-path", "mask", "mask-type", "filter"),
        *("transform", "transform-origin", "transform-box", "vector-effect"),
        *("stop-color", "stop-opacity", "font-size"),
        *("baseline-shift", "alignment-baseline", "text-decoration"),
    }
)
_ONLY_IN_CSS = {"translate", "rotate", "scale", "mix-blend-mode", "inline-size", "mask-image"}
PROPERTIES = ATTRIBUTES | GEOMETRY | _ONLY_IN_CSS

_FONT = re.compile(
    r"(?<![^ ])([\d.]{1,12}(?:[a-z]{1,4}|%)|(?:x{1,2}-)?(?:small|large)|medium)(?: ?/ ?\S++)? (.+)"
)
_VARIABLE = re.compile(r"var\(\s*+(--[\w-]++)\s*+(?:,((?:[^()]|\([^()]*+\))*+))?\)")


def inherit(parent: Style, declared: Style) -> Style:
    """The inherited properties of an element."""
    own = {k: v for k, v in declared.items() if k in INHERITED or k.startswith("--")}
    if own.get("color", "").lower() == "currentcolor":
        del own["color"]
    return parent | own if own else parent


def with_variables(declared: Style, parent: Style) -> Style:
    """`declared` with each `var()` replaced by its value."""

    def lookup(match: re.Match[str]) -> str:
        name = match[1]
        return (declared.get(name) or parent.get(name) or match[2] or "").strip()[:256]

    resolved = {}
    for name, value in declared.items():
        for _ in range(8):  # variables may name each other, even in a circle
            if "var(" in value and len(value) < 1024:
                value = _VARIABLE.sub(lookup, value)
        if value:
            resolved[name] = value
    return resolved


@lru_cache(maxsize=256)
def opacity(text: str) -> float:
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return 1.0
    return 1.0 if math.isnan(value) else min(1.0, max(0.0, value))


@lru_cache(maxsize=4096)
def declarations(text: str) -> tuple[Style, Style]:
    """The normal and the `!important` properties in `name: value; ...`."""
    found: tuple[Style, Style] = ({}, {})
    for declaration in re.sub(r"/\*.*?(\*/|\Z)", "", text, flags=re.DOTALL).split(";"):
        name, _, value = declaration.partition(":")
        value, important, _ = value.partition("!")
        name, value, style = name.strip(), value.strip(), found[bool(important)]
        if name.startswith("--"):
            style[name] = value
        elif (name := name.lower()) in PROPERTIES:
            style[name] = value if "(" in value or name == "font-family" else value.lower()
        elif name == "marker":
            style.update(dict.fromkeys(MARKERS, value))
        elif name == "font" and (font := _FONT.search(value := " ".join(value.split()))):
            words = value[: font.start()].lower().split()
            weights = (word for word in words if word.isdecimal() or word.startswith("bold"))
            style["font-size"], style["font-family"] = font.groups()
            style["font-weight"] = next(weights, "normal")
            style["font-style"] = "italic" if {"italic", "oblique"} & set(words) else "normal"
    return found
