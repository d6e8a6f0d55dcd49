"""The `convert` and `preview` commands, as a user runs them."""

import json
import math
import re
import subprocess
import sys
import zlib
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from inkstep_host.base import files
from inkstep_host.commands.cli import main
from job_reader import read_marks

EXAMPLES = Path(__file__).parents[2] / "examples"
SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="200mm" height="100mm" viewBox="0 0 200 100">
<circle cx="50" cy="50" r="30"/><path d="M100,80 h40" stroke="black"/></svg>"""


@pytest.fixture
def inkstep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in.svg").write_text(SVG)

    def inkstep(*words):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return inkstep


def marks_in(name):
    return read_marks(Path(name).read_text().splitlines())


def test_json_figures(inkstep):
    status, out, err = inkstep("convert", "in.svg", "--json", "--speed", "600mm/min")
    figures = json.loads(out)
    assert (status, err) == (0, "")
    assert figures["drawn_mm"] == approx(60 * math.pi + 40, abs=0.1)
    assert figures["travel_mm"] == approx(math.hypot(50, 30) - 30, abs=0.1)
    assert figures["bounds_mm"] == approx([20, 20, 140, 80], abs=0.02)
    assert (figures["strokes"], figures["warnings"]) == (2, [])
    assert 0 < figures["seconds"] - figures["drawn_mm"] / 10 < 3
    assert Path("in.gcode").read_text().startswith("; inkstep job 1\n")


@pytest.mark.parametrize(
    ("flags", "bounds"),
    [
        ("", (20, 20, 140, 80)),
        ("--center", (90, 80, 210, 140)),
        ("--fit", (0, 35, 300, 185)),
        ("--fit --margin 3cm", (30, 50, 270, 170)),
        ("--fit --at 100,10", (100, 10, 300, 110)),
        ("--width 6cm", (20, 20, 80, 50)),
        ("--width 290", (10, 20, 300, 165)),
        ("--width 200 --height 1in --at 0,0", (0, 0, 50.8, 25.4)),
        ("--at center,5", (90, 5, 210, 65)),
        ("--rotate -90 --at 1,2", (1, 2, 61, 122)),
    ],
)
def test_placement(inkstep, flags, bounds):
    assert inkstep("convert", "in.svg", "-o", "a.gcode", *flags.split())[0] == 0
    assert marks_in("a.gcode").bounds == approx(bounds, abs=0.03)


def test_rotation_is_counter_clockwise(inkstep):
    inkstep("convert", "in.svg", "--rotate", "90", "--at", "0,0")
    assert marks_in("in.gcode").arcs[0][0] == approx(30 + 30j, abs=0.01)


@pytest.mark.parametrize("name", ["speck.svg", "speck.nc"])
def test_a_circle_of_a_micrometre_repeats_no_move(inkstep, name):
    Path("speck.svg").write_text(SVG.replace('r="30"', 'r="0.0004"'))
    arcs = "G2 X50.0008 Y50 I0.0004\nG2 X50 Y50 I-0.0004\n" * 2
    Path("speck.nc").write_text(f"G0 X50 Y50\nG1 Z-1 F600\n{arcs}G1 X50.0001\nG1 X50.0002\nG0 Z1")
    assert inkstep("convert", name, "-o", "a.gcode")[0] == 0
    lines = Path("a.gcode").read_text().splitlines()
    targets = [line.split()[1:3] for line in lines if line.startswith(("G0", "G1"))]
    assert ["X50", "Y50"] in targets and "M3" in lines
    assert all(a != b for a, b in pairwise(targets))


def test_gzip_fits_the_boards_window_and_reads_back(inkstep):
    for output in ("a.gcode", "a.gcode.gz"):
        assert inkstep("convert", str(EXAMPLES / "demo.svg"), "-o", output)[0] == 0
    unpacker, data, text = zlib.decompressobj(16 + 10), Path("a.gcode.gz").read_bytes(), b""
    while not unpacker.eof:  # a byte at a time, so that zlib can look back only in its window
        text += unpacker.decompress(data, 1)
        data = unpacker.unconsumed_tail
    assert text == Path("a.gcode").read_bytes()
    assert inkstep("convert", "a.gcode.gz", "-o", "b.gcode")[0] == 0
    assert Path("b.gcode").read_bytes() == text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.svg", "missing.svg: No such file"),
        ("in.svg --at -10,5", "120 x 60 mm"),
        ("in.svg --width 1m --center", "300 x 220 mm work area of plotter"),
        ("in.svg --machine teapot", "teapot"),
        ("in.svg --layer 7", "no visible layer"),
        ("in.svg --fit --margin 200", "no room"),
    ],
)
@pytest.mark.parametrize("command", ["convert", "preview"])
def test_a_failure_is_one_line_and_leaves_the_output_untouched(inkstep, command, words, cause):
    Path("old.png").write_text("precious")
    status, out, err = inkstep(command, *words.split(), "-o", "old.png")
    assert (status, out, err.count("\n")) == (1, "", 1) and cause in err
    assert Path("old.png").read_text() == "precious"


def test_a_full_disk_leaves_the_output_untouched(inkstep, monkeypatch):
    def write_half(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("old.gcode").write_text("precious")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    status, _, err = inkstep("convert", "in.svg", "-o", "old.gcode")
    assert status == 1 and "old.gcode: cannot write: No space" in err
    assert Path("old.gcode").read_text() == "precious"
    assert sorted(path.name for path in Path().iterdir()) == ["in.svg", "old.gcode"]


@pytest.mark.parametrize("words", ["convert -o", "preview -o", "simulate -o", "simulate --trace"])
def test_the_input_is_never_replaced(inkstep, words):
    status, _, err = inkstep(*words.split(), "./in.svg", "in.svg")
    assert status == 1 and "would replace the input" in err and Path("in.svg").read_text() == SVG


def test_a_job_is_not_written_over_a_picture(inkstep):
    Path("photo.JPG").write_text("precious")
    status, _, err = inkstep("convert", "in.svg", "-o", "photo.JPG")
    assert status == 1 and "inkstep preview" in err and Path("photo.JPG").read_text() == "precious"


def test_the_size_limit_holds_after_unpacking(inkstep, monkeypatch):
    monkeypatch.setattr(files, "MAX_INPUT_BYTES", 1 << 20)
    Path("big.svgz").write_bytes(zlib.compress(b" " * (2 << 20), wbits=31))
    assert "larger than the limit of 1 MB" in inkstep("convert", "big.svgz")[2]


@pytest.mark.parametrize(
    "words",
    ["", "in.svg --text hi", "in.svg --width wide", "in.svg --width -5", "in.svg --at 5",
     "in.svg --fit --width 5", "in.svg --rotate nan", "in.svg --overlay"],
)  # fmt: skip
def test_bad_usage_exits_with_2(inkstep, words):
    assert inkstep("preview", *words.split())[0] == 2


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        ("in.png --hatch 1", "an SVG"),
        ("in.svg --mode hatch", "tracing an image"),
        ("in.png --machine laser --despeckle 9", "tracing an image"),
        ("in.png --dither jarvis", "burning an image on a laser"),
        ("in.svg --pen z", "G-code"),
        ("in.svg --font timesr", "--text"),
        ("in.svg --power 50", "a laser's power"),
        ("in.svg --hatch 9 --dpi 90", None),
        ("in.png --mode hatch --dpi 90", None),
        ("in.png --machine laser --mode raster --invert --dpi 90 --power 50 --gamma 2", None),
    ],
)
def test_a_flag_that_does_nothing_is_named(inkstep, words, idle):
    Image.radial_gradient("L").resize((24, 24)).save("in.png")
    status, _, err = inkstep("convert", *words.split())
    named = re.findall("the flags for (.*) do nothing", err)
    assert (status, named) == (0, [idle] if idle else [])


def test_a_file_name_stays_text(inkstep):
    name = "grüße (M3)! $x$ 日本.svg"
    Path(name).write_text(SVG)
    assert inkstep("convert", name, "-o", "a.gcode")[0] == 0
    assert (
        Path("a.gcode").read_text().splitlines()[1] == "; from gru_e _M3__ $x$ __.svg for plotter"
    )
    assert inkstep("preview", name, "-o", "a.png")[0] == 0


def pixels_near(picture, colour):
    return np.argwhere(
        np.abs(np.asarray(Image.open(picture).convert("RGB"), int) - colour).sum(2) < 60
    )


def test_preview_has_true_proportions_and_y_up(inkstep):
    assert inkstep("preview", "in.svg", "--width", "240", "-o", "a.png")[0] == 0
    rows, columns = pixels_near("a.png", (0x14, 0x21, 0x3D)).T
    assert np.ptp(columns) / np.ptp(rows) == approx(2, rel=0.01)
    assert rows[columns.argmax()] == approx(rows.max(), abs=3)  # the line is at the bottom right


def test_preview_as_svg_names_size_time_and_travel(inkstep):
    _, out, _ = inkstep("preview", "in.svg", "-o", "a.svg")
    assert "120.0 x 60.0 mm" in out and out.endswith(" s\n")
    assert out.partition(": ")[2].strip() in Path("a.svg").read_text(encoding="utf-8")
    assert ElementTree.parse("a.svg").find(".//*[@id='travel']") is not None
    inkstep("preview", "in.svg", "-o", "a.svg", "--no-travel")
    assert ElementTree.parse("a.svg").find(".//*[@id='travel']") is None


def test_the_overlay_follows_the_placement(inkstep):
    image = Image.new("L", (200, 100), 255)
    image.paste(0, (20, 10, 120, 40))
    image.save("block.png")
    flags = ["--mode", "outline", "--rotate", "90", "--fit", "--margin", "30", "--no-travel"]
    assert inkstep("preview", "block.png", *flags, "--overlay", "-o", "a.png")[0] == 0
    outline = pixels_near("a.png", (0x14, 0x21, 0x3D))
    grey = np.abs(np.asarray(Image.open("a.png").convert("RGB"), int) - 140).max(2) < 3
    rows, columns = (np.flatnonzero(grey.sum(axis) > 100) for axis in (1, 0))
    assert [rows[0], columns[0]] == approx(outline.min(axis=0), abs=8)
    assert [rows[-1], columns[-1]] == approx(outline.max(axis=0), abs=8)


def test_help_imports_nothing_heavy():
    code = "import sys, inkstep_host.commands.cli as c\n"
    code += "c.build_parser().format_help(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "inkstep_host.commands.preview" in modules
    assert not {"numpy", "matplotlib", "PIL", "svgelements", "scipy", "shapely"} & set(modules)
