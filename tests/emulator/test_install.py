"""`install`, `upload` and `image` with a stock Pico image, judged at the pins."""

import json
import os
import struct
from contextlib import ExitStack

import pytest

from inkstep_host.board import selftest
from inkstep_host.commands import cli
from inkstep_host.virtual.emulator import IMAGE_VARIABLE
from inkstep_host.virtual.emulator.cable import plugged_in


@pytest.fixture
def plug_in():
    with ExitStack() as stack:
        yield lambda board: stack.enter_context(plugged_in(board))


def test_install_and_upload_on_a_bare_pico_then_the_position_outlasts_a_soft_reset(
    pico, plug_in, tmp_path
):
    board = pico(None)
    plug_in(board)
    (tmp_path / "a.gcode").write_text("G21\nG0 X0.5 Y0.25\nM3\nG1 X1 F6000\nM5\n")
    assert cli.main(["install", "--port", "pico"]) == 0
    assert cli.main(["upload", str(tmp_path / "a.gcode"), "--port", "pico"]) == 0
    assert not len(board.rises("x_step"))

    board.exec("m = inkstep.open(); m.zero(); m.run('jobs/a.gcode'); m.move(1.5, 0.5); m.wait()")
    assert [board.steps(axis)[1][-1] for axis in "xy"] == [120, 40]
    board.run(0.02)
    board.soft_reset()
    assert board.level("enable") == 1
    said = board.exec("import inkstep; m = inkstep.open(); print(m.homed, m.position)")
    assert said == "True (1.5, 0.5)\n"
    assert [board.steps(axis)[1][-1] for axis in "xy"] == [120, 40]


def test_an_image_boots_to_a_machine_that_draws(pico, tmp_path):
    output = tmp_path / "out.uf2"
    assert cli.main(["image", "--base", os.environ[IMAGE_VARIABLE], "-o", str(output)]) == 0
    board = pico("laser")  # with other files, which the image must replace
    flash, data = board.chip.rp2040.flash, output.read_bytes()
    flash[:0xA0000] = bytes(0xA0000)
    for start in range(0, len(data), 512):
        at = struct.unpack_from("<I", data, start + 12)[0] - 0x1000_0000
        flash[at : at + 256] = data[start + 32 : start + 288]

    board.run_until(lambda: board.level("led"))
    print(f"ready {board.now:.2f} s after power-on")
    board.usb.write(b"G21 G1 X0.5 Y0.25 F3000\nG4 P0\n")
    board.usb.read_until(b"ok\r\nok\r\n")
    assert [board.steps(axis)[1][-1] for axis in "xy"] == [40, 20]


def test_the_self_test_measures_a_board_and_leaves_it_as_it_was(pico, plug_in, monkeypatch, capsys):
    board = pico("plotter")
    plug_in(board)
    short = selftest.script().replace("1885", "270")  # the whole takes the emulator 20 minutes
    monkeypatch.setattr(selftest, "script", lambda: short)
    monkeypatch.setattr(selftest, "LINE_RATES", (25_000,))
    monkeypatch.setattr(selftest, "ARC_RATES", ())
    monkeypatch.setattr(selftest, "CURVES", {"curve": "True"})
    assert cli.main(["selftest", "--motors-are-off", "--port", "pico", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["hz"] == 125_000_000 and figures["two_axis_steps_s"] == 25_000
    assert figures["curve_lines_s"] > 0 and len(board.rises("x_step")) > 1250
    assert all(level == 1 for _, level in board.edges("enable"))  # the drivers stayed off
    files = board.exec("import os; print(os.listdir())")
    assert "machine.json" in files and "selftest" not in files
