"""Translates a DXF's model space, which ezdxf loads.

loading (the document, its units) -> walk (blocks, layers, colours) -> curves, text
"""

from inkstep_host.convert.readers.vector.dxf.loading import load, unit_mm
from inkstep_host.convert.readers.vector.dxf.walk import Walk
from inkstep_host.convert.readers.vector.sheet import Choice, Sheet, Translation


def translate(data: bytes, name: str, choice: Choice) -> Translation:
    sheet = Sheet(name)
    document = load(data, sheet)
    walk = Walk(document, sheet, unit_mm(document, data, choice.units, sheet))
    papers = [
        (layout.name, marks)
        for layout in document.layouts
        if not layout.is_modelspace and (marks := [e for e in layout if e.dxftype() != "VIEWPORT"])
    ]
    entities = list(document.modelspace())
    if not entities and papers:
        layout, entities = papers.pop(0)
        sheet.warn(f'model space is empty, so the layout "{layout}" is drawn')
    for layout, marks in papers:
        sheet.left_out[f'entities of the layout "{layout[:40]}"'] += len(marks)
    walk.draw(entities)
    return sheet.finish()
