"""Follows docs/live-editing.md word for word, with the real mpremote, against a board's port."""

import os
import re
import select
import shlex
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from inkstep_host.commands import cli

PAGE = (Path(__file__).parents[1] / "docs" / "live-editing.md").read_text()


def blocks(heading):
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    found = re.findall(r"```(\w+)\n(.*?) *```", section, re.DOTALL)
    return [(language, textwrap.dedent(block)) for language, block in found]


def mpremote(port):
    return [sys.executable, "-m", "mpremote", "connect", port]


class Terminal:
    """mpremote at its prompt, on a terminal of its own."""

    def __init__(self, port):
        self.master, self.slave = os.openpty()
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), self.slave)
        self.process = subprocess.Popen(mpremote(port), **pipes)
        self.type("", "to exit this shell\r?\n")
        time.sleep(0.2)  # it then flushes its terminal

    def type(self, keys, until=r"\n(>>> |\.\.\. +)$"):
        os.write(self.master, keys.encode())
        shown, deadline = "", time.monotonic() + 120
        while not re.search(until, shown):
            assert time.monotonic() < deadline and self.process.poll() is None, shown
            if select.select([self.master], [], [], 0.1)[0]:
                shown += os.read(self.master, 4096).decode()
        assert "\n" not in shown.replace("\r\n", "") or not keys, repr(shown)
        return shown

    def leave(self):
        os.write(self.master, b"\x18")
        try:
            assert self.process.wait(30) == 0
        finally:
            self.process.kill()
            os.close(self.master)
            os.close(self.slave)


def at_the_prompt(port):
    [(_, text)] = blocks("At the prompt")
    terminal = Terminal(port)
    try:
        assert "Ctrl-C" in terminal.type("help()\r", r"ok\r\n")
        terminal.type("\x03")
        for line, printed in re.findall(r"(?m)^(?:>>>|\.\.\.) ?(.*)\n((?:[^>.].*\n)*)", text):
            shown = terminal.type((line.strip() or "\x08") + "\r").split("\r\n")[1:-1]
            assert shown == printed.splitlines()
        assert "@hooks.path" in terminal.type("help(m)\r")
    finally:
        terminal.leave()


def change_the_cornering_rule(port):
    """In the current folder."""

    def run(*words):
        done = subprocess.run(
            [*mpremote(port), *words], capture_output=True, text=True, timeout=120
        )
        assert not done.returncode, done.stdout + done.stderr
        return done.stdout

    printed = ""
    for language, text in blocks("Change the cornering rule"):
        if language == "python":
            Path("figure.py").write_text(text)
        elif language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            source = Path("inkstep/motion/planner.py")
            assert source.read_text().count(old) == 1
            source.write_text(source.read_text().replace(old, new))
        for program, *words in map(shlex.split, text.splitlines() if language == "sh" else ()):
            if program == "inkstep":
                assert cli.main(words) == 0
            else:
                printed += run(*words)
    assert run("resume", "exec", "print(m.homed, m.position)").strip() == "True (40.0, 20.0)"
    printed += run("resume", "run", "figure.py")
    before, stopping, restored = map(int, re.findall(r"(\d+) ms", printed))
    # From rest to rest, a side takes length / speed + speed / acceleration.
    side_ms = 1000 * (7.7646 / 100 + 100 / 2000)
    assert stopping == pytest.approx(12 * side_ms, rel=0.04)
    assert max(before, restored) < 0.92 * stopping
