"""HP-GL and HP-GL/2, at 40 units to the millimetre. Lengths and bounds come from geometry."""

import math

import pytest
from pytest import approx

from inkstep_host.base.errors import InkstepError
from vector_support import converter

ELL = "IN;SP1;PU400,400;PD2000,400,2000,1200;PU;"
SQUARE = "PA400,400;PM0;PD800,400,800,800,400,800;PM2;PU;"


@pytest.fixture
def convert(tmp_path, monkeypatch):
    return converter(tmp_path, ".plt", monkeypatch)


def encoded(*numbers, base=64):
    """Numbers as PE has them: doubled, with the sign in the low bit, and low digits first."""
    text = ""
    for number in numbers:
        value = 2 * abs(number) + (number < 0)
        while value >= base:
            value, digit = divmod(value, base)
            text += chr(63 + digit)
        text += chr((191 if base == 64 else 95) + value)
    return text


@pytest.mark.parametrize(
    "source",
    [
        ELL,
        "in\r\nsp 1\r\npu 400 400\r\npd 2000 400, 2000.0 +1200\r\npu\r\n",
        "PUPA400,400PDPR1600,0,0,800PU",
        "\x1b.(;\x1b.I81;;17:\x1b.N;19:IN;VS20;!ST1;PA400,400;PD;PA2000,400;PA2000,1200;SP0;!PG;",
        f'\x1b%-12345X@PJL JOB\n\x1bE\x1b&l1O\x1b%0BBP1,"a;PD";CO"PD0,0";{ELL}\x1b%0A\x1bE',
        "IN;IP400,400,2000,1200;SC0,2,0,1;PU0,0;PD2,0,2,1;",
        "IN;IP0,0,4000,2000;SC0,50,0,50,1,0,0;PU10,10;PD50,10,50,30;",
        "IN;SC0,40,0,40,2;PU10,10;PD50,10,50,30;SC;",
        f"IN;PE<={encoded(400, 400, 1600, 0, 0, 800)};",
        f"IN;PE7>{encoded(1, base=32)}<={encoded(800, 800, 3200, 0, 0, 1600, base=32)};",
        ELL.encode("utf-16"),
    ],
    ids=range(11),
)
def test_one_drawing_in_many_spellings(convert, source):
    job = convert(source)
    assert job.marks.strokes == [[10 + 10j, 50 + 10j, 50 + 30j]]
    assert job.figures["drawn_mm"] == approx(60)
    assert [warning for warning in job.warnings if "A4" not in warning] == []


@pytest.mark.parametrize(
    ("source", "length", "bounds"),
    [
        ("PA800,800;CI400;", 20 * math.pi, (10, 10, 30, 30)),
        ("PA1200,800;PD;AA800,800,90;", 5 * math.pi, (20, 20, 30, 30)),
        ("PA1200,800;PD;AR-400,0,-180;", 10 * math.pi, (10, 10, 30, 20)),
        ("PA400,800;PD;AT800,1200,800,400;", 15 * math.pi, (10, 10, 30, 30)),
        ("PA400,800;PD;RT400,-400,800,0;", 10 * math.pi, (10, 10, 30, 20)),
        ("PA400,400;PD;BR100,0,300,0,800,0;", 20, (10, 10, 30, 10)),
        ("PA400,400;EA1200,800;", 60, (10, 10, 30, 20)),
        ("PA400,400;RR800,400;", 60, (10, 10, 30, 20)),
        ("PA400,400;EW400,0,90;", 20 + 5 * math.pi, (10, 10, 20, 20)),
        (SQUARE + "EP;", 40, (10, 10, 20, 20)),
        (SQUARE + "FP;", 40, (10, 10, 20, 20)),
        ("PA400,400;PM0;PD800,400,800,800;PU;PM2;EP;", 20, (10, 10, 20, 20)),
        ("IW800,0,1200,4000;PA0,400;PD4000,400;", 10, (20, 10, 30, 10)),
        ("PA400,400;PD;PU;", 0, (10, 10, 10, 10)),
    ],
)
def test_shapes(convert, source, length, bounds):
    marks = convert("IN;SP1;" + source).marks
    assert marks.length == approx(length, abs=0.03)
    assert marks.bounds == approx(bounds, abs=0.02)


def test_labels_fill_their_cells(convert):
    """Letters of 4 x 6 mm are 6 mm apart, and lines 12 mm."""
    job = convert("IN;SI0.4,0.6;PA400,2000;LBHH\r\nH\x03")
    assert job.marks.bounds == approx((10, 38, 20, 56), abs=0.01)
    job = convert("IN;DT#;SI0.4,0.6;DI0,1;PA2000,400;LBH#PD;PR0,400;")
    assert job.marks.bounds == approx((44, 10, 50, 26), abs=0.01)


def test_pens_are_layers_and_pages_are_chosen(convert):
    source = "IN;SP2;PD400,0;PU;SP1;PD1200,0;PU;SP0;PD2000,0;PG;SP1;PU0,0;PD0,2000;PG;"
    job = convert(source)
    assert job.marks.length == approx(30) and job.marks.pauses == [1]
    assert "page 1 of 2" in job.said and "no pen" in job.said
    assert convert(source, layers=("1",)).marks.length == approx(20)
    assert convert(source, page=2).marks.length == approx(50)
    with pytest.raises(InkstepError, match="last page is 2"):
        convert(source, page=3)


def test_what_is_left_out_is_named(convert):
    job = convert(ELL + "XT;SM*;PU4;%%;\x1b%0AHello")
    assert job.marks.length == approx(60)
    for named in ("XT (1)", "SM (1)", "no Y", "'%%'", "for a printer"):
        assert named in job.said


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("IN;\nPU;CI;", r"2: column 4: CI needs 1"),
        ("IN;SC0,0,0,1;", "empty range"),
        ("PD99999999999,0;", "out of range"),
        ("IN;LBno end;PU0,0;PD400,400;", "no terminator"),
        ("<html>", "cannot read '<html>'"),
        ("IN;PU400,400;", "nothing to draw"),
    ],
)
def test_errors(convert, source, cause):
    with pytest.raises(InkstepError, match=rf"in\.plt:.*{cause}"):
        convert(source)
