"""Translates HP-GL and HP-GL/2. Each pen is a layer, named by its number.

syntax (bytes to instructions) -> plotter (the pen, scaling, curves, polygons) -> labels
"""

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector.hpgl.plotter import Plotter
from inkstep_host.convert.readers.vector.hpgl.syntax import Instructions
from inkstep_host.convert.readers.vector.sheet import Choice, Sheet, Translation


def translate(data: bytes, name: str, choice: Choice) -> Translation:
    sheet, wanted = Sheet(name), choice.page
    plotter, instructions = Plotter(sheet, wanted), Instructions(data)
    try:
        for instruction in instructions:
            plotter.run(instruction)
        plotter.finish()
    except (ValueError, ArithmeticError) as error:
        cause = error if isinstance(error, ValueError) else "a number is out of range"
        raise InkstepError(f"{name}:{instructions.place()}: {cause}") from None
    if wanted > max(plotter.pages, 1):
        cause = f"--page {wanted} was given, but the last page is {plotter.pages}"
        raise InkstepError(f"{name}: {cause}")
    if plotter.pages > 1:
        sheet.warn(f"page {wanted} of {plotter.pages:,} is drawn; see --page")
    sheet.left_out.update(f"the stray text {each!r}" for each in instructions.unread)
    if instructions.printed:
        sheet.left_out["stretches of text or images for a printer"] += instructions.printed
    if "0" in sheet.layers and len(sheet.layers) > 1:  # a cutter's file may never take a pen
        sheet.left_out["lines drawn with no pen, after SP0"] += len(sheet.layers.pop("0"))
    return sheet.finish()
