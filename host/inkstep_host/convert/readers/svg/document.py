"""An SVG file as a tree with line numbers, read within limits and without opening anything else."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input

MAX_DEPTH = 200
MAX_ELEMENTS = 3_000_000  # in the file, and again with every <use> expanded
MAX_ENTITY_BYTES = 32 << 20
MAX_EXPANDED_BYTES = 512 << 20  # of path data, with every <use> expanded

_PREFIXES = {
    "http://www.w3.org/2000/svg": "",
    "http://www.w3.org/1999/xlink": "xlink:",
    "http://www.inkscape.org/namespaces/inkscape": "inkscape:",
}
_WITH_TEXT = frozenset({"style", "text", "flowRoot"})
_URL = re.compile(r"""url\(\s*["']?([^"')]*)["']?\s*\)""", re.IGNORECASE)
_REFERENCE = re.compile(r"&([^\s#&;<]{1,200});")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    # As in ElementTree, but kept only within <style> and live text.
    text: str = ""
    tail: str = ""

    @property
    def href(self) -> str:
        return (self.attributes.get("href") or self.attributes.get("xlink:href", "")).strip()

    @property
    def label(self) -> str:
        """What the user's editor calls this element, if anything."""
        get = self.attributes.get
        return get("inkscape:label") or get("data-name") or get("id", "")

    def texts(self) -> Iterator[str]:
        """All the text within, in order."""
        yield self.text
        for child in self.children:
            yield from child.texts()
            yield child.tail


def split_url(value: str) -> tuple[str, str]:
    """What `url(...)` names at the start of a property's value, and the rest of the value."""
    match = _URL.match(value)
    return (match[1].strip(), value[match.end() :].strip()) if match else ("", value)


class Document:
    """The elements of one file, by position and by id."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self.ids: dict[str, Element] = {}
        self.styles: list[Element] = []
        self.external: list[str] = []  # what the file refers to outside itself
        self.moving: list[Element] = []  # scripts and animations
        self.count = 0
        self.from_illustrator = False
        self._has_uses = False
        source = decode_text(read_input(path))
        self.size = len(source)
        self.root = self._parse(source)
        if self.root.tag != "svg":
            raise self.error(self.root.line, f"not an SVG file: it starts with <{self.root.tag}>")
        if self._has_uses:
            self._expanded_size(self.root, {}, 0)

    def error(self, line: int, cause: str) -> InkstepError:
        return InkstepError(f"{self.name}:{line}: {cause}")

    def find(self, reference: str) -> Element | None:
        """The element that `#id` or `url(#id)` names. References to other files find nothing."""
        target = split_url(reference)[0] or reference
        name = target.removeprefix("#")
        return self.ids.get(name) or self.ids.get(unquote(name)) if name != target else None

    def _parse(self, source: str) -> Element:
        # No handler for external entities is set, so expat never reads one.
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        body = source.lstrip()
        skipped = source.count("\n", 0, len(source) - len(body))
        top = Element("", {}, 0, None)
        stack = [top]
        scopes = [{"svg:": ""}]  # for each open element: the prefixes that go by other names here
        pending: list[str] = []
        within_text = 0

        def rename(name: str, renamed: dict[str, str]) -> str:
            prefix, colon, local = name.rpartition(":")
            return renamed.get(prefix + colon, prefix + colon) + local

        def keep_text() -> None:
            if stack[-1].children:
                stack[-1].children[-1].tail = "".join(pending)
            else:
                stack[-1].text = "".join(pending)
            pending.clear()

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal within_text
            self.count += 1
            line = parser.CurrentLineNumber + skipped
            if len(stack) > MAX_DEPTH:
                raise self.error(line, f"elements nest deeper than the limit of {MAX_DEPTH}")
            if self.count > MAX_ELEMENTS:
                raise self.error(line, f"more elements than the limit of {MAX_ELEMENTS:,}")
            if pending:
                keep_text()
            renamed = scopes[-1]
            if "xmlns" in "".join(attributes):
                renamed = _declare_prefixes(renamed, attributes, is_root=self.count == 1)
            if len(renamed) > 1:
                attributes = {
                    rename(key, renamed) if ":" in key else key: value
                    for key, value in attributes.items()
                }
            if ":" in tag or "" in renamed:
                tag = rename(tag, renamed)
            element = Element(tag, attributes, line, stack[-1])
            stack[-1].children.append(element)
            stack.append(element)
            scopes.append(renamed)
            if "id" in attributes:
                self.ids.setdefault(attributes["id"], element)
            within_text += tag in _WITH_TEXT
            if tag == "style":
                self.styles.append(element)
            elif tag in ("script", "set", "animate", "animateTransform", "animateMotion"):
                self.moving.append(element)
            self._has_uses |= tag == "use"

        def end(_: str) -> None:
            nonlocal within_text
            if pending:
                keep_text()
            within_text -= stack.pop().tag in _WITH_TEXT
            scopes.pop()

        def characters(data: str) -> None:
            if within_text:
                pending.append(data)

        def instruction(target: str, _: str) -> None:
            if target == "xml-stylesheet":
                self.external.append("a style sheet")

        def comment(data: str) -> None:
            self.from_illustrator |= "Generator: Adobe Illustrator" in data

        entity_sizes = dict.fromkeys(("amp", "lt", "gt", "quot", "apos"), 1)
        uses: Counter[str] = Counter()
        entity_bytes = 0

        def entity(name: str, _: bool, value: str | None, *source_ids: str | None) -> None:
            nonlocal entity_bytes
            if value is None:
                self.external.append(f"entity {name}")
                entity_sizes[name] = 0
                return
            if not uses:
                uses.update(["", *_REFERENCE.findall(body)])
            # An entity not yet declared could be of any size.
            inner = (entity_sizes.get(n, MAX_ENTITY_BYTES) for n in _REFERENCE.findall(value))
            entity_sizes[name] = len(value) + sum(inner)
            entity_bytes += entity_sizes[name] * max(1, uses[name])
            if entity_bytes > MAX_ENTITY_BYTES:
                cause = f"entities expand beyond the limit of {MAX_ENTITY_BYTES >> 20} MB"
                raise self.error(parser.CurrentLineNumber + skipped, cause)

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.CommentHandler = characters, comment
        parser.EntityDeclHandler, parser.ProcessingInstructionHandler = entity, instruction
        try:
            parser.Parse(body.encode(), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
                cause = "the file is cut short" if body else "the file is empty"
            raise self.error(error.lineno + skipped, f"broken SVG: {cause}") from None
        top.children[0].parent = None
        return top.children[0]

    def _expanded_size(
        self, element: Element, sizes: dict[Element, tuple[int, int] | None], depth: int
    ) -> tuple[int, int]:
        """Count the elements and path bytes that `element` expands to, without expanding it."""
        if element in sizes:
            return sizes[element] or (0, 0)  # what contains itself is left out later
        if depth > MAX_DEPTH:
            raise self.error(element.line, f"<use> nests deeper than the limit of {MAX_DEPTH}")
        attributes = element.attributes
        elements, data_bytes = 1, len(attributes.get("d") or attributes.get("points", ""))
        target = self.find(element.href) if element.tag == "use" else None
        if target or element.children:
            sizes[element] = None
            for child in [target] if target else element.children:
                child_elements, child_bytes = self._expanded_size(child, sizes, depth + 1)
                elements, data_bytes = elements + child_elements, data_bytes + child_bytes
            if elements > MAX_ELEMENTS or data_bytes > MAX_EXPANDED_BYTES:
                limits = f"{MAX_ELEMENTS:,} elements or {MAX_EXPANDED_BYTES >> 20} MB of paths"
                raise self.error(element.line, f"<use> expands beyond the limit of {limits}")
            sizes[element] = (elements, data_bytes)
        return elements, data_bytes


def _declare_prefixes(
    outer: dict[str, str], attributes: dict[str, str], is_root: bool
) -> dict[str, str]:
    """Give the namespaces that matter their usual prefixes, and foreign tags one of their own."""
    renamed = dict(list(outer.items())[:32])
    for key, uri in attributes.items():
        if key == "xmlns":
            if uri and _PREFIXES.get(uri) != "" and not is_root:
                renamed[""] = "foreign:"
            else:
                renamed.pop("", None)
        elif key.startswith("xmlns:") and _PREFIXES.get(uri) not in (None, key[6:] + ":"):
            renamed[key[6:] + ":"] = _PREFIXES[uri]
    return renamed
