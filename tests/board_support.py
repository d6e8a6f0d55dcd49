"""Helpers for tests that drive `inkstep virtual` as a user does."""

import json
import subprocess
import sys
from contextlib import contextmanager

import support
from inkstep_host.board import link
from inkstep_host.commands import cli


class Bench:
    """A served virtual board, whose files are in the folder `root` if it has one."""

    def __init__(self, port, root):
        self.port, self.root = port, root

    def inkstep(self, *arguments):
        return cli.main([*map(str, arguments), "--port", self.port])

    def mpremote(self, *arguments, cwd=None, check=True):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=60)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout + done.stderr

    def ask(self, code="", expression="None"):
        """Runs `code` with the machine as `m`, and returns the value of `expression`."""
        with link.connect(self.port) as board:
            board.exec("import inkstep\nm = inkstep.open()\n" + code)
            return board.eval(expression)

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.is_file())
        return {path.relative_to(self.root).as_posix(): path.read_bytes() for path in paths}


@contextmanager
def bench(root=None, *arguments):
    where = ["--root", root] if root else []
    with support.virtual_command("--speed", 2, *where, *arguments) as paths:
        yield Bench(paths["usb"], root)


def printed_json(capsys):
    return json.loads(capsys.readouterr().out.splitlines()[-1])


def complaint(capsys):
    """The one line that a failed command ends with."""
    *_, line = capsys.readouterr().err.splitlines()
    assert line.startswith("inkstep: ")
    return line
