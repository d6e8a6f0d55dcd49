"""Every firmware module of a release still imports by its old path, wherever it runs."""

import importlib
import subprocess
import sys

import pytest

import support
from grbl_support import machine_with_grbl
from host.test_bundle import installed
from inkstep.system.aliases import ALIASES
from inkstep_host.base import resources
from inkstep_host.board import bundle, edits, unmarked
from inkstep_host.board.bundle import modules
from inkstep_host.commands import cli
from inkstep_host.virtual.board import VirtualBoard

RELEASED = sorted({edits.module_of(path) for path in unmarked.SOURCES} - {""})
USE = """
from inkstep.protocols.grbl_checked import seal
from inkstep.supervisor import Supervisor
import inkstep.storage
report(seal(b"a")[:2].decode(), type(m.supervisor) is Supervisor, inkstep.storage.read("none"))
report(inkstep.load("job").Job is inkstep.load("jobs.runner").Job, inkstep.load("nothing", True))
"""
USED = [["a*", True, None], [True, None]]


def importing(names):
    return "".join(f"import inkstep.{name}; inkstep.load({name!r})\n" for name in names)


def test_each_released_module_has_a_file_or_an_alias():
    assert [name for name in RELEASED if modules.current(name) not in modules.sources()] == []
    assert set(ALIASES) <= set(RELEASED)


def test_under_cpython_an_old_path_is_the_very_module():
    for old, new in modules.moved().items():
        found = importlib.import_module(f"inkstep.{old}")
        assert found is importlib.import_module(f"inkstep.{new}")
        assert found.__spec__.name == f"inkstep.{new}"
    script = "from inkstep import job; import inkstep.supervisor as s; print(job.Job, s.Supervisor)"
    assert b"jobs.job.Job" in subprocess.check_output([sys.executable, "-c", script])


def test_on_the_virtual_board_and_after_a_reload():
    script = importing(modules.moved()) + USE + "inkstep.reload()" + USE
    with VirtualBoard(machine_with_grbl()) as board:
        assert support.run(board, script) == USED * 2


@pytest.mark.parametrize("kind", ["loose", "packed", "joined"])
def test_on_an_installed_board(tmp_path, kind):
    config = machine_with_grbl()
    joined = next(each for each in bundle.CHOICES if each.joined)
    contents = {"loose": bundle.CHOICES[0], "packed": bundle.CHOICES[1], "joined": joined}[kind]
    there = {*modules.needed(config, "virtual", contents.without)[0], modules.SMALL}
    names = [name for name in RELEASED if modules.current(name) in there]
    assert {"memory", "importer", "holes", "job", "motion.arcs"} <= set(names)
    old = [f"inkstep.{name}" for name in modules.moved()]
    loaded = f"report([name for name in __import__('sys').modules if name in {old}])\n"
    with installed(tmp_path, config, contents) as board:
        assert support.run(board, loaded + importing(names) + USE) == [[], *USED]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("job", "jobs/runner.py"),
        ("inkstep.memory", "system/small.py"),
        ("protocols/grbl_checked.py", "protocols/grbl/checked.py"),
        ("grbl_status", "protocols/grbl/status.py"),
    ],
)
def test_source_finds_the_new_file(tmp_path, monkeypatch, old, new):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["source", old]) == 0
    assert (tmp_path / "inkstep" / new).read_bytes() == (resources.FIRMWARE / new).read_bytes()
