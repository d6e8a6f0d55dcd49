"""Reads DXF, HPGL and PDF. Each is translated to plain SVG, so that the SVG reader's curves, clips,
dashes, layers, colours and hatching hold for them too.

dxf, hpgl or pdf (in a worker, if a library reads it) -> sheet (SVG) -> the SVG reader
"""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from inkstep_host.base.drawing import Drawing, Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import read_input
from inkstep_host.convert.readers import svg
from inkstep_host.convert.readers.vector import worker
from inkstep_host.convert.readers.vector.sheet import Choice, Translation
from inkstep_host.convert.settings import SvgOptions


def read_vector(
    path: Path,
    kind: str,
    options: SvgOptions | None = None,
    tolerance_mm: float = 0.005,
    final_scale: Callable[[Stroke], float] | None = None,
    units: str | None = None,
) -> Drawing:
    """Read a "dxf", "hpgl" or "pdf" at its true size. `units` are a DXF's; see `read_svg`."""
    options = options or SvgOptions()
    with _as_svg(path, kind, Choice(options.page or 1, units)) as (translation, copy):
        options = replace(options, dpi=None, page=None, crop=options.crop and translation.has_page)
        drawing = svg.read_svg(copy, options, tolerance_mm, final_scale)
    warnings = translation.warnings + [_cite(each, copy, path) for each in drawing.warnings]
    return replace(drawing, page=drawing.page if translation.has_page else None, warnings=warnings)


def list_layers(path: Path, kind: str, page: int | None = None) -> list[tuple[str, dict[str, int]]]:
    """Each visible layer's name, and its shapes counted by colour."""
    with _as_svg(path, kind, Choice(page or 1)) as (_, copy):
        return svg.list_layers(copy)


@contextmanager
def _as_svg(path: Path, kind: str, choice: Choice) -> Iterator[tuple[Translation, Path]]:
    run = worker.translate if kind == "hpgl" else worker.translate_apart
    translation = run(kind, read_input(path), str(path), choice)
    with tempfile.TemporaryDirectory(prefix="inkstep-") as folder:
        copy = Path(folder, "sheet.svg")
        copy.write_text(translation.svg, encoding="utf-8")
        try:
            yield translation, copy
        except InkstepError as error:
            raise InkstepError(_cite(str(error), copy, path)) from None


def _cite(message: str, copy: Path, path: Path) -> str:
    """A message about the translation, without the lines and tags that the user cannot see."""
    message = re.sub(re.escape(str(copy)) + r"(?::\d+)?(?:: <\w+>)?", lambda _: str(path), message)
    message = re.sub(r" \(line \d+\)| on line \d+", "", message)
    return re.sub(r"(?:, as under)?: (<path>(?:, <path>)*)(?: and ([\d,]+) more)?", _count, message)


def _count(listing: re.Match[str]) -> str:
    return f" ({listing[1].count('<') + int((listing[2] or '0').replace(',', '')):,})"
