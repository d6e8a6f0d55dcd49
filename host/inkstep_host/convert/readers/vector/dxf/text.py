"""TEXT, ATTRIB and MTEXT in a single-stroke font, at their own height, place and alignment."""

import cmath
import math
from typing import Any

from ezdxf.math import Vec3

from inkstep_host.convert.readers.vector.dxf.curves import Subpath
from inkstep_host.convert.readers.vector.lettering import letter
from inkstep_host.convert.readers.vector.sheet import Sheet

_ALIGNED, _MIDDLE, _FIT = 3, 4, 5  # values of halign
_ABOVE_BASELINE = {0: 0.0, 1: -1 / 3, 2: 0.5, 3: 1.0}  # by valign, in capital heights
_LINE_PITCH = 5 / 3
_NARROW = 0.87  # which makes the font about as wide as those of CAD programs


def text(entity: Any, sheet: Sheet) -> list[Subpath]:
    if entity.dxftype() == "MTEXT":
        return _paragraphs(entity, sheet)
    dxf = entity.dxf
    strokes, length = _line(entity.plain_text(), sheet)
    if not strokes:
        return []
    second = dxf.get("align_point", dxf.insert)
    start, end = complex(dxf.insert.x, dxf.insert.y), complex(second.x, second.y)
    wide, high = dxf.height * dxf.width, dxf.height
    turn, anchor = cmath.rect(1, math.radians(dxf.rotation)), 0j
    if dxf.halign in (_ALIGNED, _FIT) and end != start:
        stretch = abs(end - start) / (length * wide)
        wide, high = wide * stretch, high * (stretch if dxf.halign == _ALIGNED else 1)
        turn = (end - start) / abs(end - start)
    elif dxf.halign == _MIDDLE:
        start, anchor = end, complex(length / 2, 0.5)
    elif dxf.halign in (1, 2) or dxf.valign:
        start, anchor = end, complex(length * dxf.halign / 2, _ABOVE_BASELINE.get(dxf.valign, 0))
    wide *= -1 if dxf.text_generation_flag & 2 else 1
    high *= -1 if dxf.text_generation_flag & 4 else 1
    slant, to_wcs = math.tan(math.radians(dxf.oblique)), entity.ocs().to_wcs

    def placed(z: complex) -> Vec3:
        z = start + turn * complex(z.real * wide + z.imag * high * slant, z.imag * high)
        return to_wcs(Vec3(z.real, z.imag, dxf.insert.z))

    return [[(placed(z - anchor),) for z in stroke] for stroke in strokes]


def _paragraphs(entity: Any, sheet: Sheet) -> list[Subpath]:
    dxf = entity.dxf
    room = dxf.get("width", 0) / dxf.char_height or math.inf
    space = _line(" ", sheet)[1]
    rows: list[tuple[list[list[complex]], float]] = []
    for paragraph in entity.plain_text(split=True):
        strokes: list[list[complex]] = []
        x = 0.0
        for word in paragraph.expandtabs(4).split(" "):
            shapes, length = _line(word, sheet)
            if strokes and x + length > room * 1.1:  # a box often just fits its own font
                rows.append((strokes, x - space))
                strokes, x = [], 0.0
            strokes += [[z + x for z in shape] for shape in shapes]
            x += length + space
        rows.append((strokes, x - space))
    pitch = _LINE_PITCH * dxf.get("line_spacing_factor", 1)
    down, across = divmod(dxf.attachment_point - 1, 3)
    first_baseline = (1 + pitch * (len(rows) - 1)) * down / 2 - 1
    frame = entity.ucs()
    lines: list[Subpath] = []
    for number, (strokes, length) in enumerate(rows):
        corner = complex(-length * across / 2, first_baseline - pitch * number)
        for stroke in strokes:
            points = ((z + corner) * dxf.char_height for z in stroke)
            lines.append([(frame.to_wcs(Vec3(z.real, z.imag)),) for z in points])
    return lines


def _line(words: str, sheet: Sheet) -> tuple[list[list[complex]], float]:
    strokes, x = [], 0.0
    for character in words:
        shape = letter(character, sheet)
        strokes += [[complex(x + z.real * _NARROW, z.imag) for z in s] for s in shape.strokes]
        x += shape.advance * _NARROW
    return strokes, x
