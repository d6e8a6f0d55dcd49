"""What a laser makes of each kind of file: its burns, its warnings, and the flags it asks for."""

import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import cli
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import GcodeOptions, JobOptions
from laser_controllers import burns

LASER = machines.load("laser")


@pytest.fixture
def load(tmp_path):
    """Lines are parted by `|`, and start from X10 Y10."""

    def load(source, machine=LASER, power=None, frame=False, start="G0 X10 Y10 F600|", **gcode):
        path = tmp_path / "in.nc"
        path.write_text((start + source).replace("|", "\n"))
        options = JobOptions(gcode=GcodeOptions(**gcode), power_percent=power, frame=frame)
        return build_job(path, machine, options)

    return load


def marks(job):
    """Each burn as from X, to X and percent."""
    found = burns("\n".join(job.lines), "board", 1000)
    return [(b.start.real, b.end.real, round(b.power * 100, 1)) for b in found]


HOP = "M3 S500|G1 Z0|X20|Z2|X30|Z0|X40|Z2|M5"
SERVO = "M280 P0 S30|G1 X20|M280 P0 S90|G1 X30|M280 P0 S30|G1 X40|M280 P0 S90"


@pytest.mark.parametrize(
    ("source", "wanted", "warning"),
    [
        ("M4 S800|G0 Z0|G1 X20|G0 Z-1|G1 X10|M5|G0 X0", [(10, 20, 80), (20, 10, 80)], "of Z"),
        ("M3 S500|G1 Z0|X20|Z1|X10|Z0|X20", [(10, 20, 50), (20, 10, 50), (10, 20, 50)], "of Z"),
        ("M3 S500|G1 X20 Z0|X30 Z1|X40 Z0", [(10, 20, 50), (20, 30, 50), (30, 40, 50)], "of Z"),
        ("G1 X20 S0.8|X50 S0|X60 S0.4|G0 X0", [(10, 20, 80), (50, 60, 40)], "is S1,"),
        ("G1 X20 S1|X30 S0", [(10, 20, 100)], "is S1,"),
        ("G1 X20|X30 S800|M5|G1 X0", [(20, 30, 80)], "--pen s"),
        ("M3 S0.6|G1 X20", [(10, 20, 60)], "is S1,"),
        ("M3 S5|G0 X20|M3 S900|G1 X30|M3 S5|G1 X40", [(20, 30, 90), (30, 40, 0.5)], "S1000"),
        ("M3 S90|G0 X20|M3 S30|G1 X30", [(20, 30, 3)], "--pen m3s"),
        ("M3 S900|G0 X20|G0 X30", [], "nothing is drawn"),
        ("M4 S0|G1 X20", [], "nothing is drawn"),
        ("M4|G1 X20|X30 S500", [(20, 30, 50)], "1 move stays dark, from line 3"),
        ("M3 S500|G1 X20|M5|G1 X30 S700|M3|X40", [(10, 20, 50), (30, 40, 70)], "no M3 or M4"),
        ("M3 S255|G1 X20", [(10, 20, 25.5)], "--s-max 255"),
        ("$30=255|$32=1|M3 S255|G1 X20", [(10, 20, 100)], "$32=1 (line 3)"),
        ("$30=255|M3 S510|G1 X20", [(10, 20, 100)], "200 % is cut"),
        ("(S-value max: 100)|M3 S40|G1 X20", [(10, 20, 40)], "as line 2 says"),
        ("; Cut @ 5 mm/sec, 8% power|M4|G1 X20 S800", [(10, 20, 8)], "S10000"),
        ("; Cut @ 5 mm/sec, 10% power|M4|G1 X20 S800", [(10, 20, 80)], "says 10 % power"),
        ("M106|G1 X20|M107|G1 X30|M106 S51|G1 X40", [(10, 20, 100), (30, 40, 20)], "S255"),
        ("M106 P1 S255|G1 X20|M107|G1 X30", [(10, 20, 100)], "M106 burns"),
        ("M106 S255|G1 X20|M107 P2|G1 X30|M5|G1 X0", [(10, 20, 100), (20, 30, 100)], "M106"),
        ("M106|M3 S500|G1 X20|M5|G1 X30|M107", [(10, 20, 50)], "M106 (line 2)"),
        ("M3 S500|M107|G1 X20", [(10, 20, 50)], "M107 (line 3)"),
        ("M3 O51|G1 X20|M3 O0|G1 X30", [(10, 20, 20)], "--pen m3"),
        ("M4 I|G1 X20 S51|M5 I|G1 X30 S51", [(10, 20, 20)], "as on Marlin"),
        ("M4 S500|G1 X20|M2|M4|G1 X30", [(10, 20, 50)], "from line 6 on"),
        ("M3 S500|G0 X20|G4 P5|G1 X30", [(20, 30, 50)], "G4 waits with the beam dark"),
        ("$32=1|G0 X20|M3 S500|G4 P0.5|G1 X30", [(20, 30, 50)], "G4 waits"),
        ("M4 S500|G1 X20|G4 P5", [(10, 20, 50)], "--pen m3"),
        ("M3 S500|G4 P0.5|G1 X20", [(10, 10, 50), (10, 20, 50)], "--pen m3"),
        ("M4|G1 X12 S100:900|G1 X20", [(10, 11, 10), (11, 12, 90), (12, 20, 90)], "--pen m3"),
        ("Z5|X11|G1 Z0|X20|G0 X30|Z5|X0|X1", [(11, 20, 30)], "G0 stays dark"),
        ("Z5|X11|G1 Z0|X20|G0 Z5|X30|Z0|Z5", [(11, 20, 30)], "left out 1 dot"),
    ],
)
def test_a_file_burns_by_its_own_commands(load, source, wanted, warning):
    job = load(source)
    assert marks(job) == wanted
    assert warning in "\n".join(job.warnings)
    planned = sum(path.length_mm() * path.power for path in job.plan().paths)
    assert planned == approx(sum(abs(b - a) * percent / 100 for a, b, percent in wanted))


@pytest.mark.parametrize(
    ("source", "flag", "options", "wanted"),
    [
        ("M3|G1 X20|M5|G1 X30", "--power", {"power": 60}, [(10, 20, 60)]),
        ("M4|G1 X20|M5 S0", "--power", {"power": 60}, [(10, 20, 60)]),
        ("M3 S1|G1 X20", "--s-max", {"s_max": 1}, [(10, 20, 100)]),
        ("M3 S1|G1 X20", "--s-max", {"s_max": 1000}, [(10, 20, 0.1)]),
        ("M106 S0.5|G1 X20", "--s-max", {"s_max": 1}, [(10, 20, 50)]),
        ("M3 S5000|G1 X20", "--s-max", {"s_max": 10000}, [(10, 20, 50)]),
        ("M3 S5000|G1 X20|X30 S2500", "--power", {"power": 20}, [(10, 20, 20), (20, 30, 10)]),
        ("$30=255|$30=1000|M3 S51|G1 X20", "--s-max", {"s_max": 255}, [(10, 20, 20)]),
        (HOP, "--pen z", {"pen": "z"}, [(10, 20, 50), (30, 40, 50)]),
        (HOP, "--pen m3", {"pen": "m3"}, [(10, 20, 50), (20, 30, 50), (30, 40, 50)]),
        ("M3 S500|" + SERVO, "--pen m280", {"pen_down": 30}, [(10, 20, 50), (30, 40, 50)]),
        ("G1 X20|M5", "--pen g0", {"pen": "g0"}, [(10, 20, 30)]),
        ("M5|G1 X20", "--pen m3", {"pen": "m3"}, []),
        ("M107|Z5|X11|G1 Z0|X20|G0 Z5", "--pen z", {"pen": "z"}, [(11, 20, 30)]),
        ("M3 S90|G0 X20|M5|G1 X30", "--pen m5", {"pen": "m5"}, [(20, 30, 30)]),
        ("M5|G1 X20 S0.5|M5|G1 X30", "--pen s", {"pen": "s"}, [(10, 20, 50)]),
        ("M3 I|M5|G1 X20 S51|M5|G1 X30", "--pen s", {"pen": "s"}, [(10, 20, 20)]),
        ("M106|M106 P1 S51|G1 X20|M107|G1 X30|M107 P1|G1 X0", "--beam-fan 1", {"beam_fan": 1},
         [(10, 20, 20), (20, 30, 20)]),
        ("M3 S500|M106 S51|G1 X20|M107|G1 X30", "--beam-fan 0", {"beam_fan": 0}, [(10, 20, 20)]),
        ("Z0|X11|G1 X20|Z-1|X11", "--pen g0", {"pen": "g0"}, [(11, 20, 30), (20, 11, 30)]),
        ("G1 Z0|X20|Z5|X30|Z0|X0", "--pen-down", {"pen": "z", "pen_down": 5}, [(20, 30, 30)]),
        ("Z5|X11|Z0|X20|Z5|X0", "--pen z", {"pen": "z"}, [(11, 20, 30)]),
    ],
)  # fmt: skip
def test_a_file_with_two_readings_is_refused_until_a_flag_picks_one(
    load, source, flag, options, wanted
):
    with pytest.raises(InkstepError, match=flag) as refusal:
        load(source)
    assert "\n" not in str(refusal.value)
    assert marks(load(source, **options)) == wanted


@pytest.mark.parametrize("pen", ["z", "g0", "m3", "s"])
def test_g0_s0_and_m5_stay_dark_whatever_is_called_the_pen(load, pen):
    job = load("M4 S500|G0 Z-1|G1 X20|G0 X30|G1 X40 S0|X50 S700|M5|G1 X60", pen=pen)
    assert marks(job) == [(10, 20, 50), (40, 50, 70)]


def test_what_a_flag_settled_holds_when_the_job_is_read_back(load):
    job = load("; $30=255|M3 S200|G1 X20|M5", s_max=1000)
    assert marks(load("|".join(job.lines), start="")) == [(10, 20, 20)]


def test_a_frame_stays_dark_when_it_is_read_back(load):
    frame = load("M4 S500|G1 X20 Y20", frame=True)
    assert marks(load("|".join(frame.lines), start="")) == []


def test_a_plotters_job_needs_a_power(load):
    source = "|".join(load("G1 X20", machine="plotter").lines)
    with pytest.raises(InkstepError, match="--power"):
        load(source, start="")
    assert marks(load(source, start="", power=15)) == [(10, 20, 15)]


def test_a_wait_for_the_spindle_before_any_move_is_dark(load):
    assert marks(load("M3 S500|G4 P0.5|G0 X10|G1 X20 F600", start="")) == [(10, 20, 50)]


def test_a_pulse_card_passes_through(load, tmp_path):
    assert cli.main(["testcard", "pulse", "-o", str(tmp_path / "card.gcode")]) == 0
    lines = (tmp_path / "card.gcode").read_text().splitlines()
    assert load("|".join(lines), start="").lines == lines


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("G1 X30 M107", "share a line"),
        ("G1 S0 M400", "share a line"),
        ("G4 P0.1 S0", "time of G4 or a power"),
        ("G2 X30 I5 J0 S1:2", "cluster"),
        ("G53 G1 X30", "G53"),
        ("G1 X30 O5", "O5"),
        ("M3 O-5", "negative"),
        ("G2 X30 I J0", "cannot read"),
        ("$100=80", "Grbl"),
        ("G4 P0.6", "for 1.2 s"),
    ],
)
def test_lines_with_no_one_meaning_are_refused(load, line, cause):
    with pytest.raises(InkstepError, match=rf"in\.nc:5: .*{cause}"):
        load(f"M3 S500|G1 X20|G4 P0.6|{line}")


def test_a_pen_can_follow_s_alone_and_has_no_use_for_the_beams_flags(load):
    job = load("G1 X20 S0.5|X30 S0|X40 S1", machine="plotter", pen="s", s_max=1)
    assert job.figures["drawn_mm"] == 20
    assert job.warnings == ["the flags for a laser's G-code do nothing here"]


def test_a_pass_that_a_pen_flag_drops_is_pointed_out(load):
    job = load("M4 S500|G0 Z0|G1 X20|G0 Z-1|G1 X10", pen="z", pen_down=-1)
    assert marks(job) == [(20, 10, 50)]
    assert job.warnings == [
        "1 move stays dark, from line 4: the file has the beam on, but the pen is up"
    ]
