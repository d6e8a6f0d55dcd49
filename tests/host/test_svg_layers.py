"""Sublayers, wrapped layers, AxiDraw's layer names, and Inkscape's pages."""

import pytest
from pytest import approx

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.svg import list_layers
from svg_support import INK, drawn, layer, line, saved

NESTED = layer("art", line(1, 1) + layer("fine", line(2, 2)) + layer("% notes", line(4, 4)))
NESTED += layer("cut", line(8, 8) + layer("fine", line(16, 16)))
NUMBERED = layer("2 red", line(1, 1)) + layer("1-blue", line(2, 2)) + layer("2b", line(4, 4))
NUMBERED += layer("21 green", line(8, 8))


def test_sublayers_are_listed_after_the_layers():
    with saved(NESTED) as path:
        listed = [(name, sum(colours.values())) for name, colours in list_layers(path)]
    assert listed == [("art", 3), ("cut", 2), ("art/fine", 1), ("art/% notes", 1), ("cut/fine", 1)]


@pytest.mark.parametrize(
    ("body", "names", "length"),
    [
        (NESTED, (), 27),
        (NESTED, ("art",), 3),
        (NESTED, ("2",), 24),
        (NESTED, ("3",), 2),
        (NESTED, ("fine",), 18),
        (NESTED, ("cut/fine",), 16),
        (NESTED, ("% notes",), 4),
        (NESTED, ("cut", "cut/fine"), 24),
        (f'<g><g transform="scale(2)">{NESTED}</g></g>', ("2",), 48),
        (f'<g id="all">{NESTED}</g>', ("cut",), 24),
        (f'<g id="all">{NESTED}</g>', ("all",), 27),
        (f'<g id="all"><g id="a">{line(1)}</g><g id="b">{line(2, 2)}</g></g>', ("b",), 2),
        (NUMBERED, ("2",), 5),
        (NUMBERED, ("1",), 2),
        (NUMBERED, ("21",), 8),
        (NUMBERED, ("3",), 4),
    ],
)
def test_choosing(body, names, length):
    assert drawn(body, layers=names).length == length


def test_a_number_that_could_mean_two_layers_is_explained():
    assert '--layer 1 is taken to mean: "1-blue"' in drawn(NUMBERED, layers=("1",)).warnings


def test_wrapped_layers_have_their_own_pens():
    red = layer("b", '<path d="M0 9h5" stroke="red"/>')
    assert drawn(f'<g id="all">{layer("a", line(9))}{red}</g>').pauses == [1]


def test_axidraws_other_codes_are_named():
    assert '"!1+S20"' in drawn(layer("!1+S20", line(9))).warnings


PAGES = f"""<sodipodi:namedview><inkscape:page x="0" y="0" width="100" height="100"/>
    <inkscape:page x="110" y="20" width="50" height="40"/></sodipodi:namedview>
    {line(9)}<path d="M120 30h7" {INK}/>"""


def test_pages():
    root = 'width="200mm" height="200mm" viewBox="0 0 100 100"'
    first = drawn(PAGES, root)
    assert first.length == 18 and "page 1 of 2; --page" in first.warnings
    assert drawn(PAGES, root, page=2).bounds == approx((20, 60, 34, 60))
    with pytest.raises(InkstepError, match="no page 3; it has 2"):
        drawn(PAGES, root, page=3)
