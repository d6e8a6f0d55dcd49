"""The outlines of a PDF's text, traced from a fine picture of it.

PDFium gives no outlines for Type 3 fonts, ligatures or letters without a Unicode value, but it
draws them all.
"""

import ctypes
from typing import Any

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from inkstep_host.convert.readers.image.outline import outlines
from inkstep_host.convert.readers.image.polylines import simplified

_LETTER_PX = 160  # across the shorter side of the text, at least
_PIXEL_MM = 0.04  # at most
_MOST_PIXELS = 8e6


def text_outlines(
    document: pdfium.PdfDocument, page: pdfium.PdfPage, handle: Any, unit_mm: float
) -> list[np.ndarray]:
    """Closed loops of complex points, in the space that the object is in."""
    edges = [ctypes.c_float() for _ in range(4)]
    raw.FPDFPageObj_GetBounds(handle, *edges)
    left, bottom, right, top = (edge.value for edge in edges)
    width, height = right - left, top - bottom
    if not (0 < width < 1e9 and 0 < height < 1e9):
        return []
    scale = max(_LETTER_PX / min(width, height), unit_mm / _PIXEL_MM)
    scale = min(scale, (_MOST_PIXELS / width / height) ** 0.5, 30_000 / max(width, height))
    # A stroked letter is drawn once round, like any other stroked shape.
    raw.FPDFTextObj_SetTextRenderMode(handle, raw.FPDF_TEXTRENDERMODE_FILL)
    rendered = raw.FPDFTextObj_GetRenderedBitmap(document, page, handle, scale)
    if not rendered:
        raise ValueError("the text cannot be drawn")
    bitmap = pdfium.PdfBitmap.from_raw(rendered)  # which frees it in the end
    cover = bitmap.to_numpy()[:, :, 3].astype(np.float32)
    if not cover.any():
        return []
    loops = simplified(outlines(cover - np.float32(cover.max() / 2 + 0.01)), 0.15)
    return [complex(left, top) + (loop + 0.5 + 0.5j).conjugate() / scale for loop in loops]
