"""Walks a DXF's entities into its blocks, and settles each one's layer, colour and dashes."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from ezdxf import colors, xclip
from ezdxf.document import Drawing
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44, Vec3

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector.dxf import curves
from inkstep_host.convert.readers.vector.dxf.text import text
from inkstep_host.convert.readers.vector.sheet import MAX_SHAPES, Ink, Sheet, Subpath

MAX_DEPTH = 100

_BY_BLOCK, _BY_LAYER = 0, 256
_TEXTS = ("TEXT", "MTEXT", "ATTRIB", "ATTDEF")
_AREAS = ("SOLID", "TRACE", "HATCH", "MPOLYGON")


class _Context(NamedTuple):
    """What the entities of a block take from the INSERT that places it."""

    matrix: Matrix44
    layer: str = "0"
    colour: str = "#000000"
    linetype: str = "CONTINUOUS"
    clip: int | None = None
    depth: int = 0


class Walk:
    def __init__(self, document: Drawing, sheet: Sheet, unit_mm: float) -> None:
        self._document, self._sheet, self._unit_mm = document, sheet, unit_mm
        self._layers = {layer.dxf.get("name", "").lower(): layer for layer in document.layers}
        self._dash_mm = unit_mm * document.header.get("$LTSCALE", 1)
        self._outline, self._dashes = cache(curves.outline), cache(self._find_dashes)
        self._block_sizes: dict[str, int] = {}
        self._visits = 0

    def draw(self, entities: list[Any]) -> None:
        if self._count(entities, 0) > MAX_SHAPES:
            raise self._too_many()
        self._draw_all(entities, _Context(Matrix44.scale(self._unit_mm)))

    def _too_many(self) -> InkstepError:
        cause = f"with its blocks expanded, more entities than the limit of {MAX_SHAPES:,}"
        return InkstepError(f"{self._sheet.name}: {cause}")

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            cause = f"a block holds itself, or blocks nest deeper than the limit of {MAX_DEPTH}"
            raise InkstepError(f"{self._sheet.name}: {cause}")

    def _count(self, entities: Iterable[Any], depth: int) -> int:
        """How many entities there would be, found without expanding any block twice."""
        self._check_depth(depth)
        count = 0
        for entity in entities:
            if entity.dxftype() != "INSERT":
                count += 1
                continue
            name = entity.dxf.get("name", "")
            if name not in self._block_sizes:
                block = self._document.blocks.get(name) if name else None
                self._block_sizes[name] = self._count(block or (), depth + 1)
            copies = max(1, entity.dxf.row_count) * max(1, entity.dxf.column_count)
            count += copies * (1 + self._block_sizes[name])
        return count

    def _draw_all(self, entities: Iterable[Any], outer: _Context) -> None:
        self._check_depth(outer.depth)
        for entity in entities:
            self._visits += 1
            if self._visits > 2 * MAX_SHAPES:  # dimensions have blocks too
                raise self._too_many()
            try:
                self._draw(entity, outer)
            except (InkstepError, MemoryError):
                raise
            except Exception:  # ezdxf raises all kinds for an entity that lacks a part
                self._sheet.left_out[f"damaged {entity.dxftype()[:30]}"] += 1

    def _draw(self, entity: Any, outer: _Context) -> None:
        kind, sheet = entity.dxftype(), self._sheet
        if not hasattr(entity, "rgb"):  # of a kind that ezdxf does not know
            sheet.left_out[kind[:30]] += 1
            return
        here = self._within(entity, outer)
        if kind == "POINT" and here.layer.lower() == "defpoints":
            return  # a dimension's handles, which no program plots
        if kind == "ATTDEF" and outer.depth and not entity.is_const:
            return  # a template, which the INSERT's ATTRIB fills in
        if reason := self._hidden(entity, here.layer):
            sheet.left_out[reason] += 1
        elif kind == "INSERT":
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                self._insert(copy, here)
        elif kind in _TEXTS:
            if lines := text(entity, sheet):
                sheet.warn("text is drawn in a single-stroke font; explode it to keep its own")
                sheet.stroke(_placed(lines, here), _ink(here))
        elif kind in _AREAS:
            self._area(entity, here)
        elif (outline := self._outline(entity)) is not None:
            scale = self._dash_mm * entity.dxf.ltscale
            dashes = tuple(dash * scale for dash in self._dashes(here.linetype))
            sheet.stroke(_placed(outline, here), _ink(here)._replace(dashes=dashes))
        elif hasattr(entity, "virtual_entities") and (parts := list(entity.virtual_entities())):
            self._draw_all(parts, here._replace(depth=here.depth + 1))
        else:
            sheet.left_out[kind] += 1

    def _insert(self, insert: Any, here: _Context) -> None:
        block, inner = insert.block(), here._replace(depth=here.depth + 1)
        if block is None or block.block_record.is_xref:
            self._sheet.left_out[f'the missing or external block "{insert.dxf.name[:40]}"'] += 1
            return
        clip, clipped = xclip.XClip(insert), inner
        if clip.has_clipping_path and clip.is_clipping_enabled:
            boundary = clip.get_wcs_clipping_path()
            if boundary.is_inverted_clip:
                self._sheet.warn("a block with an inverted clip is drawn whole")
            else:
                ring: curves.Subpath = [(Vec3(corner),) for corner in boundary.vertices]
                clipped = inner._replace(clip=self._sheet.clip(_placed([ring], here), here.clip))
        self._draw_all(block, clipped._replace(matrix=insert.matrix44() @ here.matrix))
        self._draw_all(insert.attribs, inner)

    def _area(self, entity: Any, here: _Context) -> None:
        if getattr(entity, "pattern", None) and not entity.dxf.solid_fill:
            if lines := curves.pattern(entity):
                self._sheet.stroke(_placed(lines, here), _ink(here))
                return
            self._sheet.warn("a hatch pattern that is too dense or too coarse is drawn as a fill")
        self._sheet.fill(_placed(curves.area(entity), here), _ink(here))

    def _within(self, entity: Any, outer: _Context) -> _Context:
        dxf = entity.dxf
        name = outer.layer if dxf.layer == "0" else dxf.layer
        layer = self._layers.get(name.lower())
        name = layer.dxf.name if layer else name
        colour = _colour(entity.rgb, dxf.color)
        if entity.rgb is None and dxf.color == _BY_BLOCK:
            colour = outer.colour
        elif entity.rgb is None and dxf.color == _BY_LAYER and layer:
            colour = _colour(layer.rgb, abs(layer.dxf.color))
        linetype = dxf.linetype.upper()
        if linetype == "BYBLOCK":
            linetype = outer.linetype
        elif linetype == "BYLAYER" and layer:
            linetype = layer.dxf.linetype.upper()
        return outer._replace(layer=name, colour=colour, linetype=linetype)

    def _hidden(self, entity: Any, name: str) -> str | None:
        if entity.dxf.invisible or (entity.dxftype() in _TEXTS[2:] and entity.is_invisible):
            return "invisible entities"
        layer = self._layers.get(name.lower())
        if layer is None:
            return None
        # A frozen layer hides a whole block. One that is off hides only what is on that layer.
        is_off = entity.dxftype() != "INSERT" and (layer.is_off() or not layer.dxf.plot)
        if layer.is_frozen() or is_off:
            return f'entities on the hidden or unplotted layer "{name[:40]}"'
        return None

    def _find_dashes(self, linetype: str) -> tuple[float, ...]:
        if not self._document.linetypes.has_entry(linetype):
            return ()
        entry = self._document.linetypes.get(linetype)
        if entry.pattern_tags.is_complex_type():
            self._sheet.warn(f"the line type {linetype[:40]} is drawn as a plain line")
        dashes = tuple(entry.simplified_line_pattern())
        return dashes + (0.0,) * (len(dashes) % 2)


def _ink(context: _Context) -> Ink:
    return Ink(decode_dxf_unicode(context.layer), context.colour, clip=context.clip)


def _colour(rgb: tuple[int, int, int] | None, index: int) -> str:
    """White is what CAD programs show on their dark screen for black on paper."""
    rgb = rgb or (colors.aci2rgb(index) if 0 < index < 256 else (0, 0, 0))
    return "#000000" if min(rgb) == 255 else "#{:02x}{:02x}{:02x}".format(*rgb)


def _placed(subpaths: Iterable[curves.Subpath], context: _Context) -> list[Subpath]:
    """In millimetres, as seen from above."""
    move = context.matrix.transform
    return [
        [tuple(complex(v.x, v.y) for v in map(move, piece)) for piece in subpath]
        for subpath in subpaths
    ]
