"""Walks the objects of a PDF's page into its forms, with their matrices, clips and colours."""

import ctypes
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pypdfium2 as pdfium
from pypdfium2 import PdfMatrix, raw

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector.pdf.layers import layer_of, shows
from inkstep_host.convert.readers.vector.sheet import MAX_SHAPES, Ink, Piece, Sheet, polyline

MAX_PROOFS = 64  # layers that are checked for being hidden

_NOT_DRAWN = {
    raw.FPDF_PAGEOBJ_IMAGE: "images, which can be drawn from a PNG",
    raw.FPDF_PAGEOBJ_SHADING: "gradients",
}
_UNSEEN_TEXT = (raw.FPDF_TEXTRENDERMODE_INVISIBLE, raw.FPDF_TEXTRENDERMODE_CLIP)
_STROKED_TEXT = (raw.FPDF_TEXTRENDERMODE_STROKE, raw.FPDF_TEXTRENDERMODE_STROKE_CLIP)


class Objects:
    def __init__(
        self,
        document: pdfium.PdfDocument,
        page: pdfium.PdfPage,
        sheet: Sheet,
        has_optional_forms: bool,
    ) -> None:
        self._document, self._page, self._sheet = document, page, sheet
        self._has_optional_forms = has_optional_forms
        self._hidden: dict[int, str] = {}  # an object's address, and what to call it

    def draw(self, matrix: PdfMatrix) -> None:
        count = raw.FPDFPage_CountObjects(self._page)
        handles = [raw.FPDFPage_GetObject(self._page, index) for index in range(count)]
        self._find_hidden(handles)
        self._draw_all(handles, matrix, Ink())

    def _find_hidden(self, handles: list[Any]) -> None:
        groups: dict[str | int, list[Any]] = defaultdict(list)
        for count, handle in enumerate(_with_descendants(handles)):
            if count > MAX_SHAPES:
                cause = f"with its forms expanded, more objects than the limit of {MAX_SHAPES:,}"
                raise InkstepError(f"{self._sheet.name}: {cause}")
            if layer := layer_of(handle):
                groups[layer].append(handle)
            elif self._has_optional_forms and _is_form(handle):
                groups[count].append(handle)
        if len(groups) > MAX_PROOFS:
            self._sheet.warn(f"layers after the first {MAX_PROOFS} are drawn even if hidden")
        for key, members in list(groups.items())[:MAX_PROOFS]:
            if not shows(self._page, members):
                what = f'the hidden layer "{key[:40]}"' if isinstance(key, str) else "hidden layers"
                self._hidden |= dict.fromkeys(map(_address, members), f"objects of {what}")

    def _draw_all(self, handles: Iterable[Any], matrix: PdfMatrix, outer: Ink) -> None:
        for handle in handles:
            try:
                self._draw(handle, matrix, outer)
            except ValueError:
                self._sheet.left_out["damaged objects"] += 1

    def _draw(self, handle: Any, matrix: PdfMatrix, outer: Ink) -> None:
        kind = raw.FPDFPageObj_GetType(handle)
        if reason := self._hidden.get(_address(handle)) or _NOT_DRAWN.get(kind):
            self._sheet.left_out[reason] += 1
            return
        ink = Ink(layer_of(handle) or outer.layer, clip=self._clip(handle, matrix, outer.clip))
        if kind == raw.FPDF_PAGEOBJ_TEXT:
            self._text(handle, matrix, ink)
            return
        own = raw.FS_MATRIX()
        raw.FPDFPageObj_GetMatrix(handle, own)
        matrix = PdfMatrix.from_raw(own).multiply(matrix)
        if kind == raw.FPDF_PAGEOBJ_FORM:
            self._draw_all(_children(handle), matrix, ink)
        else:
            self._path(handle, matrix, ink)

    def _clip(self, handle: Any, matrix: PdfMatrix, clip: int | None) -> int | None:
        paths = raw.FPDFPageObj_GetClipPath(handle)
        for index in range(raw.FPDFClipPath_CountPaths(paths) if paths else 0):
            count = raw.FPDFClipPath_CountPathSegments(paths, index)
            segments = (raw.FPDFClipPath_GetPathSegment(paths, index, k) for k in range(count))
            subpaths = _subpaths(segments, matrix)
            if len(subpaths) > 1:  # PDFium does not give the clip's fill rule
                self._sheet.warn("a clip has several outlines; check that its holes are blank")
            clip = self._sheet.clip(subpaths, clip)
        return clip

    def _path(self, handle: Any, matrix: PdfMatrix, ink: Ink) -> None:
        rule, stroked = ctypes.c_int(), ctypes.c_int()
        raw.FPDFPath_GetDrawMode(handle, rule, stroked)
        fill = _colour(raw.FPDFPageObj_GetFillColor, handle) if rule.value else None
        stroke = _colour(raw.FPDFPageObj_GetStrokeColor, handle) if stroked.value else None
        if not (fill or stroke):
            self._sheet.left_out["invisible objects"] += 1
            return
        if fill and (tile := raw.FPDFPageObj_GetRenderedFillPattern(self._document, handle)):
            raw.FPDFBitmap_Destroy(tile)
            self._sheet.left_out["patterns, inside outlines that are drawn"] += 1
        if stroke:
            ink = ink._replace(colour=stroke)
            if (count := raw.FPDFPageObj_GetDashCount(handle)) > 0:
                dashes, phase, scale = (ctypes.c_float * count)(), ctypes.c_float(), _scale(matrix)
                raw.FPDFPageObj_GetDashArray(handle, dashes, count)
                raw.FPDFPageObj_GetDashPhase(handle, phase)
                lengths = tuple(dash * scale for dash in dashes)
                ink = ink._replace(dashes=lengths, dash_phase=phase.value * scale)
        count = raw.FPDFPath_CountSegments(handle)
        subpaths = _subpaths((raw.FPDFPath_GetPathSegment(handle, k) for k in range(count)), matrix)
        self._sheet.add(
            subpaths, ink, fill, rule.value == raw.FPDF_FILLMODE_ALTERNATE, bool(stroke)
        )

    def _text(self, handle: Any, matrix: PdfMatrix, ink: Ink) -> None:
        from inkstep_host.convert.readers.vector.pdf.letters import text_outlines

        mode = raw.FPDFTextObj_GetTextRenderMode(handle)
        stroked = mode in _STROKED_TEXT
        getter = raw.FPDFPageObj_GetStrokeColor if stroked else raw.FPDFPageObj_GetFillColor
        if mode in _UNSEEN_TEXT or not (colour := _colour(getter, handle)):
            self._sheet.left_out["invisible text"] += 1
            return
        loops = text_outlines(self._document, self._page, handle, _scale(matrix))
        a, b, c, d, e, f = matrix.get()
        placed = (z.real * complex(a, b) + z.imag * complex(c, d) + complex(e, f) for z in loops)
        subpaths = [polyline(loop.tolist()) for loop in placed]
        fill = None if stroked else colour
        self._sheet.add(subpaths, ink._replace(colour=colour), fill, stroked=stroked)


def _address(handle: Any) -> int:
    return ctypes.addressof(handle.contents)


def _is_form(handle: Any) -> bool:
    return bool(raw.FPDFPageObj_GetType(handle) == raw.FPDF_PAGEOBJ_FORM)


def _children(form: Any) -> Iterator[Any]:
    return (raw.FPDFFormObj_GetObject(form, k) for k in range(raw.FPDFFormObj_CountObjects(form)))


def _with_descendants(handles: Iterable[Any]) -> Iterator[Any]:
    for handle in handles:
        yield handle
        if _is_form(handle):
            yield from _with_descendants(_children(handle))


def _scale(matrix: PdfMatrix) -> float:
    return math.sqrt(abs(matrix.a * matrix.d - matrix.b * matrix.c))


def _colour(getter: Any, handle: Any) -> str | None:
    """None if it is fully transparent. A pattern, which has no one colour, counts as black."""
    red, green, blue, alpha = channels = [ctypes.c_uint() for _ in range(4)]
    if not getter(handle, *channels):
        return "#000000"
    return f"#{red.value:02x}{green.value:02x}{blue.value:02x}" if alpha.value else None


def _subpaths(segments: Iterable[Any], matrix: PdfMatrix) -> list[list[Piece]]:
    a, b, c, d, e, f = matrix.get()
    across, up, origin = complex(a, b), complex(c, d), complex(e, f)
    x, y = ctypes.c_float(), ctypes.c_float()
    subpaths: list[list[Piece]] = []
    piece: Piece = ()
    for segment in segments:
        raw.FPDFPathSegment_GetPoint(segment, x, y)
        kind = raw.FPDFPathSegment_GetType(segment)
        if kind == raw.FPDF_SEGMENT_MOVETO or not subpaths:
            subpaths.append([])
            piece, kind = (), raw.FPDF_SEGMENT_MOVETO
        piece += (origin + across * x.value + up * y.value,)
        if kind != raw.FPDF_SEGMENT_BEZIERTO or len(piece) == 3:
            subpaths[-1].append(piece)
            if raw.FPDFPathSegment_GetClose(segment) and piece[-1] != subpaths[-1][0][0]:
                subpaths[-1].append(subpaths[-1][0])
            piece = ()
    return [subpath for subpath in subpaths if len(subpath) > 1]
