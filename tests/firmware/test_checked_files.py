"""A file is read through before it runs, unless it has passed with these limits already."""

import re

import pytest

from inkstep.system import storage
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import PRELUDE, run

ABSOLUTE = "G0 X5 Y5\nG1 X9 F6000\nG91 Y2\n"
RELATIVE = "G91 G0 X-3 Y1\n"
# `attempt` reports whether the file was read through, or else the error.
ATTEMPT = """
from inkstep.jobs import check
rehearse, read = check.rehearse, []
check.rehearse = lambda *arguments: read.append(1) or rehearse(*arguments)
def attempt(path="jobs/a", **options):
    read.clear()
    before = m.position
    try:
        m.run(path, **options)
        report(bool(read))
    except MachineError as error:
        m.wait()
        report(str(error) if m.position == before else "it moved")
"""


@pytest.fixture
def board():
    with VirtualBoard(machines.load("plotter", homing=[])) as board:
        (board.root / "jobs/a").write_text(ABSOLUTE)
        yield board


def attempts(board, script="attempt()"):
    return run(board, ATTEMPT + script)


def test_a_file_is_checked_once_from_any_start_and_across_resets(board):
    assert attempts(board, "attempt(); m.move(1, 2); attempt()") == [True, False]
    (board.root / "jobs/copy").write_text(ABSOLUTE)
    assert attempts(board, "attempt(); attempt('jobs/copy')") == [False, False]


def test_a_changed_file_is_checked_again_and_a_bad_one_every_time(board):
    assert attempts(board) == [True]
    (board.root / "jobs/a").write_text(ABSOLUTE.replace("Y2", "Y3"))
    assert attempts(board) == [True]
    (board.root / "jobs/a").write_text(ABSOLUTE.replace("Y2", "Y-6"))
    first, second = attempts(board, "attempt(); attempt()")
    assert first == second and first.startswith("jobs/a:3: X9.00 Y-1.00 is outside")


def test_a_run_without_the_check_does_not_count_as_one(board):
    assert attempts(board, "attempt(check=False); attempt()") == [False, True]


def test_other_limits_need_another_check(board):
    script = """
attempt()
m.configure(max_speed=150); attempt()
m.move(0, 0); m.configure(work_area=(0, 0, 8, 8), window=(0, 0, 8, 8)); attempt()
m.configure(soft_limits=False); attempt()
m.move(0, 0); m.configure(soft_limits=True); attempt()
"""
    first, faster, smaller, unlimited, limited = attempts(board, script)
    assert (first, faster, unlimited) == (True, False, True)
    assert smaller == limited and smaller.startswith("jobs/a:2: X9.00 Y5.00 is outside")


@pytest.mark.parametrize(
    "text",
    [
        RELATIVE,
        "G92 X0 Y0\nG0 X-3 Y1\n",
        "G10 L20 P1 X0\nG0 X-3 Y1\n",
        "G0 Y1\nG91 X-3\n",
        "G91 G2 X0 Y0 I-1.5 F6000\n",
        "G91 G28 X-3\n",
    ],
)
def test_a_file_that_depends_on_its_start_is_checked_for_each(board, text):
    (board.root / "jobs/a").write_text(text)
    script = "for x in 4, 4, 5, 2:\n m.move(x, 2); m.wait(); attempt()"
    *passed, refused = attempts(board, script)
    assert passed == [True, False, True] and "X-1.00" in refused


def test_a_hook_may_change_the_moves_so_the_record_is_neither_used_nor_made(board):
    hooked = "hooks.path(lambda start, end: [end]); attempt(); "
    script = f"from inkstep import hooks; {hooked}hooks.clear(); attempt(); {hooked}"
    assert attempts(board, script) == [True] * 3


def test_the_record_keeps_the_latest_files_and_stays_small(board):
    for i in range(40):
        (board.root / f"jobs/{i}").write_text(f"; {i}\n")
    script = "for i in list(range(40)) + [39, 20, 0]:\n attempt('jobs/%d' % i)"
    assert attempts(board, script) == [True] * 40 + [False, False, True]
    assert (board.root / "checked.json").stat().st_size < 512


def with_checksum(text):
    return storage._checksum(text) + b"\n" + text


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff\x00" * 40,
        b'123\n{"format": 1, "passed": [1',
        with_checksum(b'{"format": 2, "other": 1}'),
        with_checksum(b'{"format": 1}'),
        with_checksum(b'{"format": 1, "passed": 7}'),
        with_checksum(b"[1]"),
    ],
    ids=["empty", "noise", "cut short", "newer", "no list", "not a list", "not a table"],
)
def test_a_damaged_record_costs_one_check(board, data):
    (board.root / "checked.json").write_bytes(data)
    script = "attempt(); attempt(); report(m.position)"
    assert attempts(board, script) == [True, False, [9, 7]]


def test_a_long_check_tells_its_progress_every_second(board):
    (board.root / "jobs/a").write_text("G0 X1 Y1\n" + "X1.001\nX1\n" * 3000 + "X999\n")
    script = """
check = m.paths.check_moves  # a virtual board computes in no time
m.paths.check_moves = lambda moves: machine.advance(0.05) or check(moves)
try:
    m.run("jobs/a")
except OutOfBounds:
    print(m.supervisor.checking)
"""
    began = board.now
    printed = board.run(PRELUDE + script)
    percents = [int(each) for each in re.findall(r"\[MSG:checking jobs/a: (\d+) %\]", printed)]
    seconds = board.now - began
    assert seconds > 4 and seconds - 2 < len(percents) <= seconds
    assert percents == sorted(percents) and 0 < percents[0] < 35 and 70 < percents[-1] <= 100
    assert printed.split()[-1] == "False"
