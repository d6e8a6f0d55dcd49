import runpy
from pathlib import Path

import numpy as np
import pytest

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.text import MAX_CHARACTERS, font_names, read_text
from inkstep_host.convert.settings import TextOptions


def points(text, **options):
    return np.concatenate(read_text(text, TextOptions(**options)).layers[0].strokes)


@pytest.mark.parametrize("font", ["futural", "timesr", "scripts"])
def test_capitals_have_the_height_asked_for(font):
    marks = points("H", font=font, height_mm=14)
    assert marks.min(axis=0).tolist() == [0, 0]
    assert marks[:, 1].max() == pytest.approx(14)


def test_letters_are_upright_single_strokes():
    stem, foot = read_text("L").layers[0].strokes
    assert stem[:, 0].tolist() == [0, 0]
    assert foot[:, 1].tolist() == [0, 0]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\\n"])
def test_lines_go_down_the_page(newline):
    top, *_ = read_text(f"I{newline}{newline}L", TextOptions(line_spacing=2)).layers[0].strokes
    assert sorted(top[:, 1]) == pytest.approx([40, 50])


@pytest.mark.parametrize(("align", "above"), [("left", 0), ("center", 1), ("right", 2)])
def test_alignment(align, above):
    single, *row = read_text("I\nIII", TextOptions(align=align)).layers[0].strokes
    assert single[0, 0] == pytest.approx(row[above][0, 0])


def test_missing_characters_are_named_once_and_leave_a_gap():
    (warning,) = read_text("cafe\u0301 €5 é\x1b").warnings
    assert "futural has no 'é' (U+00E9), '€' (U+20AC), U+001B;" in warning
    assert np.array_equal(points("a€b"), points("a b"))


def test_typographic_punctuation_is_drawn_plainly():
    assert np.array_equal(points("“it’s” – ok"), points('"it\'s" - ok'))


def test_every_font_draws_and_keeps_spaces_blank():
    for font in font_names():
        assert np.array_equal(points("A ", font=font), points("A", font=font))
        assert points(" A", font=font) == pytest.approx(points("A", font=font))


@pytest.mark.parametrize(
    ("text", "font", "cause"),
    [
        (" \n", "futural", "nothing to draw"),
        ("日", "futural", "has no '日'"),
        ("a", "arial", "no font 'arial'; choose from .*futural"),
        ("a" * (MAX_CHARACTERS + 1), "futural", "the limit is"),
    ],
    ids=["blank", "all missing", "unknown font", "too long"],
)
def test_refusals(text, font, cause):
    with pytest.raises(InkstepError, match=cause):
        read_text(text, TextOptions(font=font))


def test_the_example_is_what_its_script_writes(capsys):
    script = Path(__file__).parents[2] / "examples" / "hello_circle.py"
    runpy.run_path(str(script))
    assert capsys.readouterr().out == script.with_suffix(".svg").read_text()
