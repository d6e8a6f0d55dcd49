"""Other programs' G-code. Each case draws the same two strokes, or states its own geometry."""

import gzip
import math

import pytest
from pytest import approx

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import GcodeOptions, JobOptions, Placement
from job_reader import PEN, read_marks

LASER = {**PEN, "name": "laser", "tool": {"type": "laser", "max_power": 1000}}
STROKES = [[10 + 10j, 40 + 10j, 40 + 50j], [60 + 10j, 90 + 10j]]


def program(down, up, travel="G0", draw="G1"):
    return (
        f"G21\nG90\n{up}\n{travel} X10 Y10 F3000\n{down}\n{draw} X40 Y10 F1200\n{draw} X40 Y50\n"
        f"{up}\n{travel} X60 Y10\n{down}\n{draw} X90 Y10\n{up}\n{travel} X0 Y0\n"
    )


@pytest.fixture
def load(tmp_path):
    def load(source, machine=PEN, place=None, power=None, speed=None, **gcode):
        path = tmp_path / "in.nc"
        path.write_bytes(source if isinstance(source, bytes) else source.encode())
        options = JobOptions(
            placement=Placement(**place or {}),
            gcode=GcodeOptions(**gcode),
            power_percent=power,
            speed_mm_s=speed,
        )
        return build_job(path, machine, options)

    return load


DIALECTS = [
    ("z", program("G1 Z-0.125 F100", "G0 Z5")),
    ("z", "M3 S5000\n" + program("G1 Z0 F100", "G1 Z2", travel="G1")),
    ("z", program("G0 Z-1", "G0 Z0")),
    ("z", program("G0 Z1", "G0 Z5")),
    ("z", program("G0 Z5", "G0 Z0")),
    ("z", program("G0 Z30", "G0 Z90", draw="G0")),
    ("z", program("G91 G1 Z-3 F100\nG90", "G0 Z2")),
    ("m3", program("M3", "M5")),
    ("m3", program("M3 S255", "M5 S0", travel="G1")),
    ("m3", "M4\n" + program("S500", "S0")),
    ("m3", "G0 Z-2\nM4 S300\n" + program("", "")),
    ("m3", "G1 Z-1 F100\n" + program("M3 S255", "M5", travel="G1")),
    ("m3", program("M106 S200", "M107")),
    ("m5", program("M5", "M3 S90")),
    ("m3s", program("M3 S30", "M3 S90")),
    ("m280", program("M280 P0 S25", "M280 P0 S90")),
    ("m280", program("M280 P0 S160", "M280 P0 S40", travel="G1")),
    ("m300", program("M300 S30.00", "M300 S50.00", travel="G1") + "M300 S255\nM18\n"),
    ("g0", program("", "")),
    ("g0", "G0 Z0\nM300 S440 P200\n" + program("", "")),
]
each_dialect = pytest.mark.parametrize(
    ("pen", "source"), DIALECTS, ids=lambda value: value if len(value) < 5 else ""
)


@each_dialect
def test_pen_dialects_are_detected_and_named(load, pen, source):
    job = load(source)
    assert read_marks(job.lines).strokes == STROKES
    assert f"--pen {pen}:" in job.warnings[0]


@each_dialect
def test_a_laser_burns_any_dialect_that_is_named(load, pen, source):
    assert read_marks(load(source, LASER, power=50, pen=pen).lines).strokes == STROKES


@each_dialect
def test_a_laser_burns_the_same_strokes_or_names_the_flag(load, pen, source):
    try:
        job = load(source, LASER, power=50)
    except InkstepError as error:
        assert f"--pen {pen} " in str(error)
    else:
        assert read_marks(job.lines).strokes == STROKES


def test_flags_override_detection(load):
    source = program("M280 P0 S25", "M280 P0 S90")
    assert len(read_marks(load(source, pen_down=90, pen="m280").lines).strokes) == 3
    assert read_marks(load(program("M5", "M5"), pen="g0").lines).strokes == STROKES
    assert read_marks(load(program("Z3", "Z9"), pen="z", pen_down=4).lines).strokes == STROKES
    with pytest.raises(InkstepError, match="no move follows a M300"):
        load(source, pen="m300")


@pytest.mark.parametrize(
    ("down", "up", "unit", "dwell"),
    [
        ("M280 P0 S25\nG4 P150", "M280 P0 S90", "auto", "G4 P0.15"),
        ("M280 P0 S25\nG4 P0.5", "M280 P0 S90", "auto", "G4 P0.5"),
        ("M280 P0 S25\nG4 S2", "M280 P0 S90", "auto", "G4 P2"),
        ("M280 P0 S25\nG4 P2", "M280 P0 S90", "s", "G4 P2"),
        ("M3\nG4 P2", "M5", "auto", "G4 P2"),
        ("M3\nG4 P250", "M5", "auto", "G4 P0.25"),
    ],
)
def test_dwell_units(load, down, up, unit, dwell):
    job = load(program(down, up), dwell_unit=unit)
    assert [line for line in job.lines if line.startswith("G4")] == [dwell] * 2
    assert read_marks(job.lines).strokes == STROKES


MESSY = """%
O1001 (größe? stop! (nested) M3)
n10g21g90 ; really? ~yes!
N20 G00 X10. Y+10
N30 m03
N40 g1x40.f1200*71
y 50 (X999)
M05
M117 Halfway there, X999!
G0X60Y10.0
M3
G01 X89.5
G91 X.5
M5 M30
G1 X-500
%
"""


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_however_it_was_typed_and_saved(load, save):
    job = load(save(MESSY))
    assert read_marks(job.lines).strokes == [STROKES[0], [60 + 10j, 89.5 + 10j, 90 + 10j]]
    assert job.lines == load(MESSY).lines
    assert "M117 (line 9)" in job.warnings[1]
    assert job.to_bytes().isascii() and not set(job.to_bytes()) & set(b"!?~")


def test_a_job_that_suits_the_machine_keeps_its_lines(load):
    source = "; inkstep job 1\nG21 G90\n\nG0 X10 Y10\nM3\nG1 X20.5 F600\nM5\nM2"
    job = load(source.replace("\n", "\r\n").encode("utf-16"))
    assert job.lines == source.split("\n") and not job.warnings


def test_inches_offsets_and_radius_arcs(load):
    source = "G20\nG0 X1 Y1\nG92 X0 Y0\nG1 F60 X1\nG3 X2 Y1 R1\nG2 X3 Y0 R-1\n"
    job = load(source)
    marks = read_marks(job.lines)
    assert marks.length == approx(25.4 * (1 + 2 * math.pi), abs=0.01)
    assert [round(math.degrees(sweep)) for _, _, sweep in marks.arcs] == [90, -270]
    assert marks.strokes[0][0] == 25.4 + 25.4j and "F1524" in " ".join(job.lines)


def test_lead_in_arcs_in_vertical_planes_are_seen_from_above(load):
    source = (
        "G0 X10 Y10\nZ1\nG18 G2 X11 Z0 I1 K0 F300\nG17 G1 X20\nG19 G3 Y11 Z1 J0 K1\nG28 G91 Z0\n"
    )
    assert read_marks(load(source).lines).strokes == [[10 + 10j, 11 + 10j, 20 + 10j]]


def test_dots_and_tool_changes(load):
    marks = load("T1 M6\nG0 X5 Y5 Z1\nZ-1\nZ1\nT2 M6\nG0 X9\nZ-1\nG1 X20 F600\n").lines
    assert read_marks(marks).strokes == [[5 + 5j], [9 + 5j, 20 + 5j]]
    assert read_marks(marks).pauses == [1]


@pytest.mark.parametrize("degrees", [1, 37, 180, 275, 359])
@pytest.mark.parametrize("scale", [1, 8])
def test_arcs_rounded_to_two_decimals_are_drawn(load, degrees, scale):
    x, y = (20.004 + 9.876 * f(0.3) for f in (math.cos, math.sin))
    u, v = (20.004 + 9.876 * f(0.3 + math.radians(degrees)) for f in (math.cos, math.sin))
    arc = f"G3 X{u:.2f} Y{v:.2f} I{20.004 - x:.2f} J{20.004 - y:.2f}"
    source = f"G0 X0 Y0\nG1 X37 F600\nG0 X{x:.2f} Y{y:.2f}\n{arc}\n"
    marks = read_marks(load(source, place={"width_mm": 37 * scale / 1.6}).lines)
    assert marks.length * 1.6 / scale - 37 == approx(9.876 * math.radians(degrees), abs=0.05)


@pytest.mark.parametrize("place", [None, {"width_mm": 0.5}])
@pytest.mark.parametrize("arc", ["G3 X60.00 Y49.99 I-10.00 J0.00", "G3 X60 Y50.0004 I-10 J0"])
def test_a_tiny_arc_never_becomes_a_circle(load, arc, place):
    marks = read_marks(load(f"G0 X50 Y50\nM3\nG1 X60 F600\n{arc}\nM5\n", place=place).lines)
    assert marks.length == approx(0.5 if place else 10, abs=0.02)


CIRCLE = "G0 X-30 Y0\nG2 I30 J0 F600\nG1 X-50\nG0 X0 Y900\n"


@pytest.mark.parametrize(
    ("place", "bounds"),
    [
        ({"center": True}, (110, 80, 190, 140)),
        ({"at_mm": (5, None)}, (5, 80, 85, 140)),
        ({"at_mm": (0, 0), "rotate_degrees": 90}, (0, 0, 60, 80)),
        ({"at_mm": (0, 0), "rotate_degrees": 45}, (0, 0, 65.355, 65.355)),
        ({"fit": True, "margin_mm": 20}, (30, 20, 270, 200)),
    ],
)
def test_placing_keeps_arcs(load, place, bounds):
    job = load(CIRCLE, place=place)
    marks = read_marks(job.lines)
    assert marks.bounds == approx(bounds, abs=0.03)
    assert job.figures["bounds_mm"] == approx(bounds, abs=0.03)
    assert [sweep for _, _, sweep in marks.arcs] == [-math.tau]


RASTER = "M4\nG0 X10 Y10\nG91\nG1 X2 F6000 S0\nG1 X4 S200\nG1 X3 S50:0:100\nG1 X2 S0\nM5\n"


def test_a_laser_keeps_power_and_overscan(load):
    lines = load(RASTER, LASER, place={"at_mm": (100, 20)}, power=80).lines
    assert lines[4:] == [
        "G0 X98 Y20",
        "M4 S0",
        "G1 X100 Y20 F6000",
        "G1 X104 Y20 S800",
        "G1 X105 Y20 S200",
        "G1 X106 Y20 S0",
        "G1 X107 Y20 S400",
        "G1 X109 Y20 S0",
        "M5",
        "M2",
    ]


def test_a_pierce_happens_at_the_start_of_the_placed_cut(load):
    source = "G0 X-9 Y-9\nM3 S80\nG4 P0.5\nG1 X1 F100\nM5\nG0 X0 Y0\n"
    lines = load(source, LASER, place={"at_mm": (50, 50)}).lines
    assert lines[4:] == ["G0 X50 Y50", "M3 S80", "G1 G4 P0.5", "G1 X60 Y50 F100", "M5", "M2"]


def test_full_power_is_never_assumed_silently(load):
    assert "burns at 100 %" in load(program("", ""), LASER).warnings[1]
    assert len(load(program("M3 S9", "M5"), LASER).warnings) == 1


def test_a_laser_job_that_lifts_z_keeps_its_power(load):
    lines = load("M4 S300\n" + program("G1 Z0 F100", "G0 Z5"), LASER).lines
    assert [word for word in " ".join(lines).split() if word[0] == "S"] == ["S300"]


def test_a_pen_lifts_where_the_laser_was_dark(load):
    job = load(RASTER, speed=10)
    assert read_marks(job.lines).strokes == [[12 + 10j, 16 + 10j, 17 + 10j], [18 + 10j, 19 + 10j]]
    assert job.figures == {
        "drawn_mm": 6,
        "travel_mm": 1,
        "strokes": 2,
        "bounds_mm": [12, 10, 19, 10],
    }
    assert "F600" in " ".join(job.lines).split()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("G1 X10,5 Y3", "X10,5 has a decimal comma"),
        ("G1 X1.5e-3", "exponent"),
        ("G1 X1E2 Y3", "exponent"),
        ("G2 X50 Y10 I3 J0", "arc"),
        ("G2 X50 Y10 R3", "arc|radius"),
        ("G81 X5 Y5 Z-1 R1", "G81"),
        ("M98 P100", "M98"),
        ("$J=G91 X5 F100", "Grbl"),
        ("#1=5", "variables"),
        ("G5 X5 Y5 P1 Q1", "follows another G5"),
        ("G90.1 G2 X30 I25", "both I and J"),
        ("G1 X5 A90", "A90"),
        ("G1 X#1", "variables"),
        ("G1 X", "cannot read"),
        ("G1 X1 X2", "twice"),
        ("G1 X" + "9" * 400, "too large"),
        ("S-5 M3", "negative"),
        ("$100=80", "Grbl"),
        ("G1 X301", "291 x 0 mm.*300 x 220 mm.*--center or --fit"),
        ("G2 I-20 J0", "leaves the"),
        ("G0 Y500", "travel to X20 Y500 leaves"),
    ],
    ids=lambda value: value[:16],
)
def test_errors_cite_the_line(load, line, cause):
    with pytest.raises(InkstepError, match=rf"in\.nc:5: .*({cause})"):
        load(f"(start)\r\n\r\nG0 X10 Y10\r\nG1 X20 F600\r\n{line}\r\nM2\r\n")


@pytest.mark.parametrize(
    ("source", "cause"),
    [(b"", "no moves"), (bytes(range(256)), "not an SVG"), (b"; inkstep job 2\nG0 X1", "newer")],
)
def test_files_that_are_no_job(load, source, cause):
    with pytest.raises(InkstepError, match=cause):
        load(source)


def test_a_later_fault_in_the_job_cites_the_users_line(load):
    job = load("(start)\n\nG0 X10 Y10 Z1\nZ-1\n(cut)\nG1 X20 F600\n", place={"center": True})
    number = next(n for n, line in enumerate(job.lines, 1) if line.startswith("G1 "))
    assert job.cite_source(f"{job.name}:{number}: too far").endswith("in.nc:6: too far")
