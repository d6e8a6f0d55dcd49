"""Every command that takes a laser's G-code reads it the same way."""

import numpy as np
import pytest
from pytest import approx

from board_support import bench, complaint, printed_json
from inkstep_host.commands import cli

# The beam is fan 1, at 80 % from X10 to X20, while fan 0 blows.
SOURCE = "G0 X10 Y10\nM106\nM106 P1 S80\nG1 X20 F1200\nM107 P1\nG1 X40\n"
FLAGS = ["--beam-fan", "1", "--s-max", "100", "--json"]


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.nc"
    path.write_text(SOURCE)
    return str(path)


@pytest.mark.parametrize(
    ("command", "output"), [("convert", "o.gcode"), ("preview", "o.png"), ("simulate", "o.png")]
)
def test_without_a_board(source, tmp_path, capsys, command, output):
    words = [command, source, "--machine", "laser", "-o", str(tmp_path / output)]
    assert cli.main(words) == 1
    assert "--beam-fan 1" in complaint(capsys) and not (tmp_path / output).exists()
    assert cli.main([*words, *FLAGS]) == 0
    assert printed_json(capsys)["drawn_mm"] == approx(10, abs=0.05)


SQUARE = "G1 X60 Y20|G1 X60 Y50|G1 X20 Y50|G1 X20 Y20"


@pytest.mark.parametrize(
    ("text", "drawn_mm", "strokes", "bounds_mm"),
    [
        (
            f"M4 S0|G0 X20 Y20 Z0|G1 S800 F300|{SQUARE}|G0 Z-1|{SQUARE}|M5|G0 X0 Y0|M2",
            280,
            1,
            [20, 20, 60, 50],
        ),
        ("G0 X10 Y10|G1 X20 S0.8 F1200|G1 X50 S0|G1 X60 S0.4|G0 X0 Y0", 20, 2, [10, 10, 60, 10]),
        (
            "M3 S5|G0 X10 Y10|M3 S900|G1 X30 F600|M3 S5|G0 X10 Y20|M3 S900|G1 X30|M5",
            40,
            2,
            [10, 10, 30, 20],
        ),
        ("M107|G0 X10 Y10|M106 S255|G1 X50 F600|M107", 40, 1, [10, 10, 50, 10]),
    ],
    ids=["Z passes", "no M3", "idle power", "fan"],
)
def test_usual_files_need_no_flag(tmp_path, capsys, text, drawn_mm, strokes, bounds_mm):
    path = tmp_path / "in.nc"
    path.write_text(text.replace("|", "\n"))
    picture = str(tmp_path / "o.png")
    assert cli.main(["preview", str(path), "--machine", "laser", "--json", "-o", picture]) == 0
    figures = printed_json(capsys)
    assert [figures[key] for key in ("drawn_mm", "strokes", "bounds_mm")] == [
        drawn_mm,
        strokes,
        bounds_mm,
    ]


def test_upload_and_draw_ask_the_board_which_machine_it_is(source, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    trace, job = tmp_path / "trace.csv", tmp_path / "job.gcode"
    assert cli.main(["convert", source, "--machine", "laser", "-o", str(job), *FLAGS]) == 0
    with bench(tmp_path / "root", "--machine", "laser", "--trace", trace) as board:
        assert board.inkstep("install", "--machine", "laser") == 0
        for command in ("upload", "draw"):
            assert board.inkstep(command, source) == 1
            assert "--beam-fan 1" in complaint(capsys)
            assert board.inkstep(command, source, *FLAGS) == 0
        assert board.files()["jobs/in.gcode"] == job.read_bytes()
    rows = np.loadtxt(trace, delimiter=",", skiprows=1)
    lit = rows[rows[:, 3] > 0]
    assert [*lit[:, 1:].min(0), *lit[:, 1:].max(0)] == approx([10, 10, 0.8, 20, 10, 0.8], abs=0.1)
    assert lit[:, 3] == approx(0.8, abs=0.005)
