"""`install` and `image` never put a pen's signal on a laser unasked."""

import io
import json
import os
import select
import subprocess
import sys
import zlib
from contextlib import contextmanager

import pytest

from board_support import bench, complaint, printed_json
from host.test_bundle import stock_uf2
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.board import bundle, installer, link
from inkstep_host.board.board_files import BoardFiles
from inkstep_host.board.installed import Installed
from inkstep_host.commands import cli
from inkstep_host.machines import boards


@pytest.fixture
def blank(tmp_path):
    with bench(tmp_path / "root") as board:
        yield board


class Terminal:
    """`inkstep` with a pseudo-terminal for stdin and stderr."""

    def __init__(self, process, master):
        self.process, self.master = process, master

    def answer(self, prompt, typed):
        """Types once `prompt` has appeared, and returns what was shown until then."""
        shown = b""
        while not shown.endswith(prompt.encode()):
            assert select.select([self.master], [], [], 60)[0], shown
            shown += os.read(self.master, 4096)
        os.write(self.master, typed.encode())
        return shown.decode()

    def end(self):
        printed = self.process.communicate(timeout=60)[0]
        return self.process.returncode, printed


@contextmanager
def terminal(*words):
    master, slave = os.openpty()
    command = [sys.executable, "-m", "inkstep_host", *map(str, words)]
    with subprocess.Popen(command, stdin=slave, stderr=slave, stdout=subprocess.PIPE) as process:
        try:
            yield Terminal(process, master)
        finally:
            process.kill()
            os.close(master)
            os.close(slave)


def test_on_a_terminal_a_first_install_asks_and_so_does_giving_up_a_laser(blank):
    install = "install", "--port", blank.port, "--json"
    with terminal(*install, "--yes") as user:
        listing = user.answer("machine file: ", "\n")
        assert all(f"  {path.stem} " in listing for path in resources.MACHINES.glob("*.toml"))
        user.answer("machine file: ", "\x04")
        assert user.end() == (1, b"")
    assert blank.files() == {}

    with terminal(*install) as user:
        user.answer("machine file: ", "lazer\n")
        assert "no machine or file called lazer" in user.answer("machine file: ", "laser\n")
        report = json.loads(user.end()[1])
    assert (report["machine"], report["warnings"]) == ("laser", [])

    laser = blank.files()
    with terminal(*install) as user:
        assert json.loads(user.end()[1])["written"] == []
    with terminal(*install, "--machine", "plotter") as user:
        user.answer("disconnected? [y/N] ", "\n")
        assert user.end() == (1, b"")
    assert blank.files() == laser
    with terminal(*install, "--machine", "plotter") as user:
        user.answer("disconnected? [y/N] ", "yes\n")
        assert json.loads(user.end()[1])["machine"] == "plotter"


def test_in_a_script_the_default_warns_and_a_laser_goes_only_with_a_yes(blank, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    assert blank.inkstep("install", "--json") == 0
    report = printed_json(capsys)
    assert report["machine"] == "plotter" and "would light a laser" in report["warnings"][0]
    assert blank.inkstep("install", "--machine", "laser", "--json") == 0
    assert printed_json(capsys)["warnings"] == []

    (blank.root / "main.py").write_text("print('mine')\n")
    before = blank.files()
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))  # which is meant for main.py
    assert blank.inkstep("install", "--machine", "gantry") == 1
    assert "disconnect the laser and add --yes" in complaint(capsys)
    with link.connect(blank.port) as board, pytest.raises(installer.InkstepError, match="laser"):
        installer.Installer(board, "plotter").run()
    assert blank.files() == before
    assert blank.inkstep("install", "--machine", "plotter", "--yes") == 0
    assert blank.inkstep("install", "--machine", "corexy") == 0


def wired(name):
    return boards.wire(machines.load(name), boards.load("pico"))


def config(name):
    return json.dumps(wired(name)).encode()


def saved(machine, tool):
    text = json.dumps({"format": 1, "machine": machine, "changes": {"tool": {"type": tool}}})
    return f"{zlib.crc32(text.encode())}\n{text}".encode()


def test_what_counts_as_a_laser(blank):
    pen, laser = config("plotter"), config("laser")
    pen_boot, laser_boot = (bundle.boot_script(wired(name)) for name in ("plotter", "laser"))
    turned = saved("plotter", "laser")
    cases = [
        (False, {}),
        (False, {"boot.py": pen_boot, "machine.old": pen}),
        (False, {"machine.json": pen, "settings.json": saved("other", "laser")}),
        (False, {"machine.json": b"[]", "settings.json": b"\xff"}),
        (True, {"machine.json": config("engraver")}),
        (True, {"machine.json": laser[:-9]}),
        (True, {"boot.py": pen_boot, "machine.old": laser}),
        (True, {"machine.json": pen, "machine.old": laser}),
        (True, {"boot.py": laser_boot}),
        (True, {"boot.py": laser_boot, "machine.old": pen}),
        (True, {"machine.json": laser, "settings.json": saved("laser", "none")}),
        (True, {"machine.json": pen, "settings.json": turned}),
        (True, {"machine.json": pen, "settings.json": b"1\n{}", "settings.json.bak": turned}),
    ]
    with link.connect(blank.port) as board:
        disk = BoardFiles(board)
        for expected, files in cases:
            for path in blank.root.iterdir():
                path.unlink()
            for name, data in files.items():
                (blank.root / name).write_bytes(data)
            assert Installed(disk).laser == expected, files
        # Saved settings outlast an install, but apply only to the machine of their name.
        tools = [Installed(disk).tool(wired(name)) for name in ("plotter", "corexy")]
        assert tools == ["laser", "pen"]


def test_image_asks_or_warns_and_says_what_it_cannot_know(tmp_path, capsys, monkeypatch):
    (tmp_path / "base.uf2").write_bytes(stock_uf2(storage=(0xA0000, 0x40000))[0])
    image = ["image", "--base", str(tmp_path / "base.uf2"), "-o", str(tmp_path / "out.uf2")]
    with terminal(*image) as user:
        user.answer("machine file: ", "\n")
        assert not (tmp_path / "out.uf2").exists()
        user.answer("machine file: ", "wall\n")
        assert b"wall for an RP2040" in user.end()[1]

    monkeypatch.setattr("sys.stdin", io.StringIO())
    assert cli.main(image) == 0
    printed = capsys.readouterr()
    assert "plotter for an RP2040" in printed.out
    assert "no --machine was given" in printed.err and "cannot know what is wired" in printed.err
    assert cli.main([*image, "--machine", "laser"]) == 0
    assert capsys.readouterr().err == ""
