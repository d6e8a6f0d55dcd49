"""`convert`, `preview` and `calibrate` for the arm."""

import json
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw

from arm_support import LINKS, WINDOW, arm, forward, gap, ring, strokes
from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.commands.cli import main
from inkstep_host.convert import calibration
from inkstep_host.convert.pipeline import build_job
from inkstep_host.machines import joints
from inkstep_host.virtual.board import VirtualBoard
from support import run

SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="50mm" height="20mm" viewBox="0 0 50 20">
<g fill="none" stroke="black"><rect width="20" height="20"/><circle cx="40" cy="10" r="10"/>
</g></svg>
"""
SHAPES = [[(-130, 170), (-110, 170), (-110, 190), (-130, 190), (-130, 170)], ring(-90, 180, 10)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shapes.svg").write_text(SVG)
    return tmp_path


@pytest.fixture
def inkstep(capsys):
    def command(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return command


def marks(job):
    return [path.points for path in job.plan().paths if path.power]


def test_fit_scales_into_the_window(inkstep):
    figures = inkstep("convert shapes.svg --machine arm --fit --json")
    wanted = [WINDOW[0], 184.15 - 20.32, WINDOW[2], 184.15 + 20.32]
    assert figures["bounds_mm"] == pytest.approx(wanted, abs=0.05)


def test_a_drawing_out_of_reach_is_refused_with_its_size_and_a_flag(inkstep, folder):
    message = inkstep("convert shapes.svg --machine arm", 1)
    assert re.search("out of reach.*50 x 20 mm.*use --center or --fit\n$", message)
    assert not (folder / "shapes.gcode").exists()


def test_written_waypoints_draw_the_drawing(inkstep, folder):
    inkstep("convert shapes.svg --machine arm --at -130,170 -o shapes.waypoints")
    text = (folder / "shapes.waypoints").read_text()
    assert re.fullmatch(r"(\{[\d.]+, [\d.]+, [01]\},\n)+", text)
    rows = np.array(re.findall(r"[\d.]+", text), float).reshape(-1, 3)
    shapes = shapely.MultiLineString([list(map(tuple, shape)) for shape in SHAPES])
    assert shapes.distance(shapely.points(forward(rows[:, 0], rows[:, 1]))).max() < 0.025
    assert gap(marks(build_job("shapes.waypoints", "arm")), SHAPES) < 0.04
    with VirtualBoard(arm()) as board:
        (board.root / "jobs/w").write_text(text)
        run(board, "m.run('jobs/w')")
    assert len(strokes(board)) == 2 and gap(strokes(board), SHAPES) < 0.25


def test_waypoints_are_an_input_for_any_machine(inkstep, folder):
    (folder / "w.txt").write_text("{73.139, 237.866, 0},\n{100.495, 193.415, 0},\n")
    on_arm = inkstep("convert w.txt --machine arm --json")
    on_plotter = inkstep("convert w.txt --json")
    assert on_arm["bounds_mm"] == pytest.approx([-152.4, 184.15, -101.6, 228.6], abs=0.01)
    assert on_plotter["bounds_mm"] == pytest.approx([0, 220 - 44.45, 50.8, 220], abs=0.01)
    (folder / "w.txt").write_text("{73, 237, 0},\n{1, 2}\n")
    assert "w.txt:2: a waypoint must be" in inkstep("convert w.txt --machine arm", 1)
    assert "--machine arm" in inkstep("convert shapes.svg -o s.waypoints", 1)


def test_the_previewed_steps_and_times_are_those_of_the_virtual_arm(inkstep):
    inkstep("convert shapes.svg --machine arm --at -130,170")
    job = build_job("shapes.gcode", arm(home_each_job=False))
    with VirtualBoard(job.config, every_step=True) as board:
        job.save(board.root / "jobs/s.gcode")
        (began,) = run(board, "report(m.engine.port.now_us() / 1e6); m.run('jobs/s.gcode')")
    blocks = job.plan().blocks
    stepped = [path.points for path in joints.stepped_paths(blocks, job.config) if path.power]
    visited = {tuple(point) for point in np.vstack(strokes(board)).round(4)}
    predicted = [tuple(point) in visited for point in np.vstack(stepped).round(4)]
    assert np.mean(predicted) > 0.9 and len(predicted) > 0.8 * len(visited)
    assert 0.1 < gap(stepped, SHAPES) < 0.25
    t, x, y, _ = board.rig.trace.rows().T
    then = np.searchsorted(t, began + blocks[:, 0], "right") - 1
    assert np.hypot(*(forward(blocks[:, 1], blocks[:, 2]) - np.c_[x, y][then]).T).max() < 2  # 10 ms


def test_the_reach_has_the_area_that_its_joints_sweep():
    (outline,) = joints.reach(machines.load("arm"))
    innermost = np.hypot(*forward(0, 295))
    swept = math.radians(179) / 2 * (sum(LINKS) ** 2 - innermost**2)
    assert shapely.Polygon(outline).area == pytest.approx(swept, rel=0.002)
    assert shapely.Polygon(outline).contains(shapely.box(*WINDOW))


def test_preview_shows_the_reach_the_image_and_both_joints(inkstep):
    image = Image.new("L", (80, 60), 255)
    ImageDraw.Draw(image).ellipse((5, 5, 75, 55), outline=0, width=3)
    image.save("oval.png")
    inkstep("preview oval.png --machine arm --fit -o oval.svg")
    elements = list(ElementTree.parse("oval.svg").iter())
    assert {"reach", "window", "marks-32", "shoulder", "elbow"} <= {e.get("id") for e in elements}
    assert any(element.tag.endswith("}image") for element in elements)


@pytest.mark.parametrize(
    "links, offsets, backlash",
    [(LINKS, (0, -145.5), 0), (LINKS, (2, -147.5), 0), ((149, 149.5), (-2, -149.5), 0.5)],
)
def test_calibration_recovers_the_arm_that_drew_the_pattern(inkstep, links, offsets, backlash):
    inkstep("calibrate")
    model = {"links": links, "offsets": offsets, "backlash": [0, backlash]}
    with VirtualBoard(arm(backlash=backlash), model) as board, open("calibration.gcode") as file:
        (board.root / "jobs/c.gcode").write_text(file.read())
        run(board, "m.run('jobs/c.gcode')")
    dots = dict(zip("ABCD", [s[0] for s in strokes(board) if not np.ptp(s, 0).any()], strict=True))
    # As read from a rule, to the nearest 0.1 mm.
    measured = [f"{a}{b}={math.dist(dots[a], dots[b]):.1f}" for a, b in calibration.PAIRS]
    measured += [f"{name}={dot[1] + 20:.1f}" for name, dot in dots.items()]
    found = inkstep("calibrate --json " + " ".join(measured))
    assert found["offsets"] == pytest.approx(offsets, abs=0.1)
    assert found["links"] == pytest.approx(links, abs=0.2)

    without_edge = inkstep("calibrate --json " + " ".join(measured[:6]))
    assert without_edge["offsets"] == pytest.approx((0, offsets[1]), abs=0.1)
    assert without_edge["offsets_error_degrees"][0] is None


@pytest.mark.parametrize(
    "words, cause",
    [
        ("AB=240", "at least four"),
        ("AE=240", "AE is not"),
        ("AB=240 AC=200 AD=250 BC=250 A=3", "two dots from the edge"),
        ("AB=24 AC=18.8 AD=27 BC=27.7 BD=18.7 CD=17", "measure again"),
        ("--machine plotter", "not one"),
    ],
)
def test_calibrate_refuses_what_it_cannot_use(inkstep, words, cause):
    assert cause in inkstep("calibrate " + words, 1)


@pytest.mark.parametrize(
    "kinematics, cause",
    [
        ({"links": [0, 100]}, "links must be above 0"),
        ({"links": [50, 50]}, "start: .* out of reach"),
        ({"elbow_limits": [10, 5]}, "elbow_limits must be"),
    ],
)
def test_an_impossible_arm_is_refused(kinematics, cause):
    with pytest.raises(InkstepError, match=cause):
        arm(kinematics)
