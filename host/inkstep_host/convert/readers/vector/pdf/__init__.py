"""Translates one page of a PDF, which PDFium parses.

layers (which are hidden) -> objects (paths, forms, clips) -> letters (the outlines of text)
"""

import io
import re

import pypdfium2 as pdfium
from pypdfium2 import raw

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector.pdf.objects import Objects
from inkstep_host.convert.readers.vector.sheet import Choice, Sheet, Translation

POINT_MM = 25.4 / 72


def translate(data: bytes, name: str, choice: Choice) -> Translation:
    try:
        with pdfium.PdfDocument(data) as document:
            return _translate(document, data, name, choice.page)
    except pdfium.PdfiumError as error:
        if "password" in str(error).lower():
            raise InkstepError(f"{name}: the PDF needs a password; save it without one") from None
        raise InkstepError(f"{name}: not a PDF, or a damaged one") from None


def _translate(document: pdfium.PdfDocument, data: bytes, name: str, number: int) -> Translation:
    pages = len(document)
    if number > pages:
        raise InkstepError(f"{name}: --page {number} was given, but the last page is {pages}")
    page = document[number - 1]
    is_whole = b"%%EOF" in data[-2048:]
    if b"/ObjStm" in data:  # saving unpacks the keys that PDFium has no call for
        document.save(plain := io.BytesIO())
        data = plain.getvalue()
    units = {float(unit) for unit in re.findall(rb"/UserUnit\s+(\d{1,6}(?:\.\d+)?)", data)} - {0}
    scale = POINT_MM * (min(units) if len(units) == pages == 1 else 1)
    width, height = page.get_size()  # as it is shown, turned
    if not 0 < min(width, height) <= max(width, height) < 1e9:
        raise InkstepError(f"{name}: the page has no sensible size")
    sheet = Sheet(name, (width * scale, height * scale))
    if units - {1} and not len(units) == pages == 1:
        sheet.warn("some pages have a /UserUnit, which is not applied; check the size")
    if pages > 1:
        sheet.warn(f"page {number} of {pages:,} is drawn; see --page")
    if re.search(rb"/S\s*/(?:Luminosity|Alpha)\b", data):
        sheet.warn("the PDF has soft masks; whatever is under one is drawn whole")
    if not is_whole:
        sheet.warn("the PDF seems to be cut short, so some of the page may be missing")

    left, bottom, _, _ = page.get_bbox()
    turns = page.get_rotation() // 90 % 4
    matrix = pdfium.PdfMatrix().translate(-left, -bottom).rotate(90 * turns)
    matrix = matrix.translate(width * (turns in (2, 3)), height * (turns in (1, 2)))
    Objects(document, page, sheet, has_optional_forms=bool(re.search(rb"/OC\s*\d", data))).draw(
        matrix.scale(scale, scale)
    )
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        if raw.FPDFAnnot_GetSubtype(annotation) not in (raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_POPUP):
            sheet.left_out["comments and form fields, unless you flatten them"] += 1
        raw.FPDFPage_CloseAnnot(annotation)
    return sheet.finish()
