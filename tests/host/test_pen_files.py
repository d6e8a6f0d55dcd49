"""G-code for a pen: files that travel with G1, joined files, other controllers' lines, curves."""

import math
import random
import tracemalloc
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.readers.gcode import evidence
from inkstep_host.convert.settings import GcodeOptions, JobOptions
from inkstep_host.virtual.board import VirtualBoard
from job_reader import PEN, read_marks
from support import distance_to_polyline

LASER = machines.load("laser")
ELLS = [[10 + 10j, 30 + 10j, 30 + 20j], [50 + 50j, 70 + 50j, 70 + 60j]]
# The commands that lower and lift the pen.
PENS = [
    ("G1 Z0", "G1 Z5"),
    ("G1 Z-1", "G1 Z3"),
    ("G1 Z10", "G1 Z15"),
    ("G1 Z5", "G1 Z0"),
    ("M3 S80", "M3 S10"),
    ("M3 S30", "M3 S90"),
    ("M3 S1000", "M3 S0"),
    ("M3", "M5"),
    ("M5", "M3 S90"),
    ("M280 P0 S25", "M280 P0 S90"),
    ("M300 S50", "M300 S30"),
]


@pytest.fixture
def load(tmp_path):
    """Lines are parted by `|`."""

    def load(source, machine=PEN, **gcode):
        (tmp_path / "in.nc").write_text(source.replace("|", "\n"))
        return build_job(tmp_path / "in.nc", machine, JobOptions(gcode=GcodeOptions(**gcode)))

    return load


def written(strokes, down, up, travel="G1", first_lift=True, last_lift=True, home=True, wait=""):
    lines = ["G21", "G90", "G1 F2000"]
    for number, (start, *rest) in enumerate(strokes):
        lines += [up] * (first_lift or number > 0)
        lines += [f"{travel} X{start.real:g} Y{start.imag:g}", down, wait]
        lines += [f"G1 X{point.real:g} Y{point.imag:g}" for point in rest]
    return "|".join(lines + [up, f"{travel} X0 Y0" * home] * last_lift)


def drawn(job):
    return read_marks(job.lines).strokes


@pytest.mark.parametrize(("down", "up"), PENS)
def test_travel_with_g1(load, down, up):
    job = load(written(ELLS, down, up))
    assert drawn(job) == ELLS
    assert (job.figures["drawn_mm"], job.figures["bounds_mm"]) == (60, [10, 10, 70, 60])
    assert len(job.warnings) == 1


@pytest.mark.parametrize(("down", "up"), [pen for pen in PENS if pen[0] != "M5"])
def test_no_first_lift(load, down, up):
    assert drawn(load(written(ELLS, down, up, first_lift=False))) == ELLS


@pytest.mark.parametrize("travel", ["G0", "G1"])
@pytest.mark.parametrize(("down", "up"), PENS)
def test_stipple(load, down, up, travel):
    dots = [[10 + 10j], [20 + 15j], [30 + 10j]]
    assert drawn(load(written(dots, down, up, travel))) == dots


def test_any_drawing_is_read_rightly_or_the_flags_that_do_are_named(load):
    rng, doubts = random.Random(1), 0
    for _ in range(300):
        sizes = rng.choice([(2,), (1,), (1, 2, 5), (3, 9), (2, 2, 6)])
        strokes = [
            [complex(rng.randint(1, 200), rng.randint(1, 200)) for _ in range(rng.choice(sizes))]
            for _ in range(rng.choice([2, 3, 8, 20]))
        ]
        down, up = rng.choice(PENS)
        first_lift = down == "M5" or rng.random() < 0.7
        habits = first_lift, rng.random() < 0.85, rng.random() < 0.5, rng.choice(["", "G4 P0.1"])
        if not habits[1] and len(strokes[-1]) == 1:
            strokes[-1].append(strokes[-1][0] + 1)  # a dot needs its lift
        source = written(strokes, down, up, rng.choice(["G0", "G1", "G1"]), *habits)
        job = load(source)
        if drawn(job) != strokes:
            doubts += 1
            assert "for certain" in job.warnings[-1], source
            words = job.warnings[-1].rpartition("give ")[2].split()
            level = float(words[3]) if words[2:] else None
            assert drawn(load(source, pen=words[1], pen_down=level)) == strokes, source
    assert doubts < 15


def test_a_doubt_names_the_flags(load):
    source = "M280 S40|G1 X10 Y10 F900|M280 S90|G1 X20|M280 S40|G1 X30|M280 S90|G1 X90"
    assert "give --pen m280 --pen-down " in load(source).warnings[1]
    assert load(source, pen="m280", pen_down=90).warnings == []
    with pytest.raises(InkstepError, match="cannot tell"):
        load(source, LASER)


def test_a_laser_does_not_guess_that_a_higher_z_burns(load):
    with pytest.raises(InkstepError, match="--pen-down"):
        load(written(ELLS, "G1 Z5", "G1 Z0"), LASER)


@pytest.mark.parametrize(
    ("source", "strokes"),
    [
        # Two powers of a laser, and not a servo.
        ("G0 X10|M3 S200|G1 X20 F600|M3 S800|G1 X30|M5", [[10, 20, 30]]),
        ("G0 X10|M4|G1 X20 S50 F600|X30 S90|X40 S50|X50 S90", [[10, 20, 30, 40, 50]]),
        ("M3 S20|G1 X5 F600|M5|X10|M3 S80|X20|M5|X30|M3 S20|X40", [[0, 5], [10, 20], [30, 40]]),
        # S alone, and Marlin's inline power.
        ("G1 X10 S0 F600|X20 S0.8|X30 S0|X40 S1", [[10, 20], [30, 40]]),
        ("M3 I|G1 X10 S0 F600|X20 S90|X30 S0|X40 S90|M5 I", [[10, 20], [30, 40]]),
        ("G0 X10|M3 O90|G1 X20 F600|M3 O0|G1 X30", [[10, 20]]),
        # G0 only parks, higher than the pen travels.
        (
            "G1 Z15 F900|X10|Z10|X20|X25|Z15|X30|Z10|X40|X45|Z15|G0 Z60|X0",
            [[10, 20, 25], [30, 40, 45]],
        ),
        # It starts at Z0, and draws above that.
        ("G0 X0 Z0|Z9|X10|G1 Z2 F600|X20|G0 Z9|X30|G1 Z2|X40", [[10, 20], [30, 40]]),
        # Z is only tried out, and G0 travels.
        ("G1 Z0 F600|Z5|Z0|G0 X10|G1 X20|G0 X30|G1 X40|G0 X0", [[10, 20], [30, 40]]),
        # A move beside a code for another machine.
        ("G0 X10|G1 X20 F600 M400|G1 X30 M10", [[10, 20, 30]]),
    ],
)
def test_files_that_look_like_others(load, source, strokes):
    assert [stroke for stroke in drawn(load(source)) if len(stroke) > 1] == strokes


def test_a_brush_that_presses_as_it_goes(load):
    lines = ["G1 Z10 F900"]
    for row in range(1, 5):
        lines += [f"G1 X0 Y{row}", "G1 Z2"]
        lines += [f"G1 X{x} Z{2 + math.sin(x * row) / 2:.3f}" for x in range(1, 41)] + ["G1 Z10"]
    figures = load("|".join(lines)).figures
    assert (figures["strokes"], figures["drawn_mm"]) == (4, 160)


def test_what_may_be_missing_or_too_much_is_pointed_out(load):
    late = "G1 X10 F600|Y10|X0|Y0|Z5|X50|Z0|X60|Y10|Z5"
    assert "4 feed moves before the pen's first command" in load(late).warnings[1]
    assert "every move draws" in load("G1 X10 F600|M10|X20|M11|X30").warnings[1]


def test_joined_files_are_all_drawn_each_by_its_own_pen(load):
    first, second = "G21|G90|G0 X10 Y10|M3|G91 G1 X20 F600|", "|G0 X10 Y30|M3|G1 X30 F600|M5|M2"
    lines = [[10 + 10j, 30 + 10j], [10 + 30j, 30 + 30j]]
    job = load(first + "M2" + second)  # M2 itself lifts the pen, and ends G91
    assert drawn(job) == lines and job.lines.count("M2") == 1
    assert "2 programs" in job.warnings[1]
    assert drawn(load(first + "M30|%|%|G0 Z5|X10 Y30|G1 Z0|X30|G0 Z5|M30")) == lines
    assert "--pen m3:" in load("G21|M2" + second).warnings[0]
    assert "from line 8 on" in load(first + "M5|M2|G0 X900").warnings[1]


HEADER = "?|$32=1|$X|$110=5000|# a comment|// another|M104 S200|M84 X Y|G92 E0|~|"
LINE = "G21|G90|M4 S0|G0 X10 Y10|G1 X30 S500 F600 # cut|M5"


@pytest.mark.parametrize("machine", [PEN, LASER], ids=["pen", "laser"])
def test_lines_for_a_controller_are_skipped_with_one_warning(load, machine):
    job = load(HEADER + LINE, machine)
    assert drawn(job) == [[10 + 10j, 30 + 10j]]
    (warning,) = (each for each in job.warnings if "another controller" in each)
    for named in ("? (line 1)", "$32=1 (line 2)", "# (line 5)", "M104 (line 7)", "M84 (line 8)"):
        assert named in warning
    assert not set("".join(job.lines)) & set("?$#~")


@pytest.mark.parametrize(
    "line", ["M42 P4 S0", "M62 P1", 'M862.3 P "MK3"', "SET_PIN PIN=a VALUE=0", "M104 S0", "$C"]
)
def test_an_unknown_code_is_skipped_for_a_pen_and_refused_for_a_laser(load, line):
    source = f"M4 S500|G0 X10|G1 X20 F600|{line}|G1 X30"
    job = load(source)
    assert drawn(job) == [[10, 20, 30]] and "(line 4)" in job.warnings[1]
    with pytest.raises(InkstepError, match=r"in\.nc:4: "):
        load(source, LASER)


def test_no_m5_is_skipped_along_with_another_code(load):
    with pytest.raises(InkstepError, match=r"in\.nc:3: "):
        load("M4 S500|G1 X20 F600|M84 X M5|G1 X30", LASER)


def test_marlins_pen_change_pauses(load):
    assert read_marks(load("G0 X10|G1 X20 F600|M600|G0 X30|G1 X40").lines).pauses == [1]


@pytest.mark.parametrize("machine", [PEN, LASER], ids=["pen", "laser"])
def test_splines(load, machine):
    """x = 10 + 30 t and y = 20 + 60 t (1 - t) make a parabola; the next G5 mirrors it."""
    source = "G0 X10 Y20|M4 S500|G5 I10 J20 P-10 Q20 X40 Y20 F600|P-10 Q-20 X70|G5.1 I15 J30 X100"
    (stroke,) = drawn(load(source, machine))
    points = np.array(stroke + [(a + b) / 2 for a, b in pairwise(stroke)])
    arch, t = np.divmod((points.real - 10) / 30, 1)
    assert points.imag == approx(20 + (-1) ** arch * 60 * t * (1 - t), abs=0.006)
    ends = np.column_stack([np.real(stroke), np.imag(stroke)])
    assert distance_to_polyline([(25, 35), (55, 5), (85, 35), (100, 20)], ends).max() < 0.004


@pytest.mark.parametrize(
    ("source", "scale"),
    [
        ("G0 X30 Y20|G90.1|G3 X20 Y30 I20 J20 F600|G91.1|G3 X10 Y20 I0 J-10", 1),
        ("G0 X30 Y20|G92 X0 Y0|G90.1 G3 X-10 Y10 I-10 J0 F600|G91 X-10 Y-10 I-10 J0", 1),
        ("G20|G0 X3 Y2|G90.1|G3 X1 Y2 I2 J2 F20", 2.54),
    ],
)
def test_absolute_arc_centres(load, source, scale):
    marks = read_marks(load(source).lines)
    assert marks.length == approx(10 * math.pi * scale, abs=0.01)
    assert {round(abs(centre / scale - (20 + 20j)), 3) for centre, _, _ in marks.arcs} == {0}


WEIGH = """
e = Evidence()
for n in range(COUNT):
    e.line((None, None, 0, None), False, LINE, 9.0)
    for k in range(3):
        e.line((None, None, 5 + (n * 3 + k) / 1e5 * k, None), False, LINE, 2.0)
e.line((None, None, 0, None), False, STILL)
v = e.verdict()
result = "%s %s %s" % (v.pen, v.lowers(0), v.lowers(5))
"""


def test_the_weighing_runs_in_micropython():
    source = Path(evidence.__file__).read_text() + WEIGH.replace("COUNT", "50")
    with VirtualBoard("plotter") as board:
        assert board.run(source + "print(result)", limit_s=60) == "z False True\n"


def test_the_weighing_needs_no_more_memory_for_a_longer_file():
    peaks = []
    for count in (300, 3000):
        names = {**vars(evidence), "COUNT": count}
        code = compile(WEIGH, "weigh", "exec")
        tracemalloc.start()
        exec(code, names)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert names["result"] == "z False True"
    assert peaks[1] < peaks[0] + 3000
