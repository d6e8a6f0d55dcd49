"""Fills, dashes, markers, masks, patterns and CSS. Values come from the specs and geometry."""

import math

import pytest
from pytest import approx

from svg_support import INK, PAGE, SQUARE, drawn, line

PI = math.pi
LEFT = '<clipPath id="c"><rect width="20" height="100"/></clipPath>'
FILLED = SQUARE.replace(INK, 'fill="red"')


@pytest.mark.parametrize(
    ("body", "length", "said"),
    [
        ('<polyline points="10,10 40,10 40,50"/>', 120, ""),
        ('<path d="M10 50a10 10 0 0 1 20 0M50 50h3v4"/>', 20 + 10 * PI + 12, ""),
        ('<path d="M10 10h30v40" stroke="red"/>', 120, "closed open strokes"),
        ('<path d="M10 10h30v40" stroke="red" fill="white"/>', 70, ""),
        ('<path d="M10 10l30 40l3 4" stroke="red"/>', 55, ""),
        ('<path d="M10 10h30"/>', 30, "a viewer hides"),
        # Two squares that overlap by a quarter, and a square within a square.
        ('<path d="M0 0h20v20h-20zM10 10h20v20h-20z"/>', 120, "fill on both sides"),
        ('<path d="M0 0h20v20h-20zM10 10h20v20h-20z" fill-rule="evenodd"/>', 160, ""),
        ('<path d="M0 0h30v30h-30zM10 10h9v9h-9z"/>', 120, "fill on both sides"),
        ('<path d="M0 0h30v30h-30zM10 10v9h9v-9z"/>', 156, ""),
        (f'{LEFT}<g clip-path="url(#c)">{FILLED}</g>', 60, ""),
        (f'{LEFT}<g clip-path="url(#c)" stroke="blue">{FILLED}</g>', 60, ""),
        (f'{LEFT}<g clip-path="url(#c)">{SQUARE}</g>', 40, ""),
        (f'{LEFT}{SQUARE}<path d="M20 50h9v9h-9z" clip-path="url(#c)"/>', 80, "hide wholly"),
        ('<svg x="10" y="10" width="20" height="9"><circle r="90"/></svg>', 58, ""),
        # Backgrounds.
        (f'<path d="M0 0H100V100H0z" fill="#c2a276"/>{SQUARE}', 80, "background"),
        (f'<rect width="100%" height="100%" fill="navy"/>{SQUARE}', 80, "background"),
        (f'<rect width="100" height="100" rx="4" fill="ivory"/>{SQUARE}', 80, "background"),
        (f'<rect width="100" height="100"/>{SQUARE}', 480, "drew a frame"),
        ('<rect width="100" height="100" fill="#ccc"/>', 400, ""),
        (f'<path d="M50 0l50 50l-50 50L0 50z" fill="#eee"/>{line(9)}', 9 + 200 * 2**0.5, ""),
        # One outline as two objects.
        (SQUARE + '<path d="M30 30V10H10V30z" fill="red"/>', 80, "drew once"),
        (FILLED + FILLED, 80, "drew once"),
        (FILLED + f'<path d="M10 10H30V30H10" {INK}/>', 80, "drew once"),
        (FILLED + f'<rect x="10.5" y="10.5" width="19" height="19" {INK}/>', 76, "drew once"),
        (FILLED + f'<g stroke-dasharray="5">{SQUARE}</g>', 40, "drew once"),
        (FILLED + f'<circle cx="20" cy="20" r="10" {INK}/>', 80 + 20 * PI, ""),
        (FILLED + f'<g {INK}><path d="M10 10H30"/><path d="M30 30V10"/></g>', 80, "drew once"),
        (FILLED + f'<path d="M10 10L30 30" {INK}/>', 80 + 20 * 2**0.5, ""),
        (SQUARE + SQUARE, 160, "drawn twice"),
        (f'<path d="M10 10h9" {INK} stroke-width="8"/>', 9, "wide strokes"),
    ],
)
def test_fills_have_the_edges_that_show(body, length, said):
    marks = drawn(body)
    assert marks.length == approx(length, abs=0.05)
    assert said in marks.warnings and bool(said) == bool(marks.warnings)


def test_a_background_need_only_fill_the_view_box():
    body = f'<rect width="100%" height="100%" fill="ivory"/>{SQUARE}'
    assert drawn(body, PAGE.replace("100mm", "200mm", 1)).length == 80


def test_a_doubled_outline_is_drawn_by_whichever_pen_is_chosen():
    assert drawn(FILLED + SQUARE, colours=("red",)).length == 80


@pytest.mark.parametrize(
    ("body", "hidden"),
    [
        (line(50, 20) + FILLED, 20),
        (f'<g opacity=".5">{line(50, 20)}{FILLED}</g>', 20),
        (f'{line(50, 20)}<g opacity=".5">{FILLED}</g>', 0),
        (f'{line(50, 20)}<g fill-opacity=".5">{FILLED}</g>', 0),
        (FILLED + line(50, 20), 0),
    ],
)
def test_lines_beneath_a_fill_are_named_or_left_out(body, hidden):
    marks = drawn(body)
    assert marks.length == 130 and ("--hide-covered" in marks.warnings) == bool(hidden)
    assert drawn(body, hide_covered=True).length == approx(130 - hidden, abs=0.05)


def spans(marks):
    ends = sorted(sorted((stroke[0].real, stroke[-1].real)) for stroke in marks.strokes)
    return [x for pair in ends for x in pair]


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ('stroke-dasharray="10 5"', [0, 10, 15, 25, 30, 40]),
        ('stroke-dasharray="10,5,2"', [0, 10, 15, 17, 27, 32, 34, 40]),
        ('style="stroke-dasharray:10%;stroke-dashoffset:5"', [0, 5, 15, 25, 35, 40]),
        ('stroke-dasharray="10" stroke-dashoffset="-5"', [5, 15, 25, 35]),
        ('stroke-dasharray="1" pathLength="4"', [0, 10, 20, 30]),
        ('stroke-dasharray="10" transform="scale(2 .5)"', [0, 20, 40, 60]),
        ('stroke-dasharray="0 20" stroke-linecap="round"', [0, 0, 20, 20, 40, 40]),
        ('stroke-dasharray="7 0"', [0, 40]),
        ('stroke-dasharray="15" clip-path="url(#c)"', [0, 15]),
        (
            'stroke-dasharray="15mm" transform="scale(2 1)" vector-effect="non-scaling-stroke"',
            [0, 15, 30, 45, 60, 75],
        ),
    ],
)
def test_dashes(more, expected):
    assert spans(drawn(LEFT + line(40, more=more))) == approx(expected, abs=0.002)


def test_dashes_turn_corners_and_a_fill_does_not_bridge_them():
    marks = drawn(f'<g stroke="blue" stroke-dasharray="30 10">{FILLED}</g>')
    assert (marks.length, len(marks.strokes)) == (60, 2) and "dashes" in marks.warnings
    ring = drawn(f'<circle cx="50" cy="50" r="20" {INK} stroke-dasharray="{5 * PI}"/>')
    assert len(ring.strokes) == 4 and ring.length == approx(20 * PI, abs=0.05)


@pytest.mark.parametrize(
    ("marker", "path", "tips"),
    [
        ("", 'd="M20 20h20v20" style="marker:url(#m)"', [22 + 80j, 42 + 80j, 42 + 60j]),
        ('orient="auto"', 'd="M20 20v20" marker-end="url(#m)" stroke-width="3"', [20 + 54j]),
        ('orient="auto-start-reverse"', 'd="M20 20v20" marker-start="url(#m)"', [20 + 82j]),
        ('orient="auto"', 'd="M20 20h9v9" marker-mid="url(#m)"', [29 + 80j + 2**0.5 * (1 - 1j)]),
        ('orient="auto"', 'd="M20 20a5 5 0 0 1 10 0" marker-end="url(#m)"', [30 + 78j]),
        ('orient="auto"', 'd="M20 20q0 10 10 10" marker-end="url(#m)"', [32 + 70j]),
        ('orient=".25turn" refX="1"', 'd="M20 20h9" marker-end="url(#m)"', [29 + 79j]),
        ('viewBox="0 0 1.5 1.5"', 'd="M20 20v9" marker-end="url(#m)"', [23 + 71j]),  # clipped
        (
            'markerUnits="userSpaceOnUse"',
            'd="M20 20v9" marker-end="url(#m)" stroke-width="3"',
            [22 + 71j],
        ),
    ],
)
def test_markers(marker, path, tips):
    body = f'<marker id="m" {marker}><path d="M1 0H2" stroke="red"/></marker><path {INK} {path}/>'
    ends = [z for stroke in drawn(body, colours=("red",)).strokes for z in (stroke[0], stroke[-1])]
    assert len(ends) == 2 * len(tips)
    assert all(min(abs(tip - z) for z in ends) < 0.002 for tip in tips)


def test_a_marker_takes_its_paths_colour():
    body = """<marker id="m"><path d="M0 0h2v2h-2z" fill="context-stroke"/></marker>
        <path d="M20 20h-10" stroke="teal" marker-start="url(#m)"/>"""
    assert drawn(body, colours=("teal",)).length == approx(18)


WHITE = '<rect width="100" height="100" fill="white"/>'
STEP = '<stop offset=".3" stop-color="black"/><stop offset=".3" stop-color="white"/>'


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f'>{WHITE}<circle cx="50" cy="50" r="10"/>', [0, 40, 60, 100]),
        (f'><circle cx="50" cy="50" r="10"/>{WHITE}', [0, 100]),
        ('><path d="M30 0V99" stroke="white" stroke-width="8"/>', [26, 34]),
        ('style="mask-type:alpha"><rect x="5" width="9" height="99"/>', [5, 14]),
        (f'x="10" width="20">{WHITE}', [10, 30]),
        ('><rect width="100" height="99" fill="url(#linear)"/>', [30, 100]),
        (f'>{WHITE}<rect width="100" height="100" fill="url(#radial)"/>', [0, 35, 65, 100]),
    ],
)
def test_masks(content, expected):
    body = f"""<linearGradient id="linear">{STEP}</linearGradient>
        <radialGradient id="radial" href="#linear"/>
        <mask id="m" maskUnits="userSpaceOnUse" {content}</mask>"""
    assert spans(drawn(body + line(100, more='mask="url(#m)"'))) == approx(expected, abs=0.02)


def test_a_grey_mask_is_named_and_its_units_follow_the_shape():
    body = f"""<mask id="m" maskContentUnits="objectBoundingBox">
        <rect width=".5" height="1" fill="grey"/></mask><g mask="url(#m)">{FILLED}</g>"""
    marks = drawn(body)
    assert marks.bounds == approx((10, 70, 20, 90)) and "only fades" in marks.warnings


USER = 'patternUnits="userSpaceOnUse" width="10" height="10"'


@pytest.mark.parametrize(
    ("pattern", "length", "strokes"),
    [
        (f'{USER}><path d="M0 5H10" {INK}/>', 40, 2),
        (f'{USER}><path d="M0 0H10M0 10H10" {INK}/>', 60, 3),
        (f'{USER}><rect y="2" width="10" height="3"/>', 92, 2),
        (f'{USER} patternTransform="rotate(90) scale(.5)"><path d="M0 5H10" {INK}/>', 80, 4),
        (
            f'width=".5" height="25%" viewBox="0 0 4 2"><path d="M0 1H2" {INK}/>',
            40,
            8,
        ),
        ('href="#dots" x="5">', 16 * PI + 8 * 4 / 2, 6),
    ],
)
def test_patterns(pattern, length, strokes):
    body = f"""<pattern id="dots" {USER}><circle cx="5" cy="5" r="2"/></pattern>
        <pattern id="p" {pattern}</pattern>{FILLED.replace("red", "url(#p)")}"""
    marks = drawn(body)
    assert marks.length == approx(length, abs=0.1) and len(marks.strokes) == strokes


def test_a_pattern_of_a_picture_is_a_plain_fill_and_is_named():
    body = f'<pattern id="p" {USER}><image href="a.png"/></pattern>'
    marks = drawn(body + FILLED.replace("red", "url(#p)"))
    assert marks.length == 80 and "images" in marks.warnings


@pytest.mark.parametrize(
    "red",
    [
        *("rgb(100% 0% 0% / 50%)", "hsl(1turn 100% 50%)", "hwb(0 0% 0%)", "#F00F", "RED"),
        *("oklch(62.8% 0.2577 29.23)", "lab(54.29 80.8 69.89)", "color(srgb 1 0 0)"),
        *("var(--ink)", "var(--none, red)", "light-dark(red, blue)", "currentColor"),
        *("url(#none) red", "#f00 icc-color(a, 0, 1)"),
    ],
)
def test_every_way_to_write_a_colour(red):
    body = "<style>:root {--ink: #f00; color: red}</style>"
    body += f'<path d="M0 9h7" style="stroke:{red}"/>'
    assert drawn(body + SQUARE, colours=("red",)).length == 7


def test_an_unknown_colour_is_named():
    assert '"reddish"' in drawn('<path d="M0 9h7" stroke="reddish"/>').warnings


@pytest.mark.parametrize(
    ("css", "bounds"),
    [
        ("rect {transform: rotate(180deg); transform-origin: 50% 50%}", (70, 10, 90, 30)),
        ("rect {transform: scale(2); transform-origin: 10px 10px}", (10, 50, 50, 90)),
        (
            "rect {scale: .5; transform-origin: bottom left; transform-box: fill-box}",
            (10, 70, 20, 80),
        ),
        ("rect {transform: translate(50%, 0); transform-box: fill-box}", (20, 70, 40, 90)),
        ("style + rect:not(.a):last-child {x: 5px; width: 30px}", (5, 70, 35, 90)),
        ("svg {width: 20cm; height: 20cm}", (20, 140, 60, 180)),
        ("svg {width: 100%; height: auto}", (10, 70, 30, 90)),
    ],
)
def test_css_moves_and_sizes(css, bounds):
    assert drawn(f"<style>{css}</style>{SQUARE}").bounds == approx(bounds)


@pytest.mark.parametrize(
    ("root", "body", "dpi"),
    [
        ('id="Ebene_1"', "", 72),
        ("", "<defs><style>.cls-1{fill:none}</style></defs>", 72),
        ('id="Layer_1" inkscape:version="1.3"', "", 96),
        ('id="logo"', "", 96),
    ],
)
def test_illustrator_is_known_without_its_comment(root, body, dpi):
    marks = drawn(body + line(72), f'viewBox="0 0 100 100" {root}')
    assert marks.length == approx(72 * 25.4 / dpi, abs=0.002)
    assert ("Illustrator" in marks.warnings) == (dpi == 72)


@pytest.mark.parametrize(
    ("faulty", "length"),
    [
        ('<path d="M0 50h7L9"/>', 7),
        ('<path d="M0 50h7C1 2 3 4 1e999 0"/>', 7),
        ('<polyline points="0,50 7,50 9,undefined 3,3"/>', 7),
        ('<polyline points="0,50 7,50 9"/>', 7),
        ('<line x1="NaN" y1="50" x2="7" y2="50"/>', 7),
        ('<circle r="-4"/>', 0),
        ('<path d="M0 50h7" transform="rotate(NaN)"/>', 7),
        ('<path d="M0 50h7" transform="scale(1e20)"/>', 0),
        ('<path d="M0 50h7" stroke-dasharray="1 -1"/>', 7),
        ('<path d="M0 50h7" marker-end="url(#none)"/>', 7),
        ('<g id="a"><path d="M0 50h7"/><use href="#a"/></g>', 7),
    ],
)
def test_a_faulty_element_is_named_and_the_rest_is_drawn(faulty, length):
    marks = drawn(f"{SQUARE}\n<g {INK}>{faulty}</g>", PAGE)
    assert marks.length == 80 + length and "faulty: in.svg:2: <" in marks.warnings
