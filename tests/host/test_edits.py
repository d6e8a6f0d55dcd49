"""What `install` does with the modules that it finds on a board."""

import shutil
from pathlib import Path

import pytest

from board_support import bench, printed_json
from inkstep_host.base import resources
from inkstep_host.board import installer
from inkstep_host.board.bundle import marks
from inkstep_host.board.bundle.compiler import precompile

RELEASED = Path(__file__).parents[1] / "releases/6659534/stored/pen/lib"
LIB = "lib/inkstep/"


@pytest.fixture
def board(tmp_path):
    with bench(tmp_path / "root") as board:
        yield board


def put(board, name, data):
    (board.root / LIB / name).parent.mkdir(parents=True, exist_ok=True)
    (board.root / LIB / name).write_bytes(data)
    return data


def edit(board, name):
    return put(board, name, (resources.FIRMWARE / name).read_bytes() + b"MINE = 1\n")


def age(board, name):
    """Make an installed file look as if it came from another source."""
    path = board.root / LIB / name
    put(board, name, path.read_bytes()[: -marks.HASH_DIGITS] + b"0" * marks.HASH_DIGITS)


def install(board, capsys, *flags):
    assert board.inkstep("install", "--machine", "plotter", "--json", *flags) == 0
    return printed_json(capsys)


def test_a_released_board_loses_only_what_was_inksteps(board, capsys):
    shutil.copytree(RELEASED, board.root / "lib", dirs_exist_ok=True)
    planner = board.files()[LIB + "motion/planner.py"]
    moved = put(board, "supervisor.py", b"1 / 0\n")
    put(board, "supervisor.py.old", b"older")
    compiled = put(board, "machine.mpy", precompile("1 / 0", "machine.py", "x64", True))
    own = put(board, "kinematics/mine.mpy", precompile("A = 5", "mine.py", "x64", True))
    edit(board, "tools/none.py")  # whose source is as it was released
    report, files = install(board, capsys), board.files()

    assert sorted(report["edited"]) == [
        LIB + "kinematics/mine.mpy",
        LIB + "tools/none.py",
    ]
    assert LIB + "modules.bin" not in files
    assert not {LIB + "memory.mpy", LIB + "importer.mpy"} & set(files)
    names = ("motion/planner.py.old", "supervisor.py.old", "supervisor.py.old1", "machine.mpy.old")
    assert [files[LIB + name] for name in names] == [planner, b"older", moved, compiled]
    assert files[LIB + "kinematics/mine.mpy"] == own
    assert (
        "lib/inkstep/supervisor.py was edited against an earlier inkstep, so it is now "
        "supervisor.py.old1: run `inkstep source system.supervisor`, make your change there, and "
        "copy it back"
    ) in report["warnings"]
    used = "[inkstep.load('tools.none').MINE, inkstep.load('kinematics.mine').A]"
    assert board.ask("", used) == [1, 5]
    again = install(board, capsys)
    assert (again["written"], again["warnings"], board.files()) == ([], [], files)


def test_a_later_release_sets_aside_only_the_edits_whose_original_changed(board, capsys):
    install(board, capsys)
    fresh = board.files()
    outdated, current = edit(board, "motion/planner.py"), edit(board, "motion/arcs.py")
    for name in ("motion/planner.mpy", "__init__.mpy"):
        age(board, name)
    put(board, "motion/gone.mpy", fresh[LIB + "errors.mpy"])  # a module of that release alone
    report = install(board, capsys)
    assert report["edited"] == [LIB + "motion/arcs.py"]
    assert len(report["warnings"]) == 1 and "inkstep source motion.planner" in report["warnings"][0]
    mine = {LIB + "motion/planner.py.old": outdated, LIB + "motion/arcs.py": current}
    assert board.files() == fresh | mine


def test_an_install_cut_short_still_says_what_it_set_aside(board, capsys, monkeypatch):
    shutil.copytree(RELEASED, board.root / "lib", dirs_exist_ok=True)
    (board.root / "machine.json").write_text("{}")

    def cut(self, path):
        raise installer.InkstepError("the cable is out")

    with monkeypatch.context() as patch:
        patch.setattr(installer.BoardFiles, "remove", cut)
        assert board.inkstep("install", "--machine", "plotter") == 1
    capsys.readouterr()
    assert any("planner.py.old" in each for each in install(board, capsys)["warnings"])


def test_a_small_board_keeps_an_edit_until_the_firmware_changes(board, capsys):
    install(board, capsys)
    text = edit(board, "motion/homing.py")
    assert install(board, capsys, "--smallest")["edited"] == [LIB + "motion/homing.py"]
    names = ("__init__.mpy", "small.mpy", "modules.bin", "motion/homing.py")
    assert {path for path in board.files() if path[:4] == "lib/"} == {LIB + name for name in names}
    assert board.ask("", "inkstep.load('motion.homing').MINE") == 1
    age(board, "__init__.mpy")
    assert install(board, capsys)["edited"] == []
    files = board.files()
    assert files[LIB + "motion/homing.py.old"] == text
    assert not {LIB + "small.mpy", LIB + "modules.bin"} & set(files)
