"""One file of each kind that was once misread, through the command line. Values are geometry's."""

import math

import pytest
from pytest import approx

from inkstep_host.commands import cli
from job_reader import read_marks
from svg_support import INK, PAGE, SQUARE, layer, line, saved

LASER = "--machine laser --power 100"
OF_SQUARE = (80, 1, (10, 70, 30, 90))
# Name: body, flags, (length, strokes, bounds), and a word of the warning.
CASES = {
    "open fill": ('<path d="M10 10H50V40H10"/>', "", (140, 1, (10, 60, 50, 90)), ""),
    "clipped fill": (
        '<clipPath id="c"><circle cx="60" cy="60" r="20"/></clipPath>'
        f'<rect x="35" y="35" width="50" height="50" clip-path="url(#c)"/>{SQUARE}',
        "",
        (80 + 40 * math.pi, 2, (10, 20, 80, 90)),
        "",
    ),
    "Illustrator's size": (
        f'<rect x="28.35" y="28.35" width="283.46" height="141.73" {INK}/>',
        "",
        (300, 1, (10, 10, 110, 60)),
        "1/72 in",
    ),
    "transform-origin": (
        f'<rect x="40" y="40" width="20" height="20" {INK} '
        'style="transform:scale(1.5);transform-origin:center;transform-box:fill-box"/>',
        "",
        (120, 1, (35, 35, 65, 65)),
        "",
    ),
    "one bad shape": (
        f'{SQUARE}<path d="M40 40L60 40LNaN NaN" {INK}/>',
        "",
        (100, 2, (10, 60, 60, 90)),
        "in.svg:1: <path>: cannot read the path data near",
    ),
    "dashes": (
        f'<path d="M5 50H95" {INK} stroke-dasharray="10 10"/>',
        LASER,
        (50, 5, (5, 50, 95, 50)),
        "",
    ),
    "pattern fill": (
        '<pattern id="p" width="20" height="4" patternUnits="userSpaceOnUse">'
        '<path d="M0 2H20" stroke="black"/></pattern>'
        '<rect x="20" y="20" width="20" height="20" fill="url(#p)"/>',
        "",
        (100, 5, (20, 62, 40, 78)),
        "",
    ),
    "background": (
        f'<rect width="100%" height="100%" fill="#f5f0e6"/>{SQUARE}',
        "",
        OF_SQUARE,
        "background",
    ),
    "cut twice": (SQUARE.replace(INK, 'fill="#ccc"') + SQUARE, LASER, OF_SQUARE, "drew once"),
    "colour syntax": (
        '<path d="M10 10H60" stroke="black"/><path d="M10 30H40" stroke="rgb(255 0 0)"/>',
        "--colour black",
        (50, 1, (10, 90, 60, 90)),
        "",
    ),
    "nested layers": (
        f'<g><g id="red">{SQUARE}</g><g id="blue">{line(100)}</g></g>',
        "--layer red",
        OF_SQUARE,
        "",
    ),
    "AxiDraw's layers": (
        layer("art", SQUARE) + layer("% guides", line(100)),
        "",
        OF_SQUARE,
        '"% guides"',
    ),
    "size in CSS": (f'<rect width="50" height="50" {INK}/>', "", (200, 1, (0, 50, 50, 100)), ""),
    "mask": (
        '<mask id="m" maskUnits="userSpaceOnUse" x="0" y="0" width="100" height="100">'
        '<rect x="20" width="20" height="100" fill="white"/></mask>'
        + line(100, more='mask="url(#m)"'),
        "",
        (20, 1, (20, 50, 40, 50)),
        "",
    ),
    "markers": (
        f'<marker id="m" overflow="visible"><path d="M-4 -3L0 0L-4 3" {INK}/></marker>'
        f'<path d="M10 50H60" {INK} marker-end="url(#m)"/>',
        "",
        (60, 2, (10, 47, 60, 53)),
        "",
    ),
}
ROOTS = {
    "Illustrator's size": 'id="Layer_1" data-name="Layer 1" viewBox="0 0 340.16 198.43"',
    "size in CSS": 'style="width:100mm;height:100mm" viewBox="0 0 100 100"',
}


def convert(body, flags="", root=PAGE):
    with saved(body, root) as path:
        job = path.with_suffix(".gcode")
        assert cli.main(["convert", str(path), "-o", str(job), *flags.split()]) == 0
        return read_marks(job.read_text().splitlines())


@pytest.mark.parametrize("name", CASES)
def test_it_is_drawn_as_it_is_seen(name, capsys):
    body, flags, (length, strokes, bounds), warning = CASES[name]
    marks = convert(body, flags, ROOTS.get(name, PAGE))
    assert marks.length == approx(length, abs=0.05) and len(marks.strokes) == strokes
    assert marks.bounds == approx(bounds, abs=0.02)
    said = capsys.readouterr().err
    assert warning in said and ("warning" in said) == bool(warning)


def test_live_text_is_drawn():
    marks = convert('<text x="10" y="50" font-size="14">HELLO</text>')
    left, bottom, _, top = marks.bounds
    assert len(marks.strokes) >= 5 and 10 <= left < 12.5
    assert bottom == approx(50, abs=0.05) and top == approx(50 + 0.7 * 14, abs=0.05)
