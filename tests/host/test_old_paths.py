"""Every firmware module of a release still imports by its old path, wherever it runs."""

import importlib
import subprocess
import sys

import pytest

import support
from board_support import bench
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


def test_with_no_file_for_them_they_import_before_open_and_within_other_imports(tmp_path):
    edited = (resources.FIRMWARE / "motion/maths.py").read_text()
    edited += "from inkstep import storage\nfrom inkstep.settings import load\n"
    script = """
import inkstep.supervisor
from inkstep import job
from inkstep.protocols.grbl_checked import seal
print(inkstep.supervisor.__name__, job.__name__, seal(b"a")[:2].decode())
m = inkstep.open()
for _ in range(2):
    maths = inkstep.load("motion.maths")
    print(maths.storage.__name__, maths.load()["name"] == m.config["name"])
    inkstep.reload()
try:
    import inkstep.protocols.servo
except ImportError as error:
    print(error)
"""
    extra = {"lib/inkstep/motion/maths.py": edited.encode()}
    with installed(tmp_path, machine_with_grbl(), bundle.CHOICES[0], extra) as board:
        assert board.run(script).splitlines() == [
            "inkstep.system.supervisor inkstep.jobs.runner a*",
            *["inkstep.system.storage True"] * 2,
            "no module named 'inkstep.protocols.servo'",
        ]


def test_an_install_removes_the_files_that_stood_for_them(tmp_path):
    with bench(tmp_path / "root") as board:
        stub = board.root / "lib/inkstep/supervisor.mpy"
        stub.parent.mkdir(parents=True)
        stub.write_bytes(b"M\ninkstep --------")
        assert board.inkstep("install") == 0
        left = {
            edits.module_of(path.relative_to(board.root).as_posix())
            for path in stub.parent.rglob("*")
        }
        assert "machine" in left and not left & set(modules.moved())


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
