"""SVG in, G-code out. Expected values come from the SVG specification and geometry."""

import gzip
import math
import sys

import numpy as np
import pytest
import shapely
from pytest import approx

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.readers.svg import list_layers
from inkstep_host.convert.settings import JobOptions, Placement, SvgOptions
from job_reader import PEN, read_marks

PAGE = 'width="100mm" height="100mm" viewBox="0 0 100 100"'
LINE = '<path d="M10,10 H30" stroke="red"/>'


@pytest.fixture
def write(tmp_path):
    def write(body, root=PAGE, prologue=""):
        path = tmp_path / "in.svg"
        svg = f'{prologue}<svg xmlns="http://www.w3.org/2000/svg" {root}>{body}</svg>'
        path.write_text(svg, encoding="utf-8")
        return path

    return write


@pytest.fixture
def convert(write):
    def convert(body, root=PAGE, prologue="", place=None, pen_change="auto", **svg):
        options = JobOptions(
            placement=Placement(**place or {}), svg=SvgOptions(**svg), pen_change=pen_change
        )
        job = build_job(write(body, root, prologue), PEN, options)
        marks = read_marks(job.lines)
        marks.lines, marks.warnings = job.lines, "\n".join(job.warnings)
        return marks

    return convert


@pytest.mark.parametrize(
    ("root", "bounds"),
    [
        (PAGE, (10, 70, 50, 90)),
        ('width="10cm" height="10cm" viewBox="0 0 200 200"', (5, 85, 25, 95)),
        ('width="4in" height="288pt" viewBox="0 0 100 100"', (10.16, 71.12, 50.8, 91.44)),
        ('width="100mm" height="100mm" viewBox="-20 5 100 100"', (30, 75, 70, 95)),
        ('width="100mm" viewBox="0 0 100 50"', (10, 20, 50, 40)),
        ('width="200mm" height="100mm" viewBox="0 0 100 100"', (60, 70, 100, 90)),
        (f'{PAGE.replace("100mm", "200mm", 1)} preserveAspectRatio="xMaxYMin"', (110, 70, 150, 90)),
        (f'{PAGE.replace("100mm", "200mm", 1)} preserveAspectRatio="none"', (20, 70, 100, 90)),
        (
            f'{PAGE.replace("100mm", "200mm", 1)} preserveAspectRatio="xMinYMin slice"',
            (20, 40, 100, 80),
        ),
        ('width="100%" height="100%" viewBox="0 0 96 96"', np.array([10, 66, 50, 86]) * 25.4 / 96),
        ('width="96" height="96px"', np.array([10, 66, 50, 86]) * 25.4 / 96),
        ("", np.array([10, 0, 50, 20]) * 25.4 / 96),
    ],
)
def test_page_size_and_units(convert, root, bounds):
    marks = convert('<rect x="10" y="10" width="40" height="20"/>', root)
    assert marks.bounds == approx(tuple(bounds), abs=0.001)
    assert not marks.warnings


@pytest.mark.parametrize(
    ("root", "prologue", "dpi", "said"),
    [
        ('inkscape:version="0.48.4 r9939"', "", 90, "Inkscape 0.48"),
        ('inkscape:version="0.91 r13725"', "", 90, "1/90 in"),
        ('inkscape:version="0.92.1"', "", 96, ""),
        ("", "<!-- Generator: Adobe Illustrator 16.0.0, SVG Export Plug-In -->", 72, "1/72 in"),
    ],
)
def test_pixels_of_old_editors(convert, root, prologue, dpi, said):
    body, root = '<path d="M0,9 h180" stroke="red"/>', f'width="200" height="200" {root}'
    marks = convert(body, root, prologue)
    assert marks.length == approx(180 / dpi * 25.4, abs=0.001)
    assert said in marks.warnings and bool(said) == bool(marks.warnings)
    assert convert(body, root, prologue, dpi=180).length == approx(25.4)


def test_physical_sizes_do_not_depend_on_the_editor(convert):
    marks = convert(LINE, PAGE + ' inkscape:version="0.48"')
    assert marks.length == 20 and not marks.warnings


@pytest.mark.parametrize(
    ("body", "bounds", "length"),
    [
        ('<path d="m10 10 10 0v10.h-1e1z"/>', (10, 80, 20, 90), 40),
        ('<polygon points="0,0 30,0 30-0 30,40"/>', (0, 60, 30, 100), 120),
        ('<line x1="10%" y1="0" x2="50%" y2="30"/>', (10, 70, 50, 100), 50),
        ('<rect width="40" height="20" rx="5"/>', (0, 80, 40, 100), 80 + 10 * math.pi),
        ('<path d="M10,50 a10,10 0 0120,0"/>', (10, 50, 30, 60), 10 * math.pi),
        ('<path d="M10,50 A1,1 0 0 0 30,50"/>', (10, 40, 30, 50), 10 * math.pi),
        ('<path d="M20,50 A10,10 0 1 1 30,60"/>', (20, 40, 40, 60), 15 * math.pi),
        ('<path d="M20,50 A10,10 0 0 1 30,60"/>', (20, 40, 30, 50), 5 * math.pi),
        ('<path d="M50,30 A20,10 90 0 1 50,70"/>', (50, 30, 60, 70), 48.442),
        ('<path d="M0,50 Q10,30 20,50 T40,50"/>', (0, 40, 40, 60), 59.158),
        ('<path d="M0,50 C0,30 20,30 20,50 S40,70 40,50"/>', (0, 35, 40, 65), 80),
        (
            '<g transform="translate(50 20) rotate(90)">'
            '<path transform="scale(2)" d="M5,0 h10"/></g>',
            (50, 50, 50, 70),
            20,
        ),
        (
            '<use xlink:href="#a" x="5" y="10"/><defs><path id="a" d="M0,0h9"/></defs>',
            (5, 90, 14, 90),
            9,
        ),
        (
            '<use href="#s" x="10" y="10" width="40" height="40"/>'
            '<symbol id="s" viewBox="0 0 4 4"><path d="M1,1 H9"/></symbol>',
            (20, 80, 50, 80),
            30,
        ),
        (
            '<switch><foreignObject/><path d="M0,0h9"/><path d="M0,5h9"/></switch>',
            (0, 100, 9, 100),
            9,
        ),
    ],
)
def test_geometry(convert, body, bounds, length):
    marks = convert(f'<g fill="none" stroke="red">{body}</g>')
    assert marks.bounds == approx(bounds, abs=0.02)
    assert marks.length == approx(length, abs=0.05)


@pytest.mark.parametrize(
    "hidden",
    [
        '<path d="M0,0 H50" display="none"/>',
        '<g style="display: none"><path d="M0,0 H50" style="display:inline"/></g>',
        '<g visibility="hidden"><path d="M0,0 H50"/></g>',
        '<path d="M0,0 H50" opacity="0"/>',
        '<path d="M0,0 H50" fill="none"/>',
        '<path d="M0,0 H50" fill="transparent" stroke="red" stroke-opacity="0"/>',
        '<path class="a b" d="M0,0 H50"/><style>/* } */ .x, .b { display: none }</style>',
        "<style>#g > path.a {display:none} .a {display:inline}</style>"
        '<g id="g"><path class="a" d="M0,0 H50"/></g>',
        "<style><![CDATA[g .a {visibility:hidden !important}]]></style>"
        '<g><a><path class="a" style="visibility:visible" d="M0,0 H50"/></a></g>',
        '<rect width="100%" height="100%" fill="white"/>',
        '<path d="M-50,0 H-10"/>',
    ],
)
def test_what_does_not_show_is_left_out_and_named(convert, hidden):
    marks = convert(LINE + hidden)
    assert marks.length == 20
    assert "left out" in marks.warnings


def test_what_shows_again_is_drawn(convert):
    body = """<style>@media print { path {display:none} } .a {display:none}</style>
        <g visibility="hidden"><path visibility="visible" d="M0,0 H5"/></g>
        <path class="a" style="display:inline" d="M0,9 H7"/>"""
    assert convert(body).length == 12


@pytest.mark.parametrize(
    ("clip", "length"),
    [
        ('><rect x="20" width="30" height="100"/>', 30),
        ('><circle cx="50" cy="44" r="10"/>', 16),
        (
            ' transform="scale(2)"><rect width="5" height="50"/>'
            '<rect x="9" width="5" height="50"/>',
            20,
        ),
        ('><path d="M10,0 H90 V99 H10 Z M30,9 H70 V90 H30 Z"/>', 80),
        ('><path clip-rule="evenodd" d="M10,0 H90 V99 H10 Z M30,9 H70 V90 H30 Z"/>', 40),
        ('><path d="M10,0 H90 V99 H10 Z M30,9 V90 H70 V9 Z"/>', 40),
    ],
)
def test_clip_paths_clip(convert, clip, length):
    body = f'<g clip-path="url(#c)"><path d="M0,50 H100"/></g><clipPath id="c"{clip}</clipPath>'
    assert convert(body).length == approx(length, abs=0.02)


def test_clips_nest_and_follow_the_clipped_element(convert):
    body = """<clipPath id="left"><rect width="45" height="100"/></clipPath>
        <clipPath id="half" clipPathUnits="objectBoundingBox">
          <rect width="1" height=".5"/>
        </clipPath>
        <g clip-path="url(#left)" fill="none" stroke="red">
          <rect transform="translate(30 30)" width="20" height="20" style="clip-path:url('#half')"/>
        </g>"""
    marks = convert(body)
    assert marks.bounds == approx((30, 60, 45, 70)) and marks.length == approx(25)


def test_the_page_crops_unless_told_not_to(convert):
    assert convert('<path d="M50,50 H150"/>').length == 50
    assert convert('<path d="M50,50 H150"/>', crop=False).length == 100


def test_a_circle_is_one_arc(convert):
    marks = convert(
        '<circle cx="50" cy="50" r="15" transform="rotate(20 50 50)"/>', place={"width_mm": 60}
    )
    [(_, radius, sweep)] = marks.arcs
    assert radius == approx(30, abs=0.006) and abs(sweep) == math.tau
    assert not any(line.startswith("G1") for line in marks.lines)


def test_a_fitted_circle_stays_one_arc_inside_the_work_area(convert):
    marks = convert('<circle cx="9" cy="9" r="1" transform="rotate(7)"/>', place={"fit": True})
    assert len(marks.arcs) == 1
    assert marks.bounds == approx((40, 0, 260, 220), abs=0.03)
    assert marks.bounds[1] >= 0 and marks.bounds[3] <= 220


def test_tolerance_holds_after_enlarging(convert):
    marks = convert('<path d="M0,1 Q1,-1 2,1"/>', place={"width_mm": 200, "at_mm": (0, 0)})
    x = np.linspace(0, 200, 4001)
    parabola = shapely.LineString(np.column_stack((x, 100 - (x - 100) ** 2 / 100)))
    drawn = shapely.LineString([(z.real, z.imag) for z in marks.strokes[0]])
    assert drawn.hausdorff_distance(parabola) <= 0.022
    assert len(marks.lines) < 40


LAYERS = """
    <g inkscape:groupmode="layer" inkscape:label="sky" stroke="blue"><path d="M0,0 h10"/></g>
    <g inkscape:groupmode="layer" inkscape:label="sea" stroke="#00f"><path d="M0,9 h20"/></g>
    <g inkscape:groupmode="layer" inkscape:label="sun" stroke="red">
      <path d="M0,50 h40"/><path d="M0,60 h80"/><path d="M0,70 h1" stroke="rgb(0,0,255)"/>
    </g>"""


def test_layers_are_listed(write):
    assert list_layers(write(LAYERS)) == [
        ("sky", {"#0000ff": 1}),
        ("sea", {"#0000ff": 1}),
        ("sun", {"#ff0000": 2, "#0000ff": 1}),
    ]


@pytest.mark.parametrize(
    ("options", "length", "pauses"),
    [
        ({}, 151, [2]),
        ({"pen_change": "never"}, 151, []),
        ({"pen_change": "always"}, 151, [1, 2]),
        ({"layers": ("SEA",)}, 20, []),
        ({"layers": ("3", "sky")}, 131, [3]),
        ({"colours": ("red",)}, 120, []),
        ({"by_colour": True}, 151, [3]),
        ({"layers": ("sun",), "colours": ("#00f",)}, 1, []),
    ],
)
def test_choosing_layers_and_colours(convert, options, length, pauses):
    marks = convert(LAYERS, **options)
    assert (marks.length, marks.pauses) == (length, pauses)


def test_layers_fitted_one_at_a_time_line_up(convert):
    marks = convert(LAYERS, place={"width_mm": 160, "at_mm": (0, 0)}, layers=("sky",))
    assert marks.bounds == approx((0, 140, 20, 140))


def test_an_unknown_layer_or_colour_lists_the_real_ones(convert):
    with pytest.raises(InkstepError, match=r'"moon".*1 "sky", 2 "sea", 3 "sun"'):
        convert(LAYERS, layers=("moon",))
    with pytest.raises(InkstepError, match=r'"blck".*#000000'):
        convert('<path d="M0,0 h1"/>', colours=("blck",))


def test_hatching_covers_the_fill_that_shows(convert):
    body = """<path fill-rule="evenodd" d="M0,0 H40 V40 H0 Z M5,5 H15 V15 H5 Z"/>
        <rect x="20" y="20" width="10" height="10" fill="white"/>"""
    outline = convert(body, place={"width_mm": 80}).length
    hatched = convert(body, place={"width_mm": 80}, hatch_spacing_mm=0.5).length
    assert (hatched - outline) * 0.5 == approx(80**2 - 2 * 20**2, rel=0.01)


def test_flowed_text_and_images_are_named(convert):
    body = (
        LINE + '<flowRoot>Dear <flowPara>Ada</flowPara></flowRoot><image id="scan" href="data:,"/>'
    )
    warnings = convert(body).warnings
    assert 'text, which must be converted to text or paths: "Dear Ada"' in warnings
    assert "images" in warnings and '"scan"' in warnings


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("xmlns", "xmlns:n")
        .replace("svg ", "n:svg ")
        .replace("/svg>", "/n:svg>")
        .encode(),
    ],
)
def test_however_it_was_saved(write, save):
    path = write(f"\n<title>Größe</title>\n{LINE}", prologue='<?xml version="1.0"?>\n')
    clean = build_job(path, PEN).lines
    path.write_bytes(save(path.read_text(encoding="utf-8")))
    assert build_job(path, PEN).lines == clean


def test_entities_as_illustrator_writes_them(convert):
    prologue = '<!DOCTYPE svg [<!ENTITY st0 "display:none">]>'
    assert convert(LINE + '<path style="&st0;" d="M0,0 h5"/>', prologue=prologue).length == 20


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("\n\n<g>", r"in\.svg:3: broken SVG: mismatched tag"),
        ('\n<path d="M0,0 L5"/>', r"in\.svg:2: <path>: cannot read the path data"),
        ('\n<path d="M0,0 X"/>', r"in\.svg:2: <path>: cannot read the path data"),
        ('\n<path d="M0,0 L1e999,5"/>', r"in\.svg:2: <path>: a coordinate is out of range"),
        ('\n<circle r="NaN"/>', r"in\.svg:2: <circle>: a coordinate is out of range"),
        ('\n<circle r="big"/>', r"in\.svg:2: <circle>: 'big' is not a length"),
        ('\n<g transform="matrix(1 2"/>', r"in\.svg:2: <g>: cannot read the transform"),
        ('<image href="data:,"/>', r"in\.svg: nothing to draw; left out embedded images"),
        ('<g id="a"><use href="#a"/></g>', "contain itself"),
        (
            '<clipPath id="a"><path clip-path="url(#a)"/></clipPath><g clip-path="url(#a)"/>',
            "refers to itself",
        ),
        ("<g>" * 300 + "</g>" * 300, "deeper than the limit of 200"),
        (
            '<path id="u0" d="M0,0h1"/>'
            + "".join(
                f'<g id="u{n + 1}">' + f'<use href="#u{n}"/>' * 10 + "</g>" for n in range(9)
            ),
            "<use> expands beyond the limit",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_get_one_line(convert, body, message):
    with pytest.raises(InkstepError, match=message):
        convert(body)


def test_entity_expansion_is_limited(convert):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    with pytest.raises(InkstepError, match="entities expand beyond the limit"):
        convert("<desc>&e9;</desc>", prologue=f'<!DOCTYPE svg [<!ENTITY e0 "ha">{entities}]>')


def test_other_files_are_never_opened(convert, tmp_path):
    other = tmp_path / "other.svg"
    other.write_text('<path id="p" d="M0,0 H77"/>')
    uri = other.as_uri()
    prologue = (
        f'<?xml-stylesheet href="{uri}"?><!DOCTYPE svg SYSTEM "{uri}" [<!ENTITY x SYSTEM "{uri}">]>'
    )
    body = f"""{LINE}&x;<use href="other.svg#p"/><image href="{uri}"/>
        <style>@import url({uri});</style><g clip-path="url({uri}#p)"/>"""
    opened = []
    sys.addaudithook(
        lambda event, args: event == "open" and "other.svg" in str(args[0]) and opened.append(args)
    )
    marks = convert(body, prologue=prologue)
    assert not opened and marks.length == 20
    assert "other.svg#p" in marks.warnings and "entity x" in marks.warnings


def test_layer_names_stay_text(convert):
    marks = convert(LAYERS.replace("sun", "sün)&#10;G0 X9 !?~&#13;M3" + "x" * 300))
    assert marks.length == 151
    assert "G0 X9" in next(line for line in marks.lines if line.startswith("; layer sun"))
    for line in marks.lines:
        assert line.isascii() and line.isprintable() and len(line) <= 120
        assert not set(line) & set("!?~()")
