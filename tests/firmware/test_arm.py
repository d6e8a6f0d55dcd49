"""The arm and the wall plotter, measured on their models."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from arm_support import (
    LINKS,
    STEPS_PER_DEGREE,
    WINDOW,
    arm,
    forward,
    gap,
    record_steps,
    ring,
    strokes,
)
from inkstep_host import machines
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import JobOptions, Placement
from inkstep_host.machines.joints import kinematics_of
from inkstep_host.virtual.board import VirtualBoard
from support import run

LEFT, BOTTOM, RIGHT, TOP = WINDOW
SQUARE = [(LEFT, BOTTOM), (RIGHT, BOTTOM), (RIGHT, TOP), (LEFT, TOP), (LEFT, BOTTOM)]
CIRCLES = [(-101.6, 184.15, 44), (-142, 218, 10), (-55, 144, 1)]
SHAPES = f"""
m.move(*{SQUARE[0]}); m.down()
for x, y in {SQUARE}: m.line(x, y, 300)
for x, y, radius in {CIRCLES}:
    m.move(x + radius, y); m.circle(x, y, speed=300)
m.up(); m.wait()
"""
WANTED = [SQUARE, *(ring(*circle) for circle in CIRCLES)]


def top_rate(steps):
    """In steps/s, from the shortest time between two steps of either motor."""
    return max(1 / np.diff(steps(axis)[0]).min() for axis in (0, 1))


def motors_are_off(board):
    return board.pins.levels >> board.config["pins"]["enable"] & 1  # it is active low


def test_the_three_reference_poses():
    points = [(-101.6, 184.15), (-152.4, 228.6), (-50.8, 139.7)]
    angles = [(73.139, 237.866), (100.495, 193.415), (48.883, 267.748)]
    with VirtualBoard("arm") as board:
        found, back = run(
            board,
            f"report([m.kinematics.to_motors(*p) for p in {points}])\n"
            f"report([m.kinematics.to_tool(*a) for a in {angles}])",
        )
    np.testing.assert_allclose(found, angles, atol=0.001)
    np.testing.assert_allclose(back, points, atol=0.01)


def test_a_square_and_circles_across_the_window_at_top_speed():
    with VirtualBoard(arm(), every_step=True) as board:
        run(board, "m.home(); m.move(*m.config['start']); m.wait()")  # homing may go faster
        steps = record_steps(board)
        run(board, SHAPES)
    error = gap(strokes(board), WANTED)
    print(f"error {error:.3f} mm, top rate {top_rate(steps):.0f} steps/s")
    assert error <= 0.25
    assert 1700 < top_rate(steps) <= 2000


def test_no_two_steps_come_too_close_on_a_dense_curve():
    points = ring(-101.6, 184.15, 44, 5000)[:2500].round(3).tolist()
    with VirtualBoard(arm(lookahead=512), heap_kb=8192) as board:
        steps = record_steps(board)
        run(board, f"m.zero(*{points[0]})\nfor x, y in {points}: m.line(x, y, 300)\nm.wait()")
    assert 1700 < top_rate(steps) <= 2000


def test_a_traced_png(tmp_path):
    image = Image.new("L", (400, 350), 255)
    draw = ImageDraw.Draw(image)
    draw.ellipse((10, 10, 200, 150), outline=0, width=4)
    draw.line([(10 + 4 * i, 270 + 65 * math.sin(i / 5)) for i in range(96)], 0, 4, "curve")
    draw.polygon([(250, 10), (390, 20), (330, 170)], outline=0, width=4)
    image.save(tmp_path / "lines.png")
    options = JobOptions(placement=Placement(fit=True), speed_mm_s=300)
    job = build_job(tmp_path / "lines.png", arm(home_each_job=False), options)
    with VirtualBoard(job.config, every_step=True) as board:
        steps = record_steps(board)
        job.save(board.root / "jobs/lines.gcode")
        run(board, "m.run('jobs/lines.gcode')")
    error = gap(strokes(board), [path.points for path in job.plan().paths if path.power])
    print(f"error {error:.3f} mm, top rate {top_rate(steps):.0f} steps/s")
    assert error <= 0.25 and top_rate(steps) <= 2000
    assert np.ptp(np.vstack(strokes(board)), axis=0) == pytest.approx([101.6, 88.9], abs=4)


@pytest.mark.parametrize("compensation, low, high", [(0.5, 0, 0.4), (0, 1, 2)])
def test_elbow_backlash(compensation, low, high):
    with VirtualBoard(arm(backlash=compensation), {"backlash": [0, 0.5]}) as board:
        steps = record_steps(board)
        run(board, "m.home()\n" + SHAPES)
    error = gap(strokes(board), WANTED)
    print(f"error {error:.3f} mm with {compensation} degrees of compensation")
    assert low < error <= high and len(steps(1)[0])


@pytest.mark.parametrize(
    "kinematics",
    [
        {"coupling": 1},
        {"coupling": -0.5},
        {"elbow_side": -1, "shoulder_limits": [1, 200]},
        {"base": [20, 30], "offsets": [-10, -140], "links": [130, 160]},
    ],
    ids=str,
)
def test_other_arms_home_and_draw(kinematics):
    with VirtualBoard(arm(kinematics, start=[-100, 150]), {"start": (-90, 200)}) as board:
        run(board, "m.home()\n" + SHAPES)
    # The switches only fix each joint to within a step.
    assert gap(strokes(board), WANTED) <= 0.25 + 0.42


def test_a_line_is_cut_to_the_tolerance_and_drawn_without_slowing():
    fine = [{"steps_per_degree": 1000, "max_speed": 112, "acceleration": 1000}] * 2
    for tolerance in 0.005, 0.02:
        config = arm({"tolerance": tolerance}, motors=fine, start=[-150, 150], homing=[])
        with VirtualBoard(config) as board:
            run(board, "m.down(); m.line(-50, 150, 100); m.wait()")
        t, x, y, _ = board.rig.trace.rows().T
        assert tolerance / 8 < np.abs(y - 150).max() <= tolerance + 0.005
        passing = np.interp(np.arange(-144, -55), x, t)
        assert 1 / np.diff(passing) == pytest.approx(100, rel=0.02)


def test_each_joint_keeps_its_limits_near_full_stretch():
    """The steps are made fine, so that they show a joint's speed over 10 ms."""
    fine = [{"steps_per_degree": 500, "max_speed": 112, "acceleration": 1000}] * 2
    reach = sum(LINKS)
    script = f"""
        m.down()  # so that it stops between strokes
        m.move(0, 250); m.line(0, {reach}, 300); m.line(0, 250, 300)
        m.move(-60, 280); m.line(0, {reach - 0.01}, 300); m.wait(); m.line(60, 280, 300)
        m.move(0, {reach - 100.05}); m.circle(0, {reach - 50.05}, speed=300)
        m.move(0, {reach - 6.01}); m.circle(0, {reach - 3.01}, speed=300)
        m.wait()
    """
    with VirtualBoard(arm(motors=fine, homing=[])) as board:
        steps = record_steps(board)
        run(board, script)
    for axis in 0, 1:
        times, ways = steps(axis)
        angles = np.interp(np.arange(0, times[-1], 0.001), times, np.cumsum(ways) / 500)
        # The planner lets a corner change the speed at once, which a short window shows.
        for ms, allowance in (10, math.sqrt(8 * 1000 * 0.01) / 0.01), (50, 50):
            speeds = (angles[ms:] - angles[:-ms]) * 1000 / ms
            fastest, hardest = np.abs(speeds).max(), np.abs(speeds[ms:] - speeds[:-ms]).max() / ms
            print(f"over {ms} ms: {fastest:.1f} degrees/s, {1000 * hardest:.0f} degrees/s2")
            assert 90 < fastest <= 112.2 and 1000 * hardest <= 1000 + allowance
    assert np.hypot(*board.rig.trace.rows()[:, 1:3].T).max() == pytest.approx(reach, abs=0.005)


def test_travel_is_straight_for_the_joints():
    with VirtualBoard(arm()) as board:
        run(board, "m.move(-50.8, 139.7); m.wait()")
    joints = np.linspace((90, 237.4875), (48.883, 267.748), 200)
    assert gap([board.rig.trace.rows()[:, 1:3]], [forward(*joints.T)]) < 0.25


def test_what_cannot_be_reached_is_refused_before_anything_moves():
    script = """
        def attempt(move):
            try:
                move()
            except OutOfBounds as error:
                report(str(error))
        attempt(lambda: m.move(-250, 250))
        attempt(lambda: m.line(-250, 250))
        attempt(lambda: m.move(1, 1))
        attempt(lambda: m.move(200, -50))
        attempt(lambda: m.circle(-160, 210))
        attempt(lambda: m.spline([(-150, 200), (-165, 245), (-235, 180), (-200, 150)]))
        m.zero(-100, -20)
        attempt(lambda: m.line(20, 120))
        m.configure(kinematics={"shoulder_limits": (-180, 180), "elbow_limits": (0, 360)})
        m.zero(-100, 1)
        attempt(lambda: m.line(101, 1))
        m.configure(kinematics={"links": (150, 150)})
        m.zero(-100, 50)
        attempt(lambda: m.line(120, -60))
        m.zero(-100, -110)
        attempt(lambda: m.line(-260, -110))
        m.wait()
    """
    with VirtualBoard(arm()) as board:
        steps = record_steps(board)
        refusals = run(board, script)
    causes = ["2.9 to 298.4 mm"] * 3 + ["shoulder only turns"] + ["2.9 to 298.4 mm"] * 2
    causes += ["elbow only turns", "2.9 to 298.4 mm", "cannot follow", "cannot follow"]
    assert len(refusals) == len(causes), refusals
    for refusal, cause in zip(refusals, causes, strict=True):
        assert cause in refusal
    assert steps(0).size == steps(1).size == 0


@pytest.mark.parametrize("kinematics", [{}, {"links": [200, 90], "coupling": 1}], ids=str)
def test_all_the_room_that_an_arm_claims_is_in_reach(kinematics):
    scara = kinematics_of(arm(kinematics))
    rng, largest = np.random.default_rng(2), 0
    for shoulder, elbow in rng.uniform((1, 147.5), (180, 295), (500, 2)):
        x, y = scara.to_tool(*scara.drive(shoulder, elbow))
        largest = max(largest, room := scara.room(x, y))
        for point in ring(x, y, room, 16).tolist():
            scara.to_motors(*point)
    assert largest > 15


def test_no_line_starts_with_the_elbow_on_its_homing_side():
    script = """
        m.home()
        try:
            m.line(-100, 180)
        except OutOfBounds as error:
            report(str(error))
        m.move(-100, 180); m.line(-100, 190); m.wait()
    """
    with VirtualBoard(arm()) as board:
        assert "travel first" in run(board, script)[0]
    assert board.rig.position == pytest.approx((-100, 190), abs=0.2)


def test_a_run_is_home_draw_home_motors_off():
    with VirtualBoard("arm", {"start": tuple(forward(2000 / STEPS_PER_DEGREE, 225))}) as board:
        steps = record_steps(board)
        (board.root / "jobs/a.gcode").write_text("G0 X-100 Y180\nM3\nG1 X-80 F3000\nM5\n")
        run(board, "m.run('jobs/a.gcode')")
        assert motors_are_off(board)
    assert gap(strokes(board), [[(-100, 180), (-80, 180)]]) < 0.25
    assert board.rig.position == pytest.approx(forward(2.25, 2.25), abs=0.01)
    assert top_rate(steps) == pytest.approx(4000, rel=0.01)


@pytest.mark.parametrize("moment_s", [0.4, 4.5, 7.0, 9.0])
def test_the_kill_switch_works_throughout_a_run(moment_s):
    with VirtualBoard(arm()) as board:
        steps = record_steps(board)
        (board.root / "jobs/a.gcode").write_text("G0 X-100 Y180\nM3\nG1 X-60 F1200\nM5\n")
        board.at(moment_s, lambda: board.rig.press("kill"))
        script = """
            try:
                m.run('jobs/a.gcode')
            except Alarm as error:
                report(str(error))
            machine.advance(0.3)
        """
        assert "kill switch" in run(board, script)[0]
        assert motors_are_off(board) and board.rig.tool.level == 0
    assert np.append(steps(0)[0], steps(1)[0]).max() < moment_s + 0.015


JOB = "G0 X60 Y170\nM3\nG1 X100 F3000\nG3 X60 Y170 I-20 J0\nM5\nM2\n"


@pytest.mark.parametrize("name, error_mm", [("plotter", 0.02), ("wall", 0.03), ("arm", 0.25)])
def test_one_job_file_draws_on_every_machine(name, error_mm):
    with VirtualBoard(name) as board:
        (board.root / "jobs/d.gcode").write_text(JOB)
        run(board, "m.run('jobs/d.gcode')")
    assert gap(strokes(board), [[(60, 170), (100, 170)], ring(80, 170, 20)[:361]]) < error_mm


def test_the_wall_plotter_draws_to_its_corners():
    corners = [(300, 500), (0, 500), (0, 0), (600, 500)]
    with VirtualBoard("wall") as board:
        run(board, f"m.down()\nfor x, y in {corners}: m.line(x, y, 100)\nm.wait()")
        cords = [motor.origin + motor.steps / 80 for motor in board.rig.motors]
    assert gap(strokes(board), [corners]) < 0.04
    assert cords == pytest.approx([math.hypot(800, 300), math.hypot(200, 300)], abs=0.013)


def test_the_kinematics_in_the_manual_loads_live():
    manual = (Path(__file__).parents[2] / "docs/kinematics.md").read_text(encoding="utf-8")
    source, session = re.findall(r"```python\n(.*?)```", manual, re.S)[:2]
    # The model is a plain gantry, so its X and Y show the two motors: radius and angle.
    with VirtualBoard(machines.load("plotter", homing=[]), {"start": (50, 0)}) as board:
        (board.root / "lib/inkstep/kinematics/polar.py").write_text(source)
        run(board, session + "\nm.wait(); m.save()")
        assert run(board, "report(m.config['kinematics']['type'])") == ["polar"]
    radius, degrees = np.vstack(strokes(board)).T
    drawn = np.column_stack([f(np.radians(degrees)) * radius for f in (np.cos, np.sin)])
    assert gap([drawn], [[(50, 0), (0, 50)]]) < 0.03


def test_a_laser_on_an_arm_burns_each_pixel_of_a_row_in_its_place():
    laser = {"type": "laser", "max_power": 1000}
    with VirtualBoard(arm(tool=laser)) as board:
        run(
            board,
            "m.move(-150, 200); m.down(); m.raster(-60, 200, [1000, 0, 0] * 30, 50); m.wait()",
        )
    wanted = [[(x, 200), (x + 1, 200)] for x in range(-150, -60, 3)]
    assert len(strokes(board)) == 30 and gap(strokes(board), wanted) < 0.25
