"""Frozen: scripts that call `inkstep`. The commands that need a board are in test_stored.py."""

import math
from pathlib import Path

import pytest
from PIL import Image
from pytest import approx

from releases.harness import arc, box, check_drawing, figures, inkstep, marks, read_trace

RELEASE = Path(__file__).parent
DRAWING = RELEASE / "user/drawing.svg"  # its marks are 41 x 16 mm, from (10, 10)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("flags", "bounds"),
    [
        ("", [10, 10, 51, 26]),
        ("--width 8.2cm --at 5,7 --no-arcs --keep-order", [5, 7, 87, 39]),
        ("--rotate 90 --center --speed 3000mm/min", [142, 89.5, 158, 130.5]),
        ("--fit --margin 47.5", [47.5, 70, 252.5, 150]),
        ("--machine laser --power 40 --workpiece 82x100 --workpiece-at 0,0", [0, 34, 82, 66]),
    ],
)
def test_convert(flags, bounds):
    found = figures(RELEASE, "job", "convert", DRAWING, *flags.split())
    scale = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / 41
    assert found["bounds_mm"] == approx(bounds, abs=0.1)
    assert found["drawn_mm"] == approx(scale * (70 + 12 * math.pi), rel=0.005)
    assert Path("drawing.gcode").read_text().startswith("; inkstep job ")


def test_a_job_is_converted_previewed_and_simulated():
    inkstep("convert", DRAWING, "--at", "20,5", "-o", "job.gcode.gz")
    assert figures(RELEASE, "job", "preview", "job.gcode.gz", "-o", "plan.png")["strokes"] == 2
    found = figures(RELEASE, "simulate", "simulate", "job.gcode.gz", "--trace", "trace.csv")
    assert found["max_error_mm"] < 0.05 and found["underruns"] == 0
    check_drawing(marks(read_trace("trace.csv")), [box(20, 5, 40, 20), arc(55, 15, 6)])
    with Image.open("plan.png") as picture:
        assert picture.format == "PNG"


def test_exit_statuses():
    assert inkstep("convert", DRAWING, "--width", "1000", status=1) == ""
    assert inkstep("convert", DRAWING, "--no-such-flag", status=2) == ""


def test_calibrate_finds_a_perfect_arm_perfect():
    pattern = figures(RELEASE, "pattern", "calibrate", "-o", "dots.gcode")
    measured = [f"{pair}={mm}" for pair, mm in pattern["distances_mm"].items()]
    found = figures(RELEASE, "calibration", "calibrate", *measured)
    assert found["links"] == approx([147.7264, 150.6474], abs=0.3)


def test_testcard_and_source():
    card = "testcard", "power", "--power", "20,40", "--speed", "50", "--at", "30,40"
    assert figures(RELEASE, "job", *card)["bounds_mm"][:2] == approx([30, 40], abs=5)
    assert Path("power-card.gcode").is_file()
    inkstep("source", "motion.planner")
    assert "def corner_speed(" in Path("inkstep/motion/planner.py").read_text()
