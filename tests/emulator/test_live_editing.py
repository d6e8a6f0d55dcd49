"""Hooks, broken code and the manual's walk-through, on a stock Pico image."""

import os
import select
import threading
import tty
from contextlib import contextmanager

import numpy as np
import pytest

import walk_through
from hook_support import cooked, wobbled
from inkstep_host.base import resources
from inkstep_host.commands import cli
from inkstep_host.virtual.emulator.cable import plugged_in
from support import distance_to_polyline

PLANNER = (resources.FIRMWARE / "motion/planner.py").read_text()
STUCK = "from inkstep import hooks\n@hooks.{}\ndef stuck(*given):\n    while {}:\n        pass\n"


@contextmanager
def on_a_terminal(board):
    """Runs the board in a thread, with its USB on a pseudo-terminal, whose path it yields."""
    master, slave = os.openpty()
    tty.setraw(slave)
    done = threading.Event()

    def relay():
        while not done.is_set():
            if select.select([master], [], [], 0)[0]:
                board.usb.write(os.read(master, 4096))
            board.run(0.002)
            os.write(master, board.usb.read())

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        done.set()
        thread.join()
        os.close(master)
        os.close(slave)


def add_switches(board, steps=80):
    """Each closes when its axis has gone this far back."""
    for axis in "xy":
        at = [steps]

        def step(level, axis=axis, at=at):
            at[0] += level * (2 * board.level(f"{axis}_dir") - 1)
            board.drive(f"{axis}_switch", 0 if at[0] <= 0 else None)

        board.on_edge(f"{axis}_step", step)


def test_the_walk_through(pico, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = pico("plotter", main=True)
    add_switches(board)
    board.usb.read_until(b"help]\r\n")
    with on_a_terminal(board) as port:
        walk_through.at_the_prompt(port)
        _, y = board.steps("y")
        assert y.max() - y[-1] == 5 * 80
        walk_through.change_the_cornering_rule(port)


def test_a_plug_ins_wobble_reaches_the_pins(pico):
    board = pico(cooked("wobble"), {"jobs/a": "G0 X2 Y2\nM3\nG1 X12\n"})
    board.exec("import inkstep; inkstep.open().run('jobs/a')")
    (x_times, x), (y_times, y) = map(board.steps, "xy")
    points = np.column_stack([x, np.interp(x_times, y_times, y)])[160:] / 80
    way = [(2, 2), *wobbled(np.linspace((2.5, 2), (12, 2), 20))]
    assert distance_to_polyline(points, way).max() < 0.02
    assert np.hypot(*(points[-1] - way[-1])) < 0.02


@pytest.mark.parametrize(
    ("hook", "keys", "presses"),
    [
        (("path", True), b"M3 S500 G1 X9 F600\n", 1),
        (("watch", "given[0].position[0] > 1"), b"M3 S500 G1 X9 F600\n", 1),
        (("path", True), b"\x03inkstep.open().run('jobs/a', False, False)\r", 2),
    ],
    ids=["under a sender", "in a watcher", "in the background"],
)
def test_ctrl_c_ends_an_endless_loop(pico, hook, keys, presses):
    files = {"plugins/": "", "plugins/mine.py": STUCK.format(*hook), "jobs/a": "M3 S500 G1 X9\n"}
    board = pico("laser", files, main=True)
    board.usb.read_until(b"help]")
    board.usb.write(keys)
    board.run(2)
    for _ in range(presses + 1):  # one may land in the timer's callback, and only stop the machine
        if b"mine.py" not in board.usb.received:
            board.usb.write(b"\x03")
            board.run(0.3)
    assert b"mine.py" in board.usb.read() and not board.level("laser")
    board.usb.write(b"\x03\x03")  # which the prompt must survive
    board.run(0.05)
    script = "m = inkstep.open(); m.zero(); m.move(0.5, 0); m.wait(); print(m.position)"
    assert board.exec(script) == "(0.5, 0.0)\n"


@pytest.mark.parametrize("fault", ["def (\n", "Planner.sync = lambda self: 1 / 0\n"])
def test_a_laser_with_broken_code_stays_dark_says_why_and_starts_once_that_is_gone(pico, fault):
    path = "lib/inkstep/motion/planner.py"
    board = pico("laser", {path: PLANNER + fault}, main=True)
    board.usb.read_until(b"did not start")
    board.usb.write(b"M3 S1000 G1 X5 F100\n")
    assert f"{path}:{PLANNER.count(chr(10)) + 1}: ".encode() in board.usb.read_until(b"error:9")
    board.run(1)
    assert len(board.rises("led")) >= 3 and not len(board.rises("laser"))
    board.exec(f"import os; os.remove({path!r}); inkstep.reload()")
    board.exec("m = inkstep.open(); m.move(1, 0); m.wait()")
    assert board.steps("x")[1][-1] == 80 and not len(board.rises("laser"))


def test_dev_runs_a_save_with_the_position_kept(pico, tmp_path):
    board = pico("plotter", main=True)
    board.usb.read_until(b"help]")
    board.usb.write(b"G1 X1 Y1 F3000\nG4 P0\n")
    board.usb.read_until(b"ok\r\nok\r\n")
    shift = "from inkstep import hooks\nhooks.path(lambda start, end: [(end[0], end[1] + 1)])\n"
    (tmp_path / "mine.py").write_text(shift)
    (tmp_path / "inkstep/motion").mkdir(parents=True)
    (tmp_path / "inkstep/motion/planner.py").write_text(PLANNER + "# mine\n")
    with plugged_in(board):
        assert cli.main(["dev", str(tmp_path), "--once", "--port", "pico"]) == 0
    board.usb.write(b"M3 G1 X2 F3000\nG4 P0\n")
    board.usb.read_until(b"ok\r\nok\r\n")
    assert [board.steps(axis)[1][-1] for axis in "xy"] == [160, 160]
