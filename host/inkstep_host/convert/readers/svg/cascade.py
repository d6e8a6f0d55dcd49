"""The CSS cascade: which properties attributes, style sheets and `style` set on an element.

tinycss2 reads the sheets and cssselect2 matches their selectors.
"""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import cssselect2
import tinycss2

from inkstep_host.convert.readers.svg.document import Document, Element
from inkstep_host.convert.readers.svg.style import ATTRIBUTES, INHERITED, Style, declarations

MAX_SHEET_BYTES = 2 << 20  # embedded fonts aside
MATCHING_STEPS, MATCHING_STEPS_PER_ELEMENT = 2_000_000, 200

_FONT_FACE = re.compile(r"@font-face\s*+\{[^{}]*+\}")
_KEYWORDS = frozenset({"inherit", "unset", "initial", ""})


class Stylesheet:
    """The rules of a document's <style> elements."""

    def __init__(self, document: Document) -> None:
        self.ignored: list[str] = []  # selectors and at-rules that matter but are not understood
        self._document = document
        self._steps = MATCHING_STEPS + MATCHING_STEPS_PER_ELEMENT * document.count
        self._matcher = _Matcher()
        self._matched: dict[Element, list[str]] = {}
        size = 0
        for element in document.styles:
            kind, media = element.attributes.get("type"), element.attributes.get("media", "")
            css = _FONT_FACE.sub("", "".join(element.texts()))
            if (size := size + len(css)) > MAX_SHEET_BYTES:
                cause = f"style sheets are larger than the limit of {MAX_SHEET_BYTES >> 20} MB"
                raise document.error(element.line, cause)
            try:
                if kind in (None, "", "text/css") and self._applies(media):
                    self._add_rules(tinycss2.parse_stylesheet(css, True, True))
            except (RecursionError, ValueError):
                raise document.error(element.line, "cannot read the style sheet") from None
        if self._matcher.order:
            self._match_all()

    def declared(self, element: Element) -> Style:
        """The properties set on `element` itself: by attribute, by rule, or by its `style`."""
        attributes = element.attributes
        style = {name: attributes[name].strip() for name in ATTRIBUTES.intersection(attributes)}
        sources = self._matched.get(element, [])
        if "style" in attributes:
            sources = [*sources, attributes["style"]]
        for importance in (0, 1):
            for source in sources:
                style.update(declarations(source)[importance])
        if not _KEYWORDS.isdisjoint(style.values()):
            outer: Style | None = None
            for name in [name for name, value in style.items() if value in _KEYWORDS]:
                keyword = style.pop(name)
                if name in INHERITED:
                    if keyword == "initial":
                        style[name] = INHERITED[name]
                elif keyword == "inherit" and element.parent and name != "font-size":
                    outer = self.declared(element.parent) if outer is None else outer
                    if name in outer or name == "overflow":
                        style[name] = outer.get(name, "visible")
        return style

    def _applies(self, media: str) -> bool:
        """Whether a media query holds on a plain, light screen."""
        queries = {query.removeprefix("only ").strip() for query in media.lower().split(",")}
        if queries & {"", "all", "screen", "only screen", "(prefers-color-scheme: light)"}:
            return True
        if not re.search("print|dark", media):
            self.ignored.append(f"@media {' '.join(media.split())[:40]}")
        return False

    def _add_rules(self, rules: list[Any]) -> None:
        for rule in rules:
            if rule.type == "qualified-rule":
                self._add_rule(rule.prelude, rule.content)
            elif rule.type == "at-rule":
                keyword, prelude = rule.lower_at_keyword, tinycss2.serialize(rule.prelude).strip()
                if keyword == "import":
                    self._document.external.append("a style sheet")
                elif keyword in ("layer", "supports") or (
                    keyword == "media" and self._applies(prelude)
                ):
                    self._add_rules(tinycss2.parse_rule_list(rule.content or [], True, True))
                elif keyword not in ("media", "charset", "namespace", "page", "font-face"):
                    self.ignored.append(f"@{keyword[:40]}")

    def _add_rule(self, prelude: list[Any], content: list[Any]) -> None:
        name = " ".join(tinycss2.serialize(prelude).split())[:40]
        if any(token.type == "{} block" for token in content):
            self.ignored.append(f"rules nested in {name}")
        text = tinycss2.serialize([token for token in content if token.type != "{} block"])
        if any(declarations(text)):
            try:
                for selector in cssselect2.compile_selector_list(prelude):
                    if selector.pseudo_element is None:
                        self._matcher.add_selector(selector, text)
            except Exception:  # SelectorError, or whatever Python says of the code made for it
                self.ignored.append(name)

    def _match_all(self) -> None:
        root = self._document.root

        def spend(steps: int) -> None:
            self._steps -= steps
            if self._steps < 0:
                raise self._document.error(root.line, "matching CSS selectors exceeds the limit")

        for node in _Node.from_xml_root(_Tree(root, spend)).iter_subtree():
            if matches := self._matcher.match(node):
                self._matched[node.etree_element.element] = [match[-1] for match in matches]


class _Tree:
    """An element with as much of ElementTree's interface as cssselect2 uses."""

    def __init__(self, element: Element, spend: Callable[[int], None]) -> None:
        self.element, self.spend = element, spend
        self.tag, self.text, self.attrib = element.tag, element.text, element.attributes
        self.get = self.attrib.get

    def __iter__(self) -> Iterator["_Tree"]:
        return (_Tree(child, self.spend) for child in self.element.children)


class _Node(cssselect2.ElementWrapper):
    """Counts each step through the tree: a selector such as `g g g g a` can take very many."""

    def _chain(self, link: str) -> Iterator["_Node"]:
        node = self
        while (node := getattr(node, link)) is not None:
            self.etree_element.spend(1)
            yield node

    @property
    def ancestors(self) -> Iterator["_Node"]:
        return self._chain("parent")

    @property
    def previous_siblings(self) -> Iterator["_Node"]:
        return self._chain("previous")

    @cached_property
    def etree_children(self) -> list[_Tree]:
        return _Children(self.etree_element)

    def iter_children(self) -> Iterator["_Node"]:
        self.etree_element.spend(10 * len(self.etree_children))
        return super().iter_children()


class _Children(list[_Tree]):
    def __getitem__(self, index: Any) -> Any:
        super().__getitem__(0).spend(len(self) // 8)  # only ever sliced
        return super().__getitem__(index)


class _Matcher(cssselect2.Matcher):
    @staticmethod
    def add_relevant_selectors(node: _Node, selectors: list[Any], found: list[Any]) -> None:
        node.etree_element.spend(len(selectors))
        cssselect2.Matcher.add_relevant_selectors(node, selectors, found)
