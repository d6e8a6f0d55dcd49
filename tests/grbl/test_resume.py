"""Checkpoints, and going on from them."""

import importlib.util
import json
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from grbl_support import check_drawing, circle, connected, machine_with_grbl
from inkstep.gcode.interpreter import Interpreter
from inkstep.gcode.rehearsal import Rehearsal
from inkstep_host import machines
from inkstep_host.board import bundle
from inkstep_host.board.sender import replay
from inkstep_host.board.sender.session import StreamedJob
from inkstep_host.board.sender.wire import Wire, frame
from inkstep_host.convert.job import Job
from inkstep_host.machines import boards
from inkstep_host.virtual.board import FirmwareError, VirtualBoard
from inkstep_host.virtual.uart_port import IDLE
from support import run

ROWS = [[(10, 10 + 2 * i), (30, 10 + 2 * i)] for i in range(12)]
JOB = "G0 X10 Y10 F3000\nG91\n" + "M3\nG1 X20\nM5\nG0 X-20 Y2\n" * 12
START = 'm.home(); m.run("jobs/a")'


@pytest.fixture
def board():
    with VirtualBoard(machines.load("plotter", checkpoint_s=2), {"start": [4, 3]}) as board:
        (board.root / "jobs" / "a").write_text(JOB)
        yield board


def cut_short(board, seconds, script=START):
    board.at(board.now + seconds, board.cut_power)
    run(board, script)


def strokes(board):
    return int((np.diff(board.rig.trace.rows()[:, 3]) > 0).sum())


def test_after_a_power_cut_it_homes_and_repeats_at_most_one_interval(board):
    cut_short(board, 9.5)
    before = strokes(board)
    assert 6 < before < 12
    board.rig.slip(0, 7)  # someone bumps the carriage
    run(board, "m.resume_job()")
    check_drawing(board.rig.trace.rows(), ROWS)
    assert strokes(board) <= 12 + 4  # a stroke and the way back take 0.9 s
    assert not list(board.root.glob("checkpoint*"))
    with pytest.raises(FirmwareError, match="no job was interrupted"):
        run(board, "m.resume_job()")


def test_a_stop_resumes_from_the_move_that_was_running_not_the_last_one_queued(board):
    script = """
        m.run("jobs/a", wait=False)
        while m.position[1] < 13.9 or not 15 < m.position[0] < 20 or m.engine.state[11] > 5000:
            m.supervisor.sleep()
        report(m.runner.job.number)
        m.stop()
        m.move(50, 50)
        m.resume_job()
    """
    board.rig.slip(0, -4), board.rig.slip(1, -3)
    assert run(board, script) == [51]  # all of it was queued
    check_drawing(board.rig.trace.rows(), ROWS)
    assert strokes(board) == 13


def test_a_circle_is_resumed_as_a_circle(board):
    (board.root / "jobs" / "a").write_text("G0 X40.123 Y20.457\nM3\nG2 X40.123 Y20.457 I9 F600\n")
    board.at(5, lambda: board.rig.press("kill"))
    with pytest.raises(FirmwareError, match="kill"):
        run(board, START)
    board.rig.press("kill", False)
    run(board, "m.resume_job()")
    check_drawing(board.rig.trace.rows(), [circle(49.123, 20.457, 9)])


def test_a_changed_file_is_refused(board):
    cut_short(board, 6)
    (board.root / "jobs" / "a").write_text(JOB.replace("F3000", "F3001"))
    with pytest.raises(FirmwareError, match="jobs/a has changed"):
        run(board, "m.resume_job()")


def test_a_job_that_began_unhomed_is_not_shifted_by_homing(board):
    cut_short(board, 4, 'm.run("jobs/a")')
    with pytest.raises(FirmwareError, match="position is lost"):
        run(board, "m.resume_job()")
    x, y = board.rig.position
    run(board, f"m.zero({x - 4}, {y - 3}); m.resume_job()")
    check_drawing(board.rig.trace.rows(), np.add(ROWS, (4, 3)))


def test_a_damaged_checkpoint_falls_back_to_the_one_before_and_says_so(board):
    cut_short(board, 9.5)
    path = board.root / "checkpoint.json"
    line = json.loads(path.read_text().split("\n")[1])["line"]
    path.write_text(path.read_text().replace(f'"line": {line}', '"line": 49'))
    printed = board.run("import inkstep; inkstep.open().resume_job()")
    assert "checkpoint.json is damaged; using the last good one" in printed
    check_drawing(board.rig.trace.rows(), ROWS)


def test_flash_is_written_rarely_and_only_at_a_standstill(tmp_path):
    config = machine_with_grbl(protocols=[], checkpoint_s=3)
    image = tmp_path / "flash"
    with VirtualBoard(config, root=image, every_step=True) as board:
        files = bundle.build(config, boards.load("pico"), "x64")
        image.write_bytes(bundle.littlefs_image({**files, "jobs/a": JOB.encode()}, 1 << 18))
        writes = []

        def note_write(size):
            writes.append((board.now, board.rig.tool.level, board.rig.position))
            return size

        board.services["flash_write"] = note_write
        run(board, 'm.run("jobs/a")')
        moments = sorted({at for at, _, _ in writes})
        bursts = 1 + np.count_nonzero(np.diff(moments) > 0.1)  # an erase takes 45 ms
        assert 4 <= bursts <= 2 + board.now / 3  # at the start and the end, too
        rows = board.rig.trace.rows()
        steps = rows[1:, 0][np.diff(rows[:, 1:3], axis=0).any(axis=1)]
        for at in moments:  # from rest, a step takes 3.5 ms; at speed, 0.25 ms
            assert np.sum(np.abs(steps - at) < 0.002) <= 1


def test_checked_lines_refuse_damage_gaps_and_repeats():
    with connected() as grbl:

        def answer(data):
            grbl.write(data)
            return grbl.reply()[-1]

        assert answer(frame(0, b"$JOB=ab,1,0,")) == "ok"
        first = frame(1, b"G91|G0X1")
        assert answer(first.replace(b"X1", b"X9")) == "error:40"
        assert answer(frame(3, b"G0Y2")) == "error:40"
        assert answer(b"G0X5\n") == "error:40"  # what is left of a frame may look like G-code
        assert answer(first) == answer(first) == "ok"
        assert answer(b"!\x18\x92" + frame(3, b"G0Y2")) == "ok"  # single bytes may be noise
        assert answer(frame(4, b"$END")) == "ok"
        assert grbl.board.rig.position == pytest.approx((1, 2))
        assert grbl.status()["Ov"] == [100, 100, 100]


def test_a_checked_job_stops_and_lifts_when_the_computer_goes_silent():
    with connected() as grbl:
        grbl.write(frame(0, b"$JOB=ab,1,0,") + frame(1, b"M3|G1X200F600"))
        grbl.sleep(4.5)
        assert grbl.board.rig.tool.level == 1
        grbl.sleep(1)
        assert grbl.board.rig.tool.level == 0 and grbl.status()["state"] == "Idle"
        assert '"line": 2' in (grbl.board.root / "checkpoint.json").read_text()


class Anywhere(Rehearsal):
    def __init__(self, config):
        self.config, self.target, self.tool = config, (0.0, 0.0), (0, False)
        self.paths = self

    def check_line(self, *_):
        pass


@pytest.mark.parametrize("name", ["plotter", "laser"])
def test_the_lead_in_restores_any_modal_state(name):
    pieces = "G20|G21|G90|G91|G55|G59|G0|G1|M3|M4|M5|S0|S300|F50|Z1|Z-1|Z0|X1.25|Y-3|G92X1Z2|G92.1"
    pieces = [*pieces.encode().split(b"|"), b"G10L2P2X4Y5", b"G10L20P6X1Z1"]
    config, rng = machines.load(name), random.Random(3)

    def state_after(lines):
        machine = Anywhere(config)
        state = Interpreter(machine)
        for line in lines:
            state.execute(line)
        numbers = state.position, state.offsets, state.shift, round(state.feed or 0, 6)
        return state.modes[:5], *numbers, state.power, machine.tool[0] > 0

    for _ in range(1500):
        done = rng.choices(pieces, k=rng.randint(0, 12))
        assert state_after(replay.lead_in(done, config, (0, 0))) == state_after(done), done


@pytest.mark.parametrize("seed", range(7))
def test_one_run_of_each_fault_in_the_campaign(seed):
    path = Path(__file__).parents[2] / "benchmarks" / "faults.py"
    spec = importlib.util.spec_from_file_location("faults", path)
    faults = sys.modules.get("faults")
    if not faults:
        faults = sys.modules["faults"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(faults)
    outcome = faults.run(seed)
    assert not outcome.problems
    assert outcome.interruptions or outcome.resends or outcome.fault == "stall"


def stream_to_the_end(grbl, lines):
    wire = Wire(grbl.port)
    stream = StreamedJob(Job(lines, grbl.board.config, "job")).begin(wire, wire.describe())
    while stream.step():
        pass


def test_a_board_with_no_room_for_checkpoints_still_draws():
    remove = "import os\nos.remove('lib/inkstep/checkpoint.py')\n"
    with connected(script=remove + IDLE) as grbl:
        stream_to_the_end(grbl, JOB.splitlines()[:10])
        check_drawing(grbl.board.rig.trace.rows(), ROWS[:2])


def test_a_machine_that_homes_for_each_job_does_so_for_a_stream():
    with connected(model={"start": [4, 3]}, home_each_job=True, homing_required=True) as grbl:
        stream_to_the_end(grbl, JOB.splitlines()[:10])
        check_drawing(grbl.board.rig.trace.rows(), ROWS[:2])
        assert grbl.board.rig.position == pytest.approx((0, 0), abs=0.02)
