"""Images on a laser, from the command line to the G-code, read back without the firmware."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.commands.cli import main
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.raster.shades import to_levels
from inkstep_host.convert.settings import JobOptions, Placement, RasterOptions
from inkstep_host.machines.plan import plan

RAMP = np.tile(np.arange(256, dtype=np.uint8), (4, 1))
RINGS = """<svg xmlns="http://www.w3.org/2000/svg" width="50mm" height="50mm" viewBox="0 0 50 50">
<g fill="none" stroke="black"><circle cx="25" cy="25" r="20"/><circle cx="25" cy="25" r="10"/>
<path d="M24,25 h2"/></g></svg>"""


@pytest.fixture
def inkstep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def inkstep(words):
        try:
            status = main(words.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return inkstep


@pytest.fixture
def convert(inkstep):
    """Converts pixels or a file, and returns `pieces` of the job."""

    def convert(source, flags="", machine="laser"):
        if not isinstance(source, str):
            Image.fromarray(np.uint8(source)).save(source := "in.png")
        status, _, convert.warnings = inkstep(
            f"convert {source} -o a.gcode --machine {machine} {flags}"
        )
        assert status == 0, convert.warnings
        return pieces(Path("a.gcode").read_text())

    return convert


def pieces(text):
    """Rows of x0, x1, y, S and mm/s: one for each pixel or plain move. A rapid's speed is 0."""
    rows, x, y, power, speed, armed = [], 0.0, 0.0, 0, 0, False
    for line in text.splitlines():
        assert len(line) <= 120
        words = dict(re.findall(r"([A-Z])(\S+)", line.partition(";")[0]))
        armed = {"3": True, "4": True, "5": False}.get(words.get("M"), armed)
        powers = [float(each) for each in words.get("S", str(power)).split(":")]
        power, speed = powers[-1], float(words.get("F", speed * 60)) / 60
        if "X" in words or "Y" in words:
            edges = np.linspace(x, x := float(words.get("X", x)), len(powers) + 1)
            y, feeds = float(words.get("Y", y)), words["G"] != "0"
            for i, each in enumerate(powers):
                rows.append((*edges[i : i + 2], y, each * armed * feeds, speed * feeds))
    return np.array(rows)


def painted(rows, corner, shape, pixel_mm=0.1, column=3):
    """The S value (or another column) that each pixel gets, with row 0 at the top."""
    image = np.zeros(shape)
    for row in rows[rows[:, 3] > 0]:
        left, right = np.rint((np.sort(row[:2]) - corner[0]) / pixel_mm).astype(int)
        image[int((row[2] - corner[1]) / pixel_mm), left:right] += row[column]
    return image[::-1]


def extent(rows):
    marks = rows[rows[:, 3] > 0]
    return marks[:, :2].min(), marks[:, 2].min(), marks[:, :2].max(), marks[:, 2].max()


@pytest.mark.parametrize("flags", ["", "--one-way", "--overscan 0", "--passes 2"])
def test_every_pixel_gets_its_own_power_in_its_own_place(convert, flags):
    rng = np.random.default_rng(1)
    grey = rng.integers(0, 256, (30, 200))
    for row, start, length, value in rng.integers(0, (30, 200, 120, 3), (60, 4)):
        grey[row, start : start + length] = (255, 255, 90)[value]
    grey[7:10] = 255
    rows = convert(grey, f"--dpi 254 --at 20,30 {flags}")
    expected = np.rint((255 - grey) / 255 * 1000) * (2 if "passes" in flags else 1)
    assert (painted(rows, (20, 30), grey.shape) == expected).all()
    assert set(rows[rows[:, 3] > 0, 4]) == {100}


def test_rows_alternate_and_blank_parts_are_crossed_fast(convert):
    grey = np.full((6, 300), 255)
    grey[[0, 1, 5], 50:60] = grey[[0, 1, 5], 200:210] = 0
    rows = convert(grey, "--dpi 254 --at 20,30 --overscan 3")
    marks = rows[rows[:, 3] > 0]
    assert marks[:, 2] == approx(np.repeat([30.05, 30.45, 30.55], 2))
    assert np.sign(marks[:, 1] - marks[:, 0]).tolist() == [1, 1, -1, -1, 1, 1]
    feeds = rows[rows[:, 4] > 0]
    assert (feeds[:, :2].min(), feeds[:, :2].max()) == approx((22, 44))
    assert np.abs(feeds[:, 1] - feeds[:, 0]).sum() == approx(3 * (3 + 1 + 1 + 3))
    marks = (rows := convert(grey, "--dpi 254 --one-way"))[rows[:, 3] > 0]
    assert (marks[:, 1] > marks[:, 0]).all()


def test_eight_shades_follow_the_engravers_table(convert):
    rows = convert(RAMP, "--dpi 111.111111 --at 10,10", "engraver")
    speeds = painted(rows, (10, 10), RAMP.shape, 0.2286, column=4)[0]
    assert 228.6 / speeds[:224] == approx(np.repeat([60, 41, 32, 24, 18, 14, 12], 32), abs=0.01)
    assert not speeds[224:].any() and set(rows[:, 3]) == {0, 1000}


def test_power_follows_the_calibration_curve(convert):
    text = (Path(__file__).parents[2] / "machines/laser.toml").read_text()
    Path("mine.toml").write_text(text.replace("[0, 100]", "[10, 20, 60]"))
    grey = [[255, 191, 127, 63, 0]]
    for flags, powers in ("", [0, 150, 200, 400, 600]), ("--power 30", [0, 75, 100, 200, 300]):
        rows = convert(grey, f"--dpi 254 --at 5,5 --shades 5 {flags}", "mine.toml")
        assert painted(rows, (5, 5), (1, 5))[0].tolist() == powers


def test_gamma_contrast_and_invert(convert):
    def powers(flags):
        rows = convert([[0, 64, 128, 192, 255]], f"--dpi 254 --at 5,5 {flags}")
        return painted(rows, (5, 5), (1, 5))[0] / 1000

    assert powers("--gamma 2") == approx(1 - np.sqrt([0, 0.25, 0.5, 0.75, 1]), abs=0.005)
    assert powers("--contrast 2") == approx([1, 1, 0.5, 0, 0], abs=0.005)
    assert powers("--contrast 0.5") == approx([0.75, 0.625, 0.5, 0.375, 0], abs=0.005)
    assert powers("--invert") == approx([0, 0.25, 0.5, 0.75, 1], abs=0.005)


@pytest.mark.parametrize("flags", ["", "--invert", "--dither jarvis --contrast 0.3", "--rotate 90"])
def test_transparent_is_never_burnt(convert, flags):
    pixels = np.zeros((20, 20, 4))
    pixels[5:15, 5:15] = 100, 100, 100, 255
    assert extent(convert(pixels, f"--dpi 254 --at 5,5 {flags}")) == approx((5.5, 5.55, 6.5, 6.45))


@pytest.mark.parametrize("dither", ["floyd-steinberg", "jarvis", "ordered"])
@pytest.mark.parametrize("shades", [2, 4])
def test_dithering_keeps_each_tone(dither, shades):
    for grey in (0, 30, 128, 200, 255):
        levels = to_levels(np.full((64, 64), grey, np.uint8), shades, dither)
        assert levels.mean() / (shades - 1) == approx(1 - grey / 255, abs=0.015)


@pytest.mark.parametrize(
    ("dither", "weights"),
    [
        ("floyd-steinberg", np.array([[0, 0, 0, 7, 0], [0, 3, 5, 1, 0], [0] * 5]) / 16),
        ("jarvis", np.array([[0, 0, 0, 7, 5], [3, 5, 7, 5, 3], [1, 3, 5, 3, 1]]) / 48),
    ],
)
@pytest.mark.parametrize("shape", [(23, 31), (9, 1), (1, 9), (7, 2)])
def test_error_diffusion_is_that_of_a_plain_loop(dither, weights, shape):
    grey = np.random.default_rng(2).integers(0, 255, shape).astype(np.uint8)
    values, expected = np.pad(1 - grey / 255, ((0, 2), (2, 2))), np.zeros(shape)
    for row, column in np.ndindex(shape):
        expected[row, column] = level = values[row, column + 2] > 0.5
        values[row : row + 3, column : column + 5] += (values[row, column + 2] - level) * weights
    assert (to_levels(grey, 2, dither) == expected).all()


@pytest.mark.parametrize(
    ("flags", "bounds"),
    [
        ("--width 40 --center", (180, 190, 220, 210)),
        ("--height 10 --at center,7", (190, 7, 210, 17)),
        ("--workpiece 50x50", (0, 12.5, 50, 37.5)),
        ("--workpiece 2x2in --workpiece-at 100,center --margin 5.4", (105.4, 190, 145.4, 210)),
        ("--workpiece 50x50 --workpiece-at 10,10 --width 20 --at 5,center", (15, 30, 35, 40)),
        ("--width 10 --rotate 90 --at 20,20", (20, 20, 30, 40)),
    ],
)
def test_size_and_place(convert, flags, bounds):
    assert extent(convert(np.zeros((4, 8)), flags)) == approx(bounds, abs=0.2)


def test_the_overscan_stays_in_the_work_area(convert):
    for flags, warns in ("--fit", False), ("", False), ("--at 0,0", True), ("--width 400", True):
        rows = convert(np.zeros((1, 200)), flags)
        assert rows[:, :2].min() >= 0 and rows[:, :2].max() <= 400
        assert ("overscan" in convert.warnings) == warns


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("convert in.png --mode raster", 1, "needs a laser"),
        ("convert in.svg --mode raster --machine laser", 1, "needs an image"),
        ("convert in.png --machine laser --width 500", 1, "--fit"),
        ("convert in.png --machine laser --dpi 5000", 1, "less than a step"),
        ("convert in.png --machine laser --invert", 1, "nothing to burn"),
        ("convert in.png --machine laser --shade-by time", 1, "pixel_times_ms"),
        ("convert in.png --machine laser --workpiece 500x50", 1, "leaves the work area"),
        (
            "convert in.svg --machine laser --workpiece 9x9 --at 1,1 --width 20",
            1,
            "9 x 9 mm workpiece",
        ),
        ("convert dwell.gcode --machine laser", 1, "dwell.gcode:3: G4 P2 keeps the beam on"),
        ("convert in.png --machine laser --shades 1", 2, "between 2 and 256"),
        ("convert in.png --machine laser --workpiece 50", 2, "not a size"),
        ("testcard power --machine plotter", 1, "no laser"),
        ("testcard power --at 350,0", 1, "leaves the work area"),
        ("testcard pulse --pulse-ms 1500", 1, "burn_limit_s"),
        ("testcard speed --speed 900", 1, "at most"),
        ("testcard power --pulses 3", 2, "no use for"),
    ],
)
def test_refusals(inkstep, words, status, cause):
    Image.new("L", (4, 4)).save("in.png")
    Path("in.svg").write_text(RINGS)
    Path("dwell.gcode").write_text("G1 X1 F600\nM3 S100\nG4 P2\nG1 X2\n")
    got, _, message = inkstep(words + " -o out.gcode")
    assert (got, Path("out.gcode").exists()) == (status, False) and cause in message


@pytest.mark.parametrize(
    "tool",
    [{"power_curve": [50, 20]}, {"shade_by": "time"}, {"pixel_times_ms": [5, 9]}, {"shades": 300}],
)
def test_a_bad_calibration_is_refused(tool):
    with pytest.raises(InkstepError, match=next(iter(tool))):
        machines.load("laser", tool={"type": "laser", **tool})


@pytest.mark.parametrize("machine", ["laser", "engraver"])
@pytest.mark.parametrize("one_way", [False, True])
def test_the_quick_figures_are_those_of_planning_every_line(tmp_path, machine, one_way):
    grey = np.random.default_rng(3).integers(0, 300, (8, 120)).clip(0, 255)
    grey[2:, 30:90] = 255
    Image.fromarray(np.uint8(grey)).save(tmp_path / "in.png")
    options = JobOptions(
        placement=Placement(at_mm=(0, 9)), raster=RasterOptions(one_way=one_way), passes=2
    )
    job = build_job(tmp_path / "in.png", machine, options)
    for key, value in plan(job.lines, job.config, job.name).summary().items():
        assert job.summary()[key] == approx(value, rel=0.003, abs=0.002), key
        assert job.plan().summary()[key] == approx(value, rel=0.003, abs=0.002), key


def test_a_drawing_is_cut_from_the_inside_out_at_a_stated_power(convert):
    Path("in.svg").write_text(RINGS)
    rows = convert("in.svg", "--no-arcs --passes 2")
    assert "30 % power" in convert.warnings and "M4 S300" in Path("a.gcode").read_text()
    marks = rows[rows[:, 3] > 0]
    radii = np.rint(np.hypot(marks[:, 1] - 25, marks[:, 2] - 25))
    assert radii[np.diff(radii, prepend=0) != 0].tolist() == [1, 10, 20] * 2
    convert("in.svg", "--power 80 --constant-power")
    assert not convert.warnings and "M3 S800" in Path("a.gcode").read_text()


def test_imported_gcode_takes_passes(convert):
    Path("in.nc").write_text("G0 X5 Y5\nM4 S200\nG91 G1 X10 F600\nM5\n")
    rows = convert("in.nc", "--passes 3")
    assert rows[rows[:, 3] > 0].tolist() == [[5, 15, 5, 200, 10]] * 3


def test_a_frame_goes_round_the_marks_in_the_dark(convert):
    rows = convert(np.zeros((100, 200)), "--dpi 254 --at 20,30 --frame")
    assert not rows[:, 3].any() and not re.search("M[34]", Path("a.gcode").read_text())
    assert rows[:, 1:3].tolist() == [
        [20, 30.05],
        [40, 30.05],
        [40, 39.95],
        [20, 39.95],
        [20, 30.05],
    ]


def engraver_job(shades, left, top):
    lines = [f"size {shades.shape[1]},{shades.shape[0]}", f"G00 X{left} Y{top}", "G04 P0.500"]
    for y, row in enumerate(shades):
        for x in range(len(row))[:: -1 if y % 2 else 1]:
            lines += [f"G01 X{left + x} Y{top + y}", f"S{row[x]}", "M04", "G04 P0.040", "M05"]
    return "\r\n".join([*lines, "M02"])


@pytest.mark.parametrize("name", ["plaque.gcode", "plaque.txt", "plaque.gcode.gz"])
def test_the_engravers_own_files_are_read(convert, name):
    shades = np.random.default_rng(4).integers(0, 8, (5, 9))
    data = engraver_job(shades, 100, 40).encode()
    Path(name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    corner = 100 * 0.2286, 594.6 - 45 * 0.2286
    speeds = painted(convert(name, "", "engraver"), corner, shades.shape, 0.2286, column=4)
    times_ms = np.array([60, 41, 32, 24, 18, 14, 12, np.inf])[shades]
    assert speeds == approx(228.6 / times_ms, abs=0.001)


@pytest.mark.parametrize("line", ["G01 X2601 Y0", "S8", "G02 X1 Y1", "M04"])
def test_a_bad_engraver_file_is_refused_with_its_line(inkstep, line):
    Path("a.txt").write_text(f"size 1,1\n{line}\nM02\n")
    status, _, message = inkstep("convert a.txt --machine engraver")
    assert status == 1 and message.startswith("inkstep: a.txt:2: ")


def test_a_card_has_a_patch_for_each_power_and_speed(inkstep):
    assert inkstep("testcard grid --power 10,55 --speed 40,80,120 -o a.gcode")[0] == 0
    rows = pieces(Path("a.gcode").read_text())
    for column, power in enumerate((100, 550)):
        for row, speed in enumerate((40, 80, 120)):
            patch = rows[(rows[:, 3] == power) & (rows[:, 4] == speed)]
            left, bottom = 16 + 9 * column, 13 + 9 * row
            assert extent(patch) == approx((left, bottom, left + 6, bottom + 6), abs=0.06)


def test_a_pulse_card_fires_each_length_each_number_of_times(inkstep):
    assert inkstep("testcard pulse --pulse-ms 0.5,20 --pulses 1,3 --power 40 -o a.gcode")[0] == 0
    pulses = re.findall(r"M3 S400\nG4 P(\S+)\nM5", Path("a.gcode").read_text())
    assert [float(each) for each in pulses] == [0.0005, 0.02, *[0.0005] * 3, *[0.02] * 3]


def test_the_preview_shows_the_burn_and_its_time(inkstep):
    Image.fromarray(np.uint8([[0, 128], [128, 255]])).save("in.png")
    status, output, _ = inkstep("preview in.png --machine laser --width 10 -o a.png --json")
    assert status == 0 and json.loads(output)["seconds"] > 75 / 0.1 / 100
    picture = np.asarray(Image.open("a.png").convert("L").resize((4, 4), Image.NEAREST))
    assert picture[1, 1] + 40 < picture[1, 2] == picture[2, 1] < picture[2, 2] - 40
