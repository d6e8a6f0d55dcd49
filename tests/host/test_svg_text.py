"""Live text, in a font made here: "I" is a block 0.2 em wide and 0.5 em tall in a cell of 0.4."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pytest import approx

from inkstep_host.convert.readers.svg import fonts
from svg_support import drawn, line


def make_font(path, weight, height):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for point in (0, height), (200, height), (200, 0):
        pen.lineTo(point)
    pen.closePath()
    block, blank = pen.glyph(), TTGlyphPen(None).glyph()
    glyphs = {".notdef": blank, "space": blank, "I": block, "K": block}
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({32: "space", ord("I"): "I", ord("K"): "K"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (400, 0)))
    font.setupHorizontalHeader()
    font.setupNameTable({"familyName": "Block Test", "psName": f"BlockTest-{weight}"})
    font.setupOS2(usWeightClass=weight)
    font.setupPost()
    font.addOpenTypeFeatures("feature kern { pos K I -100; } kern;")
    font.save(path)


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fonts")
    make_font(folder / "regular.ttf", 400, 500)
    make_font(folder / "bold.ttf", 700, 800)
    (folder / "broken.ttf").write_bytes(b"no font")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fonts, "_font_files", lambda: sorted(folder.iterdir()))
        fonts._installed.cache_clear()
        yield
    fonts._installed.cache_clear()
    fonts.find_font.cache_clear()


def text(rest):
    return f'<g font-family="Block Test" font-size="10"><text x="20" y="50" {rest}</text></g>'


@pytest.mark.parametrize(
    ("rest", "bounds"),
    [
        (">II", (20, 50, 26, 55)),
        (">KI", (20, 50, 25, 55)),
        (">\n  I \n <tspan> I</tspan> ", (20, 50, 30, 55)),
        ('xml:space="preserve"> I  I', (24, 50, 38, 55)),
        ('text-anchor="middle">II ', (16, 50, 22, 55)),
        ('text-anchor="end">I<tspan x="20" dy="1em">II</tspan>', (12, 40, 18, 55)),
        ('dx="1 2" letter-spacing="3">II', (21, 50, 32, 55)),
        ('font-weight="bold">I', (20, 50, 22, 58)),
        ("style=\"font: italic 700 20px/2 'Block Test', serif\">I", (20, 50, 24, 66)),
        ('font-family="BlockTest-700">I', (20, 50, 22, 58)),
        ('>I<tspan font-size="200%" baseline-shift="1">I</tspan>', (20, 50, 28, 61)),
        ('>I<tspan display="none">I</tspan><title>II</title>', (20, 50, 22, 55)),
        ('rotate="90">I', (20, 48, 25, 50)),
        ('textLength="20">II', (20, 50, 38, 55)),
        ('textLength="16" lengthAdjust="spacingAndGlyphs">II', (20, 50, 32, 55)),
    ],
)
def test_layout(rest, bounds):
    assert drawn(text(rest)).bounds == approx(bounds, abs=0.002)


def test_letters_are_outlines_and_those_that_overlap_are_one():
    marks = drawn(text(">II"))
    assert (marks.length, len(marks.strokes), marks.warnings) == (28, 2, "")
    assert drawn(text('dx="0 -3">II')).length == 16


def test_text_follows_a_path_and_what_runs_off_is_named():
    body = """<defs><path id="p" d="M50 10v20"/></defs>
        <text font-family="Block Test" font-size="10">
        <textPath href="#p" startOffset="50%">II I</textPath></text>"""
    marks = drawn(body)
    assert marks.bounds == approx((50, 74, 55, 80)) and "runs off its path" in marks.warnings


def test_text_clips():
    clip = """<clipPath id="c"><text x="20" y="52" font-family="Block Test" font-size="10">II</text>
        </clipPath>"""
    assert drawn(clip + line(99, more='clip-path="url(#c)"')).length == approx(4)


def test_a_missing_font_gives_single_strokes_in_the_fills_colour():
    marks = drawn(text('font-family="No Such, serif" fill="red">I'), colours=("red",))
    assert (
        marks.length == approx(7) and 'single-stroke font, in place of: "No Such"' in marks.warnings
    )


def test_characters_come_from_another_font_or_are_named():
    marks = drawn(text(">é"))
    assert len(marks.strokes) == 3 and not marks.warnings  # the bowl, its eye and the accent
    assert "U+732B" in drawn(text(">I猫")).warnings
