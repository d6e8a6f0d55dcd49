"""An SVG file as a tree with line numbers, read within limits and without opening anything else."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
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
_REFERENCE = re.compile(r"&([^\s#&;<]{1,200});")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    text: str = ""  # kept for <style> and live text only

    @property
    def href(self) -> str:
        return (self.attributes.get("href") or self.attributes.get("xlink:href", "")).strip()

    @property
    def label(self) -> str:
        """What the user's editor calls this element, if anything."""
        get = self.attributes.get
        return get("inkscape:label") or get("data-name") or get("id", "")


class Document:
    """The elements of one file, by position and by id."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self.ids: dict[str, Element] = {}
        self.styles: list[Element] = []
        self.external: list[str] = []  # what the file refers to outside itself
        self.from_illustrator = False
        self._has_uses = False
        self.root = self._parse(decode_text(read_input(path)))
        if self.root.tag != "svg":
            raise self.error(self.root.line, f"not an SVG file: it starts with <{self.root.tag}>")
        if self._has_uses:
            self._expanded_size(self.root, {}, 0)

    def error(self, line: int, cause: str) -> InkstepError:
        return InkstepError(f"{self.name}:{line}: {cause}")

    def find(self, reference: str) -> Element | None:
        """The element that `#id` or `url(#id)` names. References to other files find nothing."""
        match = re.fullmatch(r"""\s*(?:url\(\s*["']?)?#([^"')]+)["']?\s*\)?\s*""", reference)
        return self.ids.get(match[1].strip()) if match else None

    def _parse(self, source: str) -> Element:
        # No handler for external entities is set, so expat never reads one.
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        body = source.lstrip()
        skipped = source.count("\n", 0, len(source) - len(body))
        top = Element("", {}, 0, None)
        stack = [top]
        texts: list[tuple[Element, list[str]]] = []
        renamed = {"svg:": ""}
        count = 0

        def rename(name: str) -> str:
            prefix, colon, local = name.rpartition(":")
            return renamed.get(prefix + colon, prefix + colon) + local

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal count
            count += 1
            line = parser.CurrentLineNumber + skipped
            if len(stack) > MAX_DEPTH:
                raise self.error(line, f"elements nest deeper than the limit of {MAX_DEPTH}")
            if count > MAX_ELEMENTS:
                raise self.error(line, f"more elements than the limit of {MAX_ELEMENTS:,}")
            if count == 1:
                for key, uri in attributes.items():
                    if key.startswith("xmlns:") and _PREFIXES.get(uri) not in (None, key[6:] + ":"):
                        renamed[key[6:] + ":"] = _PREFIXES[uri]
            if len(renamed) > 1:
                attributes = {rename(key): value for key, value in attributes.items()}
            element = Element(rename(tag) if ":" in tag else tag, attributes, line, stack[-1])
            stack[-1].children.append(element)
            stack.append(element)
            if "id" in attributes:
                self.ids.setdefault(attributes["id"], element)
            if element.tag in ("style", "text", "flowRoot"):
                texts.append((element, []))
                if element.tag == "style":
                    self.styles.append(element)
            self._has_uses |= element.tag == "use"

        def end(_: str) -> None:
            element = stack.pop()
            if texts and texts[-1][0] is element:
                element.text = "".join(texts.pop()[1])

        def characters(data: str) -> None:
            if texts:
                texts[-1][1].append(data)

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
        parser.EntityDeclHandler = entity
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
            if size := sizes[element]:
                return size
            raise self.error(element.line, f"a <use> makes #{element.label} contain itself")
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
