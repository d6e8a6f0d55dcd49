"""Plug-ins that a machine file names, through the commands."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from board_support import bench, complaint, printed_json
from grbl_support import check_drawing, circle, connected
from hook_support import COOKBOOK, cooked, marks, with_plugin, wobbled
from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import cli
from inkstep_host.convert.pipeline import build_job
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.simulation import simulate
from support import distance_to_polyline, run

HOOKS = "from inkstep import hooks\n"
WOBBLE = (COOKBOOK / "wobble.py").read_text()
JOB = ["G0 X10 Y10", "M3", "G1 X30 F6000", "G3 X30 Y30 J10", "M5"]
WAY = [
    (10, 10),
    *wobbled([*np.linspace((10.5, 10), (30, 10), 40), *np.roll(circle(30, 20, 10), 49, 0)[:100]]),
]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.gcode").write_text("\n".join(JOB))
    return tmp_path


def command(*words):
    return cli.main(list(map(str, words)))


def trace(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_the_wobble_is_the_same_from_every_source(here):
    own = with_plugin(here, WOBBLE)
    job, traces = build_job("a.gcode", own), []
    calls = "m.move(10, 10); m.down(); m.line(30, 10); m.arc(30, 30, 30, 20); m.up(); m.wait()"
    for script in calls, "m.run('jobs/a')":
        with VirtualBoard(own) as board:
            (board.root / "jobs/a").write_text("\n".join(JOB))
            run(board, script)
        traces.append(board.rig.trace.rows())
    with connected(plugins=[str(COOKBOOK / "wobble.py")]) as grbl:
        grbl.do(*JOB, "G4 P0.2")
    traces += [grbl.board.rig.trace.rows(), simulate(job).trace.rows()]
    with bench(None, "--machine", own, "--trace", "draw.csv") as board:
        assert board.inkstep("draw", "a.gcode") == 0
    [previewed] = (path.points for path in job.plan().paths if path.power)
    assert distance_to_polyline(previewed, WAY).max() < 0.03
    for rows in *traces, trace("draw.csv"):
        check_drawing(rows, [previewed], 0.015)


def test_each_plan_starts_a_plug_in_afresh_and_agrees_with_the_board(here):
    (here / "a.gcode").write_text("G0 X20 Y20\nM3\nG1 X270\nY120\nX20\nY160\nM5\n")
    config = cooked("dip")
    for _ in range(2):
        job = build_job("a.gcode", config)
        assert job.summary()["drawn_mm"] == approx(640 + 2 * 4)
    figures = simulate(job).figures
    assert figures["strokes"] == 5 and figures["max_error_mm"] < 0.02
    assert figures["seconds"] == approx(job.plan().seconds, rel=0.03)
    assert build_job("a.gcode", "plotter").summary()["drawn_mm"] == approx(640)


STAMP = f"""{HOOKS}import time
from machine import Pin
@hooks.code("M100")
def stamp(m, words):
    print("stamping")
    Pin(20, Pin.OUT).on()
    time.sleep_ms(1)
    m.move(60, 60); m.down(); m.line(60 + words["P"], 60); m.up()
"""
STAMPED = [[(10, 10), (30, 10), (30, 20)], [(60, 60), (67, 60)]]


@pytest.mark.parametrize("base", ["plotter", "laser"])
def test_a_new_code_is_previewed_and_simulated(here, capsys, base):
    (here / "a.gcode").write_text("G0 X10 Y10\nM3 S500\nG1 X30 F3000\nM100 P7\nG1 Y20\nM5\n")
    own = with_plugin(here, STAMP, base)
    assert command("preview", "a.gcode", "--machine", own, "--json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["drawn_mm"], figures["bounds_mm"]) == (37, [10, 10, 67, 60])
    assert command("simulate", "a.gcode", "--machine", own, "--trace", "t.csv") == 0
    check_drawing(trace("t.csv"), STAMPED, 0.06)


def test_a_new_code_is_drawn_and_uploaded_even_if_only_the_board_has_it(here, capsys):
    (here / "a.gcode").write_text("G0 X10 Y10\nM3\nG1 X30 F6000\nM100 P7\nG1 Y20\nM5\n")
    with bench(None, "--trace", "t.csv") as board:
        board.ask(STAMP)
        assert board.inkstep("draw", "a.gcode") == 0
        assert "M100 is defined only on the board" in capsys.readouterr().err
        assert board.inkstep("upload", "a.gcode") == 0
        board.ask("m.run('jobs/a.gcode'); m.dwell(0.2); m.wait()")
    rows = trace("t.csv")
    check_drawing(rows, STAMPED)
    assert np.count_nonzero(np.diff(rows[:, 3]) > 0) == 6


def test_a_code_that_waits_for_a_pin_is_cut_short_in_a_preview(here, capsys):
    (here / "a.gcode").write_text("G0 X10 Y10\nM100\nM3\nG1 X30\n")
    source = STAMP.replace("    time.sleep_ms(1)", "    while Pin(21)(): pass")
    assert command("preview", "a.gcode", "--machine", with_plugin(here, source), "--json") == 0
    figures = printed_json(capsys)
    assert figures["drawn_mm"] == 20 and "M100 waits for the hardware" in figures["warnings"][-1]


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (HOOKS + "def broken(:\n", "mine.py:2: SyntaxError"),
        (HOOKS + "\nimport no_such_thing\n", "mine.py:3: ModuleNotFoundError"),
        (HOOKS + "raise SystemExit\n", "mine.py:2: SystemExit"),
        (HOOKS + "@hooks.path\ndef p(a, b):\n    yield b[2], 0\n", "mine.py:4: IndexError"),
        (HOOKS + "@hooks.path\ndef p(a, b):\n    yield 500, 0\n", "X500.00 Y0.00 is outside"),
        (HOOKS + "@hooks.corner\ndef c(a):\n    return 1\n", "TypeError"),
        (HOOKS + "@hooks.code\ndef c(m, words):\n    pass\n", "mine.py:2: hooks.code needs"),
    ],
)
def test_a_fault_in_a_plug_in_is_one_line(here, capsys, source, said):
    assert command("preview", "a.gcode", "--machine", with_plugin(here, source)) == 1
    assert said in complaint(capsys)


def test_a_fault_that_only_the_board_meets_has_its_line_in_a_simulation(here, capsys):
    source = HOOKS + "@hooks.watch\ndef w(m, now_ms):\n    1 / (m.position[0] < 20)\n"
    assert command("simulate", "a.gcode", "--machine", with_plugin(here, source)) == 1
    assert "mine.py:4: ZeroDivisionError" in complaint(capsys)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"plugins": ["gone.py"]}, "gone.py is missing"),
        ({"plugins": "wobble.py"}, "a list of files"),
        ({"wobble": {"size": 1}}, "unknown key wobble.size"),
        ({"sensors": [{"type": "papr"}]}, "'paper'"),
        ({"sensors": [{"type": "paper", "level": 1}]}, "unknown key sensors.level"),
        ({"sensors": [{"type": "paper", "empty_level": "low"}]}, "must be a number"),
        ({"sensors": [{"type": "paper"}]}, "there is no pin for paper"),
        ({"sensors": [{"type": "paper"}], "pins": {"paper": 2}}, "both on pin 2"),
        ({"pins": {"killl": 20}}, "did you mean kill"),
    ],
)
def test_a_machine_files_own_keys_and_pins_are_checked(changes, said):
    names = [str(COOKBOOK / name) for name in ("wobble.py", "paper_sensor.py")]
    with pytest.raises(InkstepError, match=said):
        VirtualBoard(machines.load("plotter", **{"plugins": names, **changes}))


def test_plug_ins_may_import_each_other_and_be_saved_by_any_editor(here):
    (here / "lib").mkdir()
    (here / "lib/sizes.py").write_bytes("# µm\r\nUP = 5\r\n".encode("utf-16"))
    source = HOOKS + "import sizes\nhooks.path(lambda a, b: [(b[0], b[1] + sizes.UP)])\n"
    (here / "my-shift.py").write_bytes(source.encode("utf-8-sig"))
    config = machines.load(
        "plotter", plugins=[str(here / "my-shift.py"), str(here / "lib/sizes.py")]
    )
    figures = simulate(build_job("a.gcode", config)).figures
    assert figures["bounds_mm"] == approx([10, 10, 40, 35], abs=0.02)


UNDECLARED = f"""{HOOKS}from machine import Pin
@hooks.kinematics("stretched")
class Stretched:
    linear = True
    def __init__(self, options):
        self.by = options["by"]
    def to_motors(self, x, y):
        return x * self.by, y
    def to_tool(self, a, b):
        return a / self.by, b
@hooks.tool("marker")
class Marker:
    def __init__(self, m, options):
        self.pin = Pin(m.config["pins"]["valve"], Pin.OUT)
    def set(self, power, dynamic):
        self.pin(power > 0)
@hooks.sensor("door")
class Door:
    def __init__(self, m, options):
        self.m, self.pin = m, Pin(m.config["pins"]["door"], Pin.IN)
    def poll(self, now_ms):
        if not self.pin():
            self.m.supervisor.hold("door")
"""
PARTS = {
    "kinematics": {"type": "stretched", "by": 1.5},
    "tool": {"type": "marker"},
    "sensors": [{"type": "door"}],
    "pins": {"valve": 20, "door": 21},
}


def test_one_file_gives_a_kinematics_a_tool_and_a_sensor_and_simulate_says_what_it_assumed(here):
    (here / "mine.py").write_text(UNDECLARED)
    config = machines.load("plotter", plugins=[str(here / "mine.py")], **PARTS)
    result = simulate(build_job("a.gcode", config))
    arc = np.roll(circle(30, 20, 10), 49, 0)[:100]
    check_drawing(result.trace.rows(), [[(10, 10), (30, 10), *arc, (30, 30)]])
    said = " ".join(result.figures["warnings"])
    assert all(f"{name} has no model" in said for name in ("stretched", "marker", "door"))
    assert "the pin door reads high" in said
    config["model"] = {"inputs": {"door": 0}}
    with pytest.raises(InkstepError, match="held for good, by door"):
        simulate(build_job("a.gcode", config))


def test_a_parts_own_model_is_used(here):
    model = """    class Model:
        def __init__(self, options, model): pass
        def forward(self, a, b): return a / 1.4, b
        def inverse(self, x, y): return x * 1.4, y
        switch_axes = forward
    linear"""
    (here / "mine.py").write_text(UNDECLARED.replace("    linear", model))
    config = machines.load(
        "plotter", plugins=[str(here / "mine.py")], kinematics=PARTS["kinematics"]
    )
    figures = simulate(build_job("a.gcode", config)).figures
    assert figures["bounds_mm"][2] == approx(40 * 1.5 / 1.4, abs=0.02)
    assert not any("model" in warning for warning in figures["warnings"])


def test_a_beam_of_ones_own_keeps_a_lasers_rules(here):
    source = f"""{HOOKS}from inkstep.tools import laser
@hooks.tool("half")
class Half(laser.Tool):
    def set(self, power, dynamic):
        super().set(power / 2, dynamic)
"""
    (here / "mine.py").write_text(source)
    config = machines.load("laser", plugins=[str(here / "mine.py")], tool={"type": "half"})
    with VirtualBoard(config) as board:
        (board.root / "jobs/a").write_text("G1 X5 Z-1 F600\nM3 S800\nG0 X10\nG1 X20\n")
        run(board, "m.zero(); m.run('jobs/a')")
    assert marks(board)[[0, -1], 0] == approx((10, 20), abs=0.1)
    assert board.rig.trace.rows()[:, 3].max() == approx(0.4, abs=0.01)


def test_install_copies_plug_ins_and_a_board_alone_gets_none_run(here, monkeypatch, capsys):
    telltale = "import sys\nif sys.implementation.name == 'cpython': open('ran', 'w').close()\n"
    own, root = with_plugin(here, WOBBLE + telltale), here / "root"
    with bench(root) as board:
        assert board.inkstep("install", "--machine", own) == 0
        assert board.ask("m.zero(1, 5); m.down(); m.line(5, 5); m.wait()", "m.position") == approx(
            wobbled([(5, 5)])[0], abs=0.02
        )
        (here / "ran").unlink()
        assert board.inkstep("upload", "a.gcode", "--json") == 0
        assert printed_json(capsys)["drawn_mm"] > 20 + 10 * np.pi + 1 and (here / "ran").exists()

        (here / "ran").unlink()
        monkeypatch.setenv("XDG_STATE_HOME", str(here / "another computer"))
        assert board.inkstep("upload", "a.gcode", "--json") == 0
        assert "leave out the board's plug-ins" in printed_json(capsys)["warnings"][-1]
        assert board.inkstep("install") == 1
        assert "--machine" in complaint(capsys) and not (here / "ran").exists()

        (root / "plugins/by_hand.py").write_text("")
        assert board.inkstep("install", "--machine", "plotter") == 0
        assert [path.name for path in (root / "plugins").iterdir()] == ["by_hand.py"]


def test_the_manuals_polar_machine_circles_its_centre(here, capsys):
    manual = (COOKBOOK.parents[1] / "docs/kinematics.md").read_text().partition("your own")[2]
    source, machine = re.findall(r"```\w+\n(.*?)```", manual, re.DOTALL)[:2]
    assert source == (COOKBOOK / "polar.py").read_text()
    (here / "polar.py").write_text(source)
    (here / "polar.toml").write_text(machine)
    (here / "a.gcode").write_text("G2 X50 Y0 I-50 F6000\n")
    assert command("preview", "a.gcode", "--machine", "polar.toml", "--json") == 0
    assert printed_json(capsys)["drawn_mm"] == approx(100 * np.pi, abs=0.01)
    assert command("simulate", "a.gcode", "--machine", "polar.toml", "--trace", "t.csv") == 0
    check_drawing(trace("t.csv"), [circle(0, 0, 50)])
