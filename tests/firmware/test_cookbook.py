"""Each recipe in examples/hooks/, as a plug-in, judged at the pins."""

import numpy as np
import pytest
from pytest import approx

from grbl_support import check_drawing, circle
from hook_support import COOKBOOK, cooked, marks, speeds, strokes, wobbled
from inkstep.protocols.packets import WORD, encode
from inkstep_host.virtual.board import VirtualBoard
from support import run


def drawn(config, job, model=None, script="m.run('jobs/a')", prepare=lambda board: None):
    with VirtualBoard(config, model) as board:
        (board.root / "jobs/a").write_text(job)
        prepare(board)
        run(board, script)
    return board


@pytest.mark.parametrize("recipe", sorted(COOKBOOK.glob("*.py")), ids=lambda path: path.stem)
def test_a_recipe_is_short_and_in_the_manual(recipe):
    assert len(recipe.read_text().splitlines()) < 25
    assert f"examples/hooks/{recipe.name}" in (COOKBOOK.parents[1] / "docs/cookbook.md").read_text()


def test_the_wobble_takes_its_size_from_the_machine_file():
    job, way = "G0 X10 Y10\nM3\nG1 X30\n", np.linspace((10.5, 10), (30, 10), 40)
    check_drawing(drawn(cooked("wobble"), job).rig.trace.rows(), [[(10, 10), *wobbled(way)]])
    larger = drawn(cooked("wobble", wobble={"size_mm": 1.2}), job)
    assert np.ptp(marks(larger)[:, 1]) == approx(2.4, abs=0.06)


def test_fine_detail_is_slow_and_the_rest_is_not():
    detail = "".join(f"X{60 + i / 2} Y{10 + i % 2 / 50}\n" for i in range(1, 21))
    rows = speeds(drawn(cooked("fine_detail"), f"G0 X10 Y10\nM3\nG1 X60 F4800\n{detail}X120\n"))
    for low, high, speed in (20, 50, 80), (61, 69, 10), (80, 110, 80):
        assert rows[(rows[:, 0] > low) & (rows[:, 0] < high), 2] == approx(speed, rel=0.03)


def test_the_brush_is_dipped_every_300_mm():
    corners = [(20, 20), (270, 20), (270, 120), (20, 120), (20, 160)]
    job = "G0 X20 Y20\nM3 G1\n" + "".join(f"X{x} Y{y}\n" for x, y in corners[1:])
    board = drawn(cooked("dip"), job)
    check_drawing(board.rig.trace.rows(), [corners, [(5, 5), (9, 5)]])
    ends = [stroke[-1] for stroke in strokes(board)]
    assert np.array(ends) == approx(
        np.array([(270, 70), (9, 5), (20, 120), (9, 5), (20, 160)]), abs=0.02
    )


def test_the_paper_feed_runs_once_for_its_time_with_the_pen_up_and_still():
    edges = []

    def listen(board):
        write = board.services["pin"]

        def written(pin, level):
            if pin == 20 and level != board.pins.levels >> 20 & 1:
                edges.append((board.now, level, *board.rig.position, board.rig.tool.level))
            write(pin, level)

        board.services["pin"] = written

    job = "G0 X10 Y10\nM3\nG1 X30\nM100 P2\nG1 Y20\n"
    board = drawn(cooked("paper_feed", pins={"feed": 20}), job, prepare=listen)
    on, off = edges
    assert on[1:] == approx((1, 30, 10, 0)) and off[1:] == approx((0, 30, 10, 0))
    assert off[0] - on[0] == approx(2, abs=0.03)
    check_drawing(board.rig.trace.rows(), [[(10, 10), (30, 10), (30, 20)]])


def test_the_paper_sensor_holds_with_the_pen_up_until_there_is_paper():
    seen = []

    def run_out(board):
        board.at(1, lambda: board.rig.press("paper"))
        for seconds in 1.5, 2.9:
            board.at(seconds, lambda: seen.append((board.rig.position, board.rig.tool.level)))
        board.at(3, lambda: board.rig.press("paper", False))

    config = cooked("paper_sensor", sensors=[{"type": "paper"}], pins={"paper": 20})
    board = drawn(config, "G0 X10 Y10\nM3\nG1 X50 F1200\n", prepare=run_out)
    assert seen[0] == seen[1] and 15 < seen[0][0][0] < 30 and seen[0][1] == 0
    check_drawing(board.rig.trace.rows(), [[(10, 10), (50, 10)]])


def test_homing_of_ones_own_finds_the_corner_from_anywhere():
    def wire_switch(board):
        inputs = board.services["inputs"]

        def read():
            board.rig.press("corner", min(board.rig.position) <= -2)
            return inputs()

        board.services["inputs"], board.longest_wait_s = read, 0.002

    config = cooked("own_homing", homing=[], pins={"corner": 20})
    script = "m.home(); m.move(10, 20); m.wait(); assert m.homed"
    for start in (6, 3), (1.1, 7.7):
        board = drawn(config, "", {"start": start}, script, wire_switch)
        assert board.rig.position == approx((10, 20), abs=0.21)


def test_the_skew_correction_draws_true_on_a_frame_that_leans():
    config = cooked("skew", kinematics={"type": "skewed", "lean_mm": 3})
    with VirtualBoard(config) as board:
        lean = np.arcsin(0.03)
        board.rig.linkage.forward = lambda a, b: (a + b * np.sin(lean), b * np.cos(lean))
        run(board, "m.move(20, 10); m.down(); m.line(20, 90); m.circle(40, 90); m.up(); m.wait()")
    check_drawing(board.rig.trace.rows(), [[(20, 10), (20, 90)], circle(40, 90, 20)])


def test_the_new_packet_is_answered():
    with VirtualBoard(cooked("where_packet", base="stepper")) as board:
        board.at(0.1, lambda: board.uart.send(encode(WORD, 4, 0) * 7, board.now))
        board.at(1, lambda: board.uart.send(encode(WORD, 9, 1), board.now))
        run(board, "machine.advance(2)")
    assert board.rig.position == approx((0, 0.7), abs=0.02)
    assert bytes(board.uart.received) == bytes.fromhex("FF 09 00 07 00")


def test_the_polar_machine_circles_its_centre_again_and_again():
    changes = {"work_area": [-60, -60, 60, 60], "start": [30, 0], "homing": []}
    with VirtualBoard(cooked("polar", kinematics={"type": "polar"}, **changes)) as board:
        board.rig.linkage.forward = lambda r, a: (
            r * np.cos(np.radians(a)),
            r * np.sin(np.radians(a)),
        )
        square = [(-20, 20), (-20, -20), (20, -20), (20, 20)]
        script = "m.down(); m.circle(0, 0); m.circle(0, 0); m.move(20, 20)\n"
        run(board, f"{script}for p in {square}: m.line(*p)\nm.up(); m.wait()")
    check_drawing(board.rig.trace.rows(), [circle(0, 0, 30), [(20, 20), *square]])
    assert board.rig.loads[1] == approx(3 * 360 + 45, abs=0.02)


def test_the_solenoid_pulls_only_for_strokes_and_lets_go_at_a_kill():
    config = cooked("solenoid", tool={"type": "solenoid"}, pins={"solenoid": 20})
    script = "try:\n m.run('jobs/a')\nexcept Alarm:\n machine.advance(0.1)"
    job = "G0 X10 Y10\nM3\nG1 X20\nG0 Y20\nG1 X90 F600\n"
    board = drawn(config, job, None, script, lambda b: b.at(2, lambda: b.rig.press("kill")))
    assert board.pins.tool_pin == 20 and board.pins.tool == 0
    end = board.rig.position
    check_drawing(board.rig.trace.rows(), [[(10, 10), (20, 10)], [(20, 20), end]])
    assert 30 < end[0] < 40
