"""The CSS cascade, for the few properties that decide whether and in what colour a shape shows."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from svgelements import Color

from inkstep_host.convert.readers.svg.document import Document, Element

Style = dict[str, str]

INHERITED: Style = {
    "fill": "black",
    "stroke": "none",
    "color": "black",
    "visibility": "visible",
    "fill-opacity": "1",
    "stroke-opacity": "1",
    "fill-rule": "nonzero",
    "clip-rule": "nonzero",
    "stroke-dasharray": "none",
    **dict.fromkeys(("marker", "marker-start", "marker-mid", "marker-end"), "none"),
}
PROPERTIES = frozenset(
    {*INHERITED, "display", "opacity", "clip-path", "mask", "filter", "overflow", "transform"}
)

_SIMPLE = re.compile(r"""([.#]?)([\w-]+)|\[([\w:-]+)(?:=["']?([^\]"']*)["']?)?\]|\*|:root""")


@dataclass
class _Rule:
    # From the rightmost compound selector to the leftmost, with ">" where a child is required.
    compounds: list[str]
    rank: tuple[int, int, int, int]
    declarations: str


class Stylesheet:
    """The rules of a document's <style> elements."""

    def __init__(self, document: Document) -> None:
        self.ignored: list[str] = []  # selectors that matter but are not understood
        self._rules: dict[str, list[_Rule]] = defaultdict(list)
        order = 0
        for element in document.styles:
            for selectors, declarations in _blocks(element.text):
                if not any(_declarations(declarations)):
                    continue
                for selector in selectors.split(","):
                    order += 1
                    self._add(selector.strip(), declarations, order)

    def _add(self, selector: str, declarations: str, order: int) -> None:
        compounds = selector.replace(">", " > ").split()[::-1]
        if not compounds or any(_SIMPLE.sub("", part) for part in compounds if part != ">"):
            if not re.search(r":(hover|active|focus)", selector):
                self.ignored.append(selector)
            return
        kinds = [m[1] if m[2] else "." for m in _SIMPLE.finditer(selector) if m[0] != "*"]
        rank = (kinds.count("#"), kinds.count("."), kinds.count(""), order)
        key = next((m[0] for m in _SIMPLE.finditer(compounds[0]) if m[1]), "")
        self._rules[key].append(_Rule(compounds, rank, declarations))

    def declared(self, element: Element) -> Style:
        """The properties set on `element` itself: by attribute, by rule, or by its `style`."""
        attributes = element.attributes
        style = {name: attributes[name].strip() for name in PROPERTIES.intersection(attributes)}
        sources = []
        if self._rules:
            classes = ("." + name for name in attributes.get("class", "").split())
            keys = ("", "#" + attributes.get("id", ""), *classes)
            rules = [r for key in keys for r in self._rules.get(key, ()) if _matches(r, element)]
            sources = [rule.declarations for rule in sorted(rules, key=lambda rule: rule.rank)]
        if "style" in attributes:
            sources.append(attributes["style"])
        for importance in (0, 1):
            for source in sources:
                style.update(_declarations(source)[importance])
        return style


def inherit(parent: Style, declared: Style) -> Style:
    """The inherited properties of an element."""
    own = {k: v for k, v in declared.items() if k in INHERITED and v not in ("inherit", "")}
    return parent | own if own else parent


def paint(style: Style, name: str) -> str | None:
    """The `fill` or `stroke` as #rrggbb, or None if it leaves no mark."""
    value = style[name]
    if opacity(style[name + "-opacity"]) == 0:
        return None
    return colour(style["color"] if value.lower() == "currentcolor" else value)


@lru_cache(maxsize=4096)
def colour(text: str) -> str | None:
    """A CSS colour as #rrggbb, or None if it is transparent. A gradient counts as black."""
    if text.lower() == "none":
        return None
    try:
        parsed = Color(text.lower())
    except (ValueError, OverflowError):
        return "#000000"
    return f"#{parsed.red:02x}{parsed.green:02x}{parsed.blue:02x}" if parsed.alpha else None


@lru_cache(maxsize=256)
def opacity(text: str) -> float:
    try:
        return max(0.0, float(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except ValueError:
        return 1.0


@lru_cache(maxsize=4096)
def _declarations(text: str) -> tuple[Style, Style]:
    """The normal and the `!important` properties in `name: value; ...`."""
    found: tuple[Style, Style] = ({}, {})
    for declaration in _without_comments(text).split(";"):
        name, _, value = declaration.partition(":")
        value, important, _ = value.partition("!")
        if (name := name.strip().lower()) in PROPERTIES:
            found[bool(important)][name] = value.strip() if "(" in value else value.strip().lower()
    return found


def _without_comments(css: str) -> str:
    return re.sub(r"/\*.*?(\*/|\Z)", "", css, flags=re.DOTALL)


def _blocks(css: str) -> list[tuple[str, str]]:
    """The selectors and declarations of each rule that applies on a plain screen."""
    blocks = []
    headers: list[str] = []
    text = ""
    for piece in re.split(r"([{}])", _without_comments(css)):
        if piece == "{":
            headers.append(text.rpartition(";")[2].strip())
        elif piece == "}" and headers:
            header = headers.pop()
            applies = all(outer.split()[1:] in (["screen"], ["all"]) for outer in headers[:4])
            if applies and not header.startswith("@"):
                blocks.append((header, text))
        text = piece
    return blocks


def _matches(rule: _Rule, element: Element) -> bool:
    candidates, relation = [element], "self"
    for compound in rule.compounds:
        if compound == ">":
            relation = "child"
            continue
        if relation == "child":
            candidates = [c.parent for c in candidates if c.parent]
        elif relation == "descendant":
            ancestor, candidates = candidates[0].parent, []
            while ancestor:
                candidates.append(ancestor)
                ancestor = ancestor.parent
        candidates = [c for c in candidates if _matches_compound(compound, c)]
        if not candidates:
            return False
        relation = "descendant"
    return True


def _matches_compound(compound: str, element: Element) -> bool:
    attributes = element.attributes
    for match in _SIMPLE.finditer(compound):
        kind, name, attribute, value = match.groups()
        if attribute:
            matched = attribute in attributes and value in (None, attributes[attribute])
        elif kind == ".":
            matched = name in attributes.get("class", "").split()
        elif name:
            matched = name == (attributes.get("id") if kind == "#" else element.tag)
        else:
            matched = match[0] == "*" or element.parent is None
        if not matched:
            return False
    return True
