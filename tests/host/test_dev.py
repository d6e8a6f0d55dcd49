"""`inkstep dev`, and code that is broken, on a served virtual board."""

import queue
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
import serial

from board_support import bench
from inkstep_host.base import resources

SHIFT = """from inkstep import hooks
@hooks.path
def shift(start, end):
    yield end[0], end[1] + {}
"""
PLANNER = (resources.FIRMWARE / "motion/planner.py").read_text()
DRAW = "m.move(5, 5); m.down(); m.line(9, 5); m.up(); m.wait()"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    with bench(tmp_path_factory.mktemp("root")) as board:
        assert board.inkstep("install") == 0
        yield board


@pytest.fixture
def board(installed):
    yield installed
    for pattern in "plugins/*", "lib/**/*.py", "lib/**/*.old":
        for path in installed.root.glob(pattern):
            path.unlink()
    installed.mpremote("ls")  # a soft reset


@contextmanager
def dev(board, folder):
    """Yields a function that waits for a line of its output, and returns all up to that."""
    command = [sys.executable, "-m", "inkstep_host", "dev", folder, "--port", board.port]
    lines = queue.Queue()

    def until(text):
        said = ""
        while text not in said:
            said += lines.get(timeout=60)
        return said

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as p:
        reader = threading.Thread(target=lambda: list(map(lines.put, p.stdout)))
        reader.start()
        try:
            until("watching")
            yield until
        finally:
            p.terminate()
            reader.join()
    assert p.returncode == 0


def test_each_save_runs_with_the_position_kept_and_a_bad_one_shows_its_line(board, tmp_path):
    mine, planner = tmp_path / "mine.py", tmp_path / "inkstep/motion/planner.py"
    planner.parent.mkdir(parents=True)
    (tmp_path / "script.py").write_text("import inkstep\ninkstep.open().move(99, 99)\n")
    board.ask("m.zero(3, 4)")
    with dev(board, tmp_path) as until:
        mine.write_text(SHIFT.format(2))
        until("running plugins/mine.py")
        assert board.ask("", "[m.homed, m.position]") == [True, [3, 4]]
        assert board.ask(DRAW, "m.position") == [9, 7]
        for text, said in ("def (", "line 1"), (SHIFT.format(1) + "oops\n", "line 5"):
            mine.write_text(text)
            assert said in (shown := until("not running")) and "mine.py" in shown
            assert board.ask(DRAW, "m.position") == [9, 7]
        mine.write_text(SHIFT.format(3).replace("shift", "renamed"))
        until("running")
        planner.write_text(PLANNER + "Planner.mark = 7\n")
        until("running inkstep/motion/planner.py")
        assert board.ask(DRAW, "[m.position, m.planner.mark, m.homed]") == [[9, 8], 7, True]
        for path in mine, planner:
            path.unlink()
            until("running")
        assert board.ask(DRAW, "[m.position, hasattr(m.planner, 'mark')]") == [[9, 5], False]
    assert not (board.root / "plugins/script.py").exists()


def test_a_save_waits_for_a_standstill(board, tmp_path):
    with dev(board, tmp_path) as until:
        board.ask("m.zero(); m.down(); m.line(40, 0, 10)")
        (tmp_path / "mine.py").write_text(SHIFT.format(2))
        until("waiting: the machine is moving")
        assert not (board.root / "plugins/mine.py").exists()
        until("running")
        assert board.ask("", "[m.position, m.state]") == [[40, 0], "idle"]


def power_on(board):
    """Returns what a sender is told of a move."""
    with serial.Serial(board.port, timeout=20) as port:
        port.write(b"\r\x03")
        port.read_until(b">>> ")
        port.write(b"\x02\x04")
        port.read_until(b"did not start")
        port.reset_input_buffer()
        port.write(b"?G1 X5 F100\n")
        return port.read_until(b"error:9\r\n").decode()


LAST = PLANNER.count("\n") + 1
BROKEN = {
    "a typo": ("lib/inkstep/motion/planner.py", PLANNER + "def (\n", LAST),
    "a fault as it is built": (
        "lib/inkstep/motion/planner.py",
        PLANNER + "Planner.sync = lambda self: 1 / 0\n",
        LAST,
    ),
    "a plug-in": ("plugins/mine.py", SHIFT.format(1) + "oops\n", 5),
}


@pytest.mark.parametrize(
    ("fault", "cure"), [*zip(BROKEN, ["remove", "mend", "dev"], strict=True), ("a typo", "install")]
)
def test_a_board_that_cannot_start_says_why_and_is_mended_in_one_step(
    board, tmp_path, capsys, fault, cure
):
    name, text, line = BROKEN[fault]
    path, innocent = board.root / name, board.root / "lib/inkstep/motion/arcs.py"
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    innocent.write_text((resources.FIRMWARE / "motion/arcs.py").read_text() + "# mine\n")
    said = power_on(board)
    assert "<Alarm|" in said and f"{name}:{line}: " in said
    if cure == "install":
        assert board.inkstep("install") == 0
        warnings = capsys.readouterr().err
        assert f"{name}:{line}: SyntaxError" in warnings and "arcs" not in warnings
        assert path.with_suffix(".py.old").read_text() == text and innocent.exists()
    elif cure == "dev":
        (tmp_path / "mine.py").write_text(SHIFT.format(0))
        assert board.inkstep("dev", tmp_path, "--once") == 0
    else:
        path.unlink() if cure == "remove" else path.write_text(PLANNER)
        board.mpremote("resume", "exec", "import inkstep; inkstep.reload()")
    assert board.ask("m.zero(); " + DRAW, "m.position") == [9, 5]


STUCK = "from inkstep import hooks\n@hooks.{}\ndef stuck(*given):\n    while {}:\n        pass\n"


@pytest.mark.parametrize(
    ("hook", "keys"),
    [
        (("path", True), b"inkstep.serve()\rM3 G1 X9 F600\n"),
        (("watch", "given[0].position[0] > 2"), b"inkstep.serve()\rM3 G1 X9 F600\n"),
        (("path", True), b"m.run('jobs/a', False, False)\r"),
    ],
    ids=["under a sender", "in a watcher", "in the background"],
)
def test_ctrl_c_ends_an_endless_loop_and_shows_where_it_was(board, hook, keys):
    (board.root / "plugins").mkdir(exist_ok=True)
    (board.root / "plugins/mine.py").write_text(STUCK.format(*hook))
    (board.root / "jobs/a").write_text("M3 G1 X9\n")
    board.mpremote("exec", "import inkstep; m = inkstep.open(); m.zero()")
    with serial.Serial(board.port, timeout=1) as port:
        port.write(keys)
        said, deadline = b"", time.monotonic() + 30
        while b"mine.py" not in said:  # how soon it has stuck depends on this computer
            assert time.monotonic() < deadline, said
            time.sleep(1.5)
            port.write(b"\x03")
            said += port.read(9999)
    assert board.ask("m.clear(); m.move(1, 1); m.wait()", "[m.position, m.power]") == [[1, 1], 0]
