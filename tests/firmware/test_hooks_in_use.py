"""Hooks beside the rest of a machine: other kinematics, holds, resets, jogs and resumed jobs."""

import numpy as np
import pytest
from pytest import approx

from grbl_support import connected
from hook_support import marks
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.uart_port import IDLE
from support import distance_to_polyline, press, run

# A sine of 1 mm along X, with a point at every 0.25 mm. It crosses its line every 2 mm.
WAVE = """
from inkstep import hooks
from math import pi, sin
@hooks.path
def wave(start, end):
    count = round(abs(end[0] - start[0]) * 4)
    for i in range(1, count + 1):
        x = start[0] + (end[0] - start[0]) * i / count
        yield x, end[1] + sin((x - %r) * pi / 2)
"""
SLACK = [{"steps_per_mm": 80, "backlash": 0.2}] * 2


def check_wave(drawn, x, y, length, tolerance=0.04):
    along = np.linspace(0, length, 4 * length + 1)
    wave = np.column_stack([x + along, y + np.sin(along * np.pi / 2)])
    assert distance_to_polyline(drawn, wave).max() < tolerance
    assert max(np.hypot(*(drawn - point).T).min() for point in wave) < 0.1 + tolerance


@pytest.mark.parametrize("name", ["corexy", "wall", "arm", "backlash"])
def test_a_path_hook_draws_the_same_on_any_machine(name):
    changes = {"motors": SLACK} if name == "backlash" else {}
    config = machines.load("plotter" if changes else name, home_each_job=False, **changes)
    left, bottom, right, top = config["window"]
    x, y = round((left + right) / 2), round((bottom + top) / 2)
    with VirtualBoard(config, {"backlash": 0.2} if changes else None) as board:
        (board.root / "jobs/a").write_text(f"G0 X{x} Y{y}\nM3\nG1 X{x + 12} F1200\nM5\n")
        run(board, WAVE % x + "m.home() if m.config['homing'] else m.zero()\nm.run('jobs/a')")
    check_wave(marks(board), x, y, 12, 0.3 if name == "arm" else 0.05)


def test_a_hold_in_a_hooked_move_loses_none_of_it():
    with connected(script=WAVE % 10 + IDLE) as grbl:
        grbl.do("G0 X10 Y10", "G4 P0", "M3", "G1 X70 F1800")
        grbl.sleep(0.8)
        grbl.write("!")
        assert 12 < grbl.wait_for("Hold:0")["MPos"][0] < 60
        grbl.write("~")
        grbl.do("M5", "G4 P0")
    check_wave(marks(grbl.board), 10, 10, 60)


def test_after_a_reset_or_a_cancelled_jog_no_hooked_move_is_left_over():
    with connected(script=WAVE % 10 + IDLE) as grbl:
        grbl.do("G0 X10 Y10", "G4 P0", "M3", "G1 X200 F1800")
        grbl.sleep(0.8)
        grbl.write("!")
        x, y = grbl.wait_for("Hold:0")["MPos"][:2]
        grbl.reset()
        grbl.do("$J=G91 Y100 F1200")
        grbl.sleep(0.5)
        grbl.write(b"\x85")
        stopped = grbl.wait_for("Idle")["MPos"][:2]
        assert stopped[0] == approx(x, abs=0.02) and y + 2 < stopped[1] < y + 20
        grbl.do("G91 G0 X-3", "G4 P0")
        assert grbl.board.rig.position == approx((x - 3, stopped[1]), abs=0.02)
    assert marks(grbl.board)[:, 0].max() == approx(x, abs=0.1)


@pytest.mark.parametrize("stop_s", [1.2, 2.6])
def test_a_resumed_job_is_whole_and_repeats_no_earlier_code(stop_s):
    lines = [f"G1 X{x}" for x in range(12, 51, 2)]
    job = ["G0 X10 Y10", "M100 P1", "M3 F1200", *lines, "M5", "M100 P2", ""]
    script = f"""
hooks.code("M100")(lambda m, words: report(words["P"]))
m.zero(); m.run("jobs/a", False)
machine.advance({stop_s}); m.stop()
report(12 < m.position[0] < 49)
m.resume_job()
"""
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        (board.root / "jobs/a").write_text("\n".join(job))
        assert run(board, WAVE % 10 + script) == [1, True, 2]
    check_wave(marks(board), 10, 10, 40, 0.05)


def test_the_button_homes_by_a_homing_hook():
    script = """
from inkstep import hooks
@hooks.homing
def home(m):
    report("homing")
    m.zero(*m.target)
machine.advance(4)
"""
    with VirtualBoard(machines.load("plotter", homing=[], homing_required=True)) as board:
        (board.root / "jobs/a.gcode").write_text("G0 X10 Y10\nM3\nG1 X20 F2400\nM5\n")
        press(board, "button", 0.5, 0.1)
        assert run(board, script) == ["homing", "homing"]
    assert np.ptp(marks(board), axis=0) == approx((10, 0), abs=0.1)
