"""DXF files. Lengths and bounds come from geometry."""

import gzip
import math

import numpy as np
import pytest
from ezdxf import xclip
from pytest import approx
from scipy.interpolate import BSpline

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector import list_layers
from support import distance_to_polyline
from vector_support import bare_dxf, converter, new_dxf, saved

LINE = "0 LINE 8 0 10 10 20 10 11 40 21 50"
BEHIND = "210 0 220 0 230 -1"


@pytest.fixture
def convert(tmp_path, monkeypatch):
    return converter(tmp_path, ".dxf", monkeypatch)


def test_one_line_in_millimetres(convert):
    job = convert(bare_dxf(LINE))
    assert job.marks.strokes == [[10 + 10j, 40 + 50j]] and job.figures["drawn_mm"] == approx(50)
    assert "--units" in job.said


@pytest.mark.parametrize(
    ("code", "flag", "mm"),
    [(1, None, 25.4), (4, None, 1), (5, None, 10), (6, "mm", 1), (0, "in", 25.4)],
)
def test_units(convert, code, flag, mm):
    document, space = new_dxf(code)
    space.add_line((1, 1), (4, 5))
    job = convert(saved(document), units=flag)
    assert job.marks.bounds == approx(np.array([1, 1, 4, 5]) * mm)
    assert ("--units" in job.said) == (mm != 1 and not flag)


def test_a_drawing_that_is_too_large_names_its_unit(convert):
    document, space = new_dxf(6)
    space.add_line((0, 0), (30, 40))
    with pytest.raises(InkstepError, match=r"30000 x 40000 mm.*metres.*--units mm"):
        convert(saved(document))


def test_a_drawing_about_the_origin_is_moved_into_the_work_area(convert):
    job = convert(bare_dxf("0 CIRCLE 10 0 20 0 40 100"))
    assert job.marks.bounds == approx((0, 0, 200, 200), abs=0.01)
    assert "moved by 100, 100 mm" in job.said
    assert np.abs(job.points - (100 + 100j)) == approx(100, abs=0.02) and job.marks.arcs


def vertices(*points):
    return " ".join(f"0 VERTEX 10 {x} 20 {y} {more}" for x, y, more in points) + " 0 SEQEND"


@pytest.mark.parametrize(
    ("entities", "length", "bounds"),
    [
        ("0 ARC 10 50 20 50 40 10 50 270 51 90", 10 * math.pi, (50, 40, 60, 60)),
        (f"0 ARC 10 -50 20 50 40 10 50 270 51 90 {BEHIND}", 10 * math.pi, (40, 40, 50, 60)),
        ("0 ARC 10 50 20 50 40 10 50 0 51 360", 20 * math.pi, (40, 40, 60, 60)),
        # Ramanujan's formula gives the perimeter.
        ("0 ELLIPSE 10 50 20 50 11 0 21 20 40 0.5 41 0 42 6.283185307", 96.884, (40, 30, 60, 70)),
        (
            "0 POLYLINE 70 1 "
            + vertices((20, 20, ""), (40, 20, "42 1"), (40, 30, ""), (20, 30, "42 -1")),
            40 + 10 * math.pi,
            (20, 20, 45, 30),
        ),
        (
            "0 POLYLINE 70 4 " + vertices((5, 5, "70 16"), (10, 10, "70 8"), (40, 50, "70 8")),
            50,
            (10, 10, 40, 50),
        ),
        ("0 SOLID 10 10 20 10 11 30 21 10 12 10 22 20 13 30 23 20", 60, (10, 10, 30, 20)),
        ("0 3DFACE 10 10 20 10 11 40 21 10 12 40 22 50 13 40 23 50", 120, (10, 10, 40, 50)),
        ("0 LWPOLYLINE 8 a 90 3 70 1 10 10 20 10 10 40 20 10 10 40 20 50", 120, (10, 10, 40, 50)),
        ("0 LINE 100 AcDbEntity 8 a 100 AcDbLine 10 10 20 10 11 40 21 50", 50, (10, 10, 40, 50)),
        ("0 POINT 10 7 20 8", 0, (7, 8, 7, 8)),
    ],
    ids=lambda value: value[2:10] if isinstance(value, str) else "",
)
def test_entities(convert, entities, length, bounds):
    marks = convert(bare_dxf(entities)).marks
    assert marks.length == approx(length, abs=0.05)
    assert marks.bounds == approx(bounds, abs=0.02)


POLYGON = [(10, 10), (30, 90), (90, 100), (120, 20), (160, 60), (200, 15)]


@pytest.mark.parametrize(
    ("degree", "knots", "weights"),
    [
        (3, [0, 0, 0, 0, 1, 3, 4, 4, 4, 4], None),
        (2, [0, 0, 0, 1, 2, 3, 4, 4, 4], None),
        (5, [0] * 6 + [1] * 6, None),
        (3, list(range(10)), None),
        (2, [0, 0, 0, 1, 1, 2, 3, 3, 3], [1, 3, 1, 0.5, 2, 1]),
    ],
)
def test_splines_agree_with_scipy(convert, degree, knots, weights):
    document, space = new_dxf()
    spline = space.add_spline(degree=degree)
    spline.control_points, spline.knots, spline.weights = POLYGON, knots, weights or []
    w = np.array(weights or [1] * 6, float)[:, None]
    curve = BSpline(knots, np.hstack([POLYGON * w, w]), degree)
    true = curve(np.linspace(knots[degree], knots[6], 241))
    points = convert(saved(document)).points
    drawn = np.column_stack([points.real, points.imag])
    assert distance_to_polyline(true[:, :2] / true[:, 2:], drawn).max() < 0.021


def test_blocks_nest_scale_turn_and_repeat(convert):
    document, space = new_dxf()
    document.blocks.new("ring", base_point=(5, 5)).add_circle((5, 5), 5)
    document.blocks.new("oval").add_blockref("ring", (20, 0), {"xscale": -2})
    space.add_blockref("oval", (50, 50), {"rotation": 90}).grid((1, 2), (0, 40))
    marks = convert(saved(document)).marks
    assert len(marks.strokes) == 2
    assert marks.bounds == approx((45, 60, 55, 120), abs=0.02)


def test_a_clipped_block(convert):
    document, space = new_dxf()
    document.blocks.new("bar").add_line((0, 0), (100, 0))
    xclip.XClip(space.add_blockref("bar", (10, 10))).set_block_clipping_path([(20, -5), (50, 5)])
    assert convert(saved(document)).marks.bounds == approx((30, 10, 60, 10), abs=0.001)


def test_layers_and_colours(convert, tmp_path):
    document, space = new_dxf()
    document.layers.add("Größe", color=1)
    document.layers.add("notes").off()
    block = document.blocks.new("part")
    block.add_line((0, 0), (10, 0))
    block.add_line((0, 5), (20, 5), {"color": 0})
    space.add_blockref("part", (10, 10), {"layer": "Größe", "color": 5})
    space.add_line((10, 40), (50, 40))
    space.add_line((10, 50), (90, 50), {"layer": "NOTES"})
    data = saved(document)
    job = convert(data, layers=("größe",))
    assert job.marks.length == approx(30) and 'layer "notes" (1)' in job.said
    for colour, length in (("red", 10), ("blue", 20), ("black", 40)):
        assert convert(data, colours=(colour,)).marks.length == approx(length)
    assert list_layers(tmp_path / "in.dxf", "dxf") == [
        ("Größe", {"#ff0000": 1, "#0000ff": 1}),
        ("0", {"#000000": 1}),
    ]


def test_hatches(convert):
    document, space = new_dxf()
    hatch = space.add_hatch()
    hatch.paths.add_polyline_path([(10, 11), (30, 11), (30, 31), (10, 31)])
    assert convert(saved(document)).marks.length == approx(80)
    shaded = convert(saved(document), hatch_spacing_mm=2, hatch_angle_degrees=90)
    assert shaded.marks.length == approx(80 + 10 * 20, abs=1)
    hatch.set_pattern_fill("LINES", definition=[[0, (0, 0), (0, 5), []]])
    assert convert(saved(document)).figures["drawn_mm"] == approx(4 * 20)
    hatch.set_pattern_fill("LINES", definition=[[0, (0, 0), (0, 0.0005), []]])
    job = convert(saved(document))
    assert job.marks.length == approx(80) and "too dense" in job.said


@pytest.mark.parametrize(
    ("entity", "corner"),
    [
        ("0 TEXT 10 50 20 50 40 10 1 HH", lambda b: (b[0], b[1])),
        ("0 TEXT 10 0 20 0 11 50 21 50 40 10 1 HH 72 2 73 3", lambda b: (b[2], b[3])),
        ("0 TEXT 10 50 20 50 40 10 1 HH 50 180", lambda b: (b[2], b[3])),
    ],
)
def test_text_has_its_height_and_its_anchor(convert, entity, corner):
    job = convert(bare_dxf(entity))
    bounds = job.marks.bounds
    assert bounds[3] - bounds[1] == approx(10) and job.figures["strokes"] >= 2
    assert corner(bounds) == approx((50, 50), abs=2) and "single-stroke" in job.said


def test_paragraphs_and_dimensions(convert):
    document, space = new_dxf()
    space.add_mtext(r"{\C1;H}\PH€", {"insert": (50, 50), "char_height": 6})
    job = convert(saved(document))
    assert job.marks.bounds[1::2] == approx((50 - 6 - 10, 50)) and "character €" in job.said
    document, space = new_dxf()
    space.add_linear_dim((0, 40), (20, 20), (120, 20)).render()
    assert convert(saved(document)).marks.length > 100 + 2 * 19


def test_what_is_left_out_is_named(convert):
    others = "0 XLINE 10 0 20 0 11 1 21 0 0 GADGET 8 0 0 INSERT 2 gone 10 0 20 0 0 SPLINE 71 3"
    job = convert(bare_dxf(f"{LINE} {others} 0 LINE 67 1 10 0 20 0 11 9 21 9 0 LINE 10 1e300 20 0"))
    assert job.marks.length == approx(50)
    for named in ("XLINE (1)", "GADGET", '"gone"', "damaged SPLINE", "layout", "damaged LINE"):
        assert named in job.said


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: ("\n" + text.replace("10.5", "10,5")).encode(),
    ],
)
def test_however_it_was_saved(convert, save):
    job = convert(save(bare_dxf("0 LINE 10 10.5 20 10 11 40 21 50")), units="mm")
    assert job.marks.strokes == [[10.5 + 10j, 40 + 50j]] and not job.warnings


def test_binary_and_cut_short_files(convert):
    document, space = new_dxf(1)
    space.add_line((1, 1), (4, 5))
    assert convert(saved(document, binary=True)).marks.length == approx(127)
    job = convert(bare_dxf(LINE).removesuffix("0\nEOF\n"))
    assert job.marks.length == approx(50) and "damaged" in job.said
    with pytest.raises(InkstepError, match=r"in\.dxf: not a DXF"):
        convert("hello")
