"""`inkstep draw` against `inkstep virtual`."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from grbl_support import BANNER, check_drawing, machine_file
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.terminals import Terminals
from support import virtual_command

ROWS = [[(20, 20 + 5 * i), (80, 20 + 5 * i)] for i in range(6)]


def svg(path, strokes, colours=("black",)):
    lines = "".join(
        f'<path d="M{a} {100 - b} L{c} {100 - d}" stroke="{colours[i % len(colours)]}"/>'
        for i, ((a, b), (c, d)) in enumerate(strokes)
    )
    size = 'width="100mm" height="100mm" viewBox="0 0 100 100"'
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{lines}</svg>')
    return path


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@contextmanager
def drawing(port, *arguments):
    command = [sys.executable, "-m", "inkstep_host", "draw", "--port", port, *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def draw(port, *arguments):
    with drawing(port, *arguments) as process:
        out, errors = process.communicate(timeout=120)
    return process.returncode, out, errors


def read_until(process, text):
    while text not in (line := process.stderr.readline()):
        assert line, f"it ended without saying {text}"
    return line


@contextmanager
def served(board):
    """Like `inkstep virtual`, with the models in reach."""
    terminals, ready = Terminals(board, 3), threading.Event()
    thread = threading.Thread(target=terminals.run, args=(ready.set,))
    thread.start()
    try:
        assert ready.wait(60)
        yield terminals
    finally:
        terminals.stopping = True
        thread.join()


def test_it_draws_with_progress_and_asks_for_each_pen(tmp_path):
    picture, trace = svg(tmp_path / "a.svg", ROWS[:4], ("red", "blue")), tmp_path / "trace.csv"
    with virtual_command("--trace", trace, "--speed", 3) as ports:
        with drawing(ports["usb"], picture, "--by-colour", "--json") as process:
            assert "left" in read_until(process, "%")
            assert "Enter" in read_until(process, "Change the pen for layer")
            time.sleep(0.5)
            out, _ = process.communicate("\n", timeout=120)
        assert (process.returncode, json.loads(out)["drawn_mm"]) == (0, 240)
        status, _, errors = draw(ports["usb"], "--resume")
        assert (status, errors) == (1, "inkstep: the board has no interrupted job\n")
    rows = np.loadtxt(trace, delimiter=",", skiprows=1)
    check_drawing(rows, ROWS[:4])
    assert rows[:, 1:3].min() >= 0  # it did not home unasked
    assert np.diff(rows[rows[:, 1] > 1, 0]).max() > 1 and rows[-1, 3] == 0


def test_ctrl_c_lifts_the_pen_and_resume_goes_on_without_homing(tmp_path):
    picture = svg(tmp_path / "a.svg", ROWS)
    with VirtualBoard() as board, served(board) as terminals:
        port = terminals.usb.path
        with drawing(port, picture, "--speed", 40) as process:
            read_until(process, "%")
            process.send_signal(signal.SIGINT)
            assert "--resume" in read_until(process, "interrupted")
            assert process.wait(30) == 1
        changed = svg(picture, ROWS[:2])
        status, _, errors = draw(port, changed, "--speed", 40, "--resume")
        assert status == 1 and "not the job that was interrupted" in errors
        assert board.rig.tool.level == 0 and board.rig.trace.rows()[:, 2].max() < 45

        status, _, errors = draw(port, "--resume")
        assert status == 0 and "a.svg has changed" in errors
    rows = board.rig.trace.rows()
    check_drawing(rows, ROWS)
    assert rows[:, 1:3].min() >= 0


def test_a_board_that_stops_answering_times_out_and_resumes_after_a_restart(tmp_path):
    picture = svg(tmp_path / "a.svg", ROWS)
    with VirtualBoard(model={"start": [9, 6]}) as board:
        flags = "--home", "--speed", 40
        with served(board) as terminals, drawing(terminals.usb.path, picture, *flags) as process:
            read_until(process, "%")
            os.kill(board.process.pid, signal.SIGSTOP)
            message = read_until(process, "stopped answering")
            assert "inkstep draw --resume" in message and process.wait(30) == 1
        board.cut_power()
        with served(board) as terminals:
            assert draw(terminals.usb.path, "--resume")[0] == 0
    check_drawing(board.rig.trace.rows(), ROWS)


def test_it_draws_over_a_uart_and_stops_if_nobody_changes_the_pen(tmp_path):
    picture, trace = svg(tmp_path / "a.svg", ROWS[:2], ("red", "blue")), tmp_path / "trace.csv"
    machine = machine_file(tmp_path)
    with virtual_command("--machine", machine, "--trace", trace, "--speed", 2) as ports:
        status, _, errors = draw(ports["usb"], picture)
        assert status == 1 and "does not take G-code on USB" in errors
        status, _, errors = draw(ports["uart"], picture, "--by-colour")
        assert status == 1 and "nobody is there to change the pen" in errors
        assert draw(ports["uart"], "--resume", "--no-pause")[0] == 0
    check_drawing(np.loadtxt(trace, delimiter=",", skiprows=1), ROWS[:2])


def test_ctrl_c_and_mpremote_reach_the_repl_and_one_call_goes_back():
    with virtual_command() as ports:
        with serial.Serial(ports["usb"], timeout=30) as port:
            port.write(b"$I\n")
            assert port.read_until(b"ok\r\n").endswith(b"ok\r\n")
            port.write(b"G1 X200 F600\n!" + b"G1 Y1\nG1 Y0\n" * 400)  # held, and every buffer full
            port.write(b"\x03")
            assert port.read_until(b">>> ").endswith(b">>> ")
            port.write(b"inkstep.serve()\r")
            assert BANNER.encode() in port.read_until(b"help]")
            port.write(b"$X\nG0 X200\n")
            assert port.read_until(b"ok\r\nok\r\n").endswith(b"ok\r\nok\r\n")
        command = [sys.executable, "-m", "mpremote", "connect", ports["usb"], "eval", "6 * 7"]
        assert subprocess.check_output(command, timeout=60).split() == [b"42"]
