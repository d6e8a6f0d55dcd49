"""A PDF's optional content: the layer that an object is in, and whether a viewer shows it."""

import ctypes
from collections.abc import Sequence
from typing import Any

import pypdfium2 as pdfium
from pypdfium2 import raw

_PROOF_PX = 1000


def layer_of(handle: Any) -> str | None:
    """The name of the innermost layer that an object is marked with."""
    buffer, size = (ctypes.c_ushort * 256)(), ctypes.c_ulong()

    def words() -> str:
        return bytes(buffer)[: max(0, min(size.value, 512) - 2)].decode("utf-16-le", "replace")

    for index in reversed(range(raw.FPDFPageObj_CountMarks(handle))):
        mark = raw.FPDFPageObj_GetMark(handle, index)
        if raw.FPDFPageObjMark_GetName(mark, buffer, 512, size) and words() == "OC":
            named = raw.FPDFPageObjMark_GetParamStringValue(mark, b"Name", buffer, 512, size)
            return words() if named else "layer"
    return None


def shows(page: pdfium.PdfPage, handles: Sequence[Any]) -> bool:
    """Whether some objects change the picture of the page. PDFium does not say which are off."""
    before = _picture(page)
    for handle in handles:
        raw.FPDFPageObj_SetIsActive(handle, False)
    after = _picture(page)
    for handle in handles:
        raw.FPDFPageObj_SetIsActive(handle, True)
    return before != after


def _picture(page: pdfium.PdfPage) -> bytes:
    scale = _PROOF_PX / max(page.get_size())
    bitmap = page.render(scale, draw_annots=False, may_draw_forms=False, fill_color=(0, 0, 0, 0))
    return bytes(bitmap.buffer)
