"""A Pico's heap has room for the fullest machines, however they are used."""

import gzip
import random
import zlib

import pytest

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.virtual.emulator import BoardError

LASER = machines.load("laser", homing=[], checkpoint_s=0)
LINES = [f"G1 X{i % 2} Y{i / 4} F9000" for i in range(1, 9)] + ["G2 X0 Y2 I1", "G0 X0 Y0"]


def after_a_sender(pico, files, config=LASER):
    """A board that has loaded Grbl, its commands and its settings, at the REPL."""
    board = pico(config, files, main=True)
    board.usb.read_until(b"help]", 5)
    for line in ["$$", *LINES, "G4 P0"]:
        board.usb.write(line.encode() + b"\n")
        board.usb.read_until(b"ok\r\n")
    board.usb.write(b"\x03")
    board.usb.read_until(b">>> ")
    board.exec("import inkstep; m = inkstep.open(); m.zero()")
    return board


def padded():
    """The job between two copies of 13 KB of noise, so that gzip refers that far back."""
    rng = random.Random(1)
    remarks = "".join(f"; {rng.randbytes(30).hex()}\n" for _ in range(200))
    return (remarks + "\n".join(LINES) + "\n" + remarks).encode()


def test_a_job_from_gzip_itself_runs_from_the_button_after_a_reset(pico):
    board = pico(LASER, {"jobs/a.gz": gzip.compress(padded())}, main=True)
    board.usb.read_until(b"help]", 5)
    board.drive("button", 0)
    board.run(0.1)
    board.drive("button", 1)
    board.run(6)
    assert len(board.rises("x_step")) == 12 * 80


def test_with_no_room_for_a_large_window_only_gzips_own_job_is_refused(pico):
    small = zlib.compress(padded(), wbits=16 + 10)
    board = after_a_sender(pico, {"jobs/a.gz": gzip.compress(padded()), "jobs/b.gz": small})
    board.exec("m.run('jobs/b.gz'); import gc; gc.collect()", 30)
    board.exec("taken = [bytearray(1000) for _ in range(gc.mem_free() // 1000 - 31)]")
    with pytest.raises(BoardError, match="no room to unpack it"):
        board.exec("m.run('jobs/a.gz', check=False)")
    board.exec("m.run('jobs/b.gz')", 30)
    assert len(board.rises("x_step")) == 3 * 12 * 80


@pytest.mark.parametrize("name", ["planner", "speeds", "moves"])
def test_an_edited_module_is_reloaded_again_and_again(pico, name):
    source = (resources.FIRMWARE / f"motion/{name}.py").read_text() + "EDITED = 1\n"
    board = after_a_sender(pico, {"jobs/a": "\n".join(LINES), "edited": source})
    board.exec(f"m.run('jobs/a'); import os; os.rename('edited', 'lib/inkstep/motion/{name}.py')")
    for _ in range(3):
        board.exec("inkstep.reload(); m.run('jobs/a')", 60)
    assert board.exec(f"print(inkstep.load('motion.{name}').EDITED, m.homed)") == "1 True\n"
    assert len(board.rises("x_step")) == 5 * 12 * 80


def test_a_reload_in_a_background_job(pico):
    source = (resources.FIRMWARE / "motion/planner.py").read_text()
    board = after_a_sender(pico, {"jobs/a": "\n".join(LINES * 25), "edited": source})
    board.exec("import os; os.rename('edited', 'lib/inkstep/motion/planner.py')")
    board.exec("m.run('jobs/a', False); inkstep.reload()", 60)
    board.exec("while m.runner.active(): m.supervisor.sleep()\nm.wait()", 60)
    assert len(board.rises("x_step")) == 26 * 12 * 80


@pytest.mark.parametrize("name", ["plotter", "arm", "engraver", "stepper"])
def test_loading_a_machine_leaves_a_large_piece_free(pico, name):
    board = pico(name)
    board.exec("import inkstep; m = inkstep.open(); inkstep.load('jobs.runner')")
    assert board.exec("print(len(bytearray(40_000)))") == "40000\n"
