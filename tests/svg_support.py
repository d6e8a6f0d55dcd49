"""Converts a piece of SVG on a page of 100 x 100 mm, and reads the job back."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import JobOptions, SvgOptions
from job_reader import PEN, read_marks

PAGE = 'width="100mm" height="100mm" viewBox="0 0 100 100"'
INK = 'fill="none" stroke="black"'
SQUARE = f'<rect x="10" y="10" width="20" height="20" {INK}/>'


@contextmanager
def saved(body, root=PAGE):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "in.svg")
        path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {root}>{body}</svg>', "utf-8")
        yield path


def drawn(body, root=PAGE, **options):
    with saved(body, root) as path:
        job = build_job(path, PEN, JobOptions(svg=SvgOptions(**options)))
    marks = read_marks(job.lines)
    marks.warnings = "\n".join(job.warnings)
    return marks


def layer(name, body):
    return f'<g inkscape:groupmode="layer" inkscape:label="{name}">{body}</g>'


def line(length, y=50, more=""):
    return f'<path d="M0 {y}h{length}" {INK} {more}/>'
