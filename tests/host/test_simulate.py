"""`inkstep simulate`, from the command line to the trace."""

import json
import math

import numpy as np
import pytest
import serial
from PIL import Image

from inkstep_host.base.marks import Path
from inkstep_host.commands import cli
from inkstep_host.virtual.board import FirmwareError, VirtualBoard
from inkstep_host.virtual.simulation import largest_error
from support import run, virtual_command

SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="100mm" height="100mm" viewBox="0 0 100 100"
  fill="none" stroke="black"><rect x="10" y="10" width="30" height="20"/>
  <circle cx="60" cy="60" r="30"/></svg>"""


def figures(capsys, *arguments):
    assert cli.main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("machine", ["plotter", "corexy"])
def test_an_svg_is_drawn_at_its_true_size(machine, tmp_path, capsys):
    source, picture, trace = tmp_path / "a.svg", tmp_path / "a.png", tmp_path / "a.csv"
    source.write_text(SVG)
    result = figures(
        capsys, "simulate", source, "--machine", machine, "-o", picture, "--trace", trace
    )
    assert result["drawn_mm"] == pytest.approx(100 + math.tau * 30, rel=0.001)
    assert result["bounds_mm"] == pytest.approx([10, 10, 90, 90], abs=0.013)
    assert (result["strokes"], result["underruns"], result["engine"]) == (2, 0, "native")
    assert 0 < result["max_error_mm"] < 0.0125
    assert np.asarray(Image.open(picture).convert("L")).min() < 100

    assert trace.read_text().startswith("t,x,y,tool\n")
    t, x, y, tool = np.loadtxt(trace, delimiter=",", skiprows=1).T
    assert np.all(np.diff(t) >= 0) and np.hypot(np.diff(x), np.diff(y)).max() <= 0.1
    assert (x[0], y[0], tool[0], tool[-1]) == (0, 0, 0, 0) and np.abs(np.diff(tool)).sum() == 4
    on_circle = np.abs(np.hypot(x - 60, y - 40) - 30) < 0.0125
    on_rectangle = np.abs(np.maximum(np.abs(x - 25) - 15, np.abs(y - 80) - 10)) < 0.0125
    assert np.all((on_circle | on_rectangle)[tool == 1])


@pytest.mark.parametrize("shape", ["zigzag", "dense", "dots", "arcs"])
def test_the_preview_takes_as_long_as_the_simulation(shape, tmp_path, capsys):
    turns = np.arange(0, 30, 0.01)
    lines = {
        "zigzag": [f"G1 X{20 + i * 0.3:.1f} Y{20 + i % 2}" for i in range(200)],
        "dense": [f"G1 X{50 + a * math.cos(a):.3f} Y{50 + a * math.sin(a):.3f}" for a in turns],
        "dots": [f"M5\nG0 X{20 + i} Y{20 + i % 3}\nM3" for i in range(15)],
        "arcs": [f"G{2 + i % 2} X{20 + i} Y20 R0.5" for i in range(1, 100)],
    }[shape]
    job = tmp_path / "job.gcode"
    job.write_text("\n".join(["G21 G90", "G0 X20 Y20", "M3", "F9000", *lines, "M5", ""]))
    planned = figures(capsys, "preview", job, "-o", tmp_path / "a.svg")
    simulated = figures(capsys, "simulate", job)
    assert planned["seconds"] == pytest.approx(simulated["seconds"], rel=0.02)
    assert planned["strokes"] == simulated["strokes"]


FAULTS = [
    ("G1 X10 Y10\nG38.2 X5\n", ":2:", "G"),
    ("G1 X10 Y10\n\nG1 X301\n", ":3:", "work area"),
    ("G1 X10 Y10\nG1 X1..5\n", ":2:", "."),
]


@pytest.mark.parametrize(("text", "place", "cause"), FAULTS)
def test_a_bad_job_gets_one_line_and_no_trace(text, place, cause, tmp_path, capsys):
    job, trace = tmp_path / "bad.gcode", tmp_path / "t.csv"
    job.write_text(text)
    assert cli.main(["simulate", str(job), "--trace", str(trace)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line.partition("bad.gcode" + place)[2] and not trace.exists()


@pytest.mark.parametrize(("text", "place", "cause"), FAULTS)
def test_the_board_too_refuses_a_bad_job_before_moving(text, place, cause):
    with VirtualBoard() as board:
        (board.root / "jobs" / "bad.gcode").write_text(text)
        with pytest.raises(FirmwareError) as raised:
            run(board, "try: m.run('jobs/bad.gcode')\nfinally: machine.advance(1)")
    assert cause in str(raised.value).partition("jobs/bad.gcode" + place)[2]
    assert not board.rig.trace.rows()[:, 1:].any()


def test_the_error_counts_stray_marks_and_missing_ones():
    line, stray = Path(np.array([[0.0, 0], [10, 0]]), 1), Path(np.array([[5.0, 3]]), 1)
    assert largest_error([line, stray], [line]) == largest_error([line], [line, stray]) == 3


def test_elsewhere_simulate_points_to_preview(monkeypatch, capsys):
    monkeypatch.setattr("platform.machine", lambda: "arm64")
    assert cli.main(["simulate", "--text", "a"]) == 1
    assert "inkstep preview" in capsys.readouterr().err


def test_the_virtual_board_is_ready_only_once_a_slow_boot_has_ended(tmp_path):
    (tmp_path / "main.py").write_text(
        "import time\nend = time.ticks_ms() + 500\nwhile time.ticks_ms() < end: pass\n"
        "open('booted', 'w').close()\n"
    )
    with virtual_command("--root", tmp_path):
        assert (tmp_path / "booted").exists()


def test_a_trace_has_all_that_was_done_before_the_last_reply(tmp_path):
    path = tmp_path / "t.csv"
    with (
        virtual_command("--speed", 100, "--trace", path) as ports,
        serial.Serial(ports["usb"], timeout=30) as port,
    ):
        port.write(b"G0 X100 Y100\nM3 G1 X130 F6000\nM5\nG4 P0\n")
        assert port.read_until(b"ok\r\n" * 4).endswith(b"ok\r\n" * 4)
    assert path.read_text().splitlines()[-1].split(",")[1:] == ["130.0000", "100.0000", "0"]
