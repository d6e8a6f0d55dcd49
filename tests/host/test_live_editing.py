"""Live editing with the real mpremote, against an installed virtual board."""

import re
import time
from pathlib import Path

import numpy as np
import pytest

import walk_through
from board_support import bench, complaint
from grbl_support import check_drawing
from inkstep_host.base import resources
from inkstep_host.board import link
from inkstep_host.commands import cli

DOCS = Path(__file__).parents[2] / "docs"
RELOAD = ("exec", "import inkstep; inkstep.reload()")
PLANNER = (resources.FIRMWARE / "motion/planner.py").read_text()
WHERE = "[m.homed, m.position]"
MARK = "getattr(inkstep.load('motion.planner'), 'MARK', None)"


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with bench(tmp_path_factory.mktemp("root")) as board:
        assert board.inkstep("install") == 0
        yield board


def test_the_walk_through_on_a_plain_virtual_board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with bench(None, "--trace", "trace.csv") as board:
        walk_through.at_the_prompt(board.port)
        walk_through.change_the_cornering_rule(board.port)
    rows = np.loadtxt("trace.csv", delimiter=",", skiprows=1)
    first = np.flatnonzero(np.diff(rows[:, 3]) < 0)[0]
    check_drawing(rows[: first + 2], [[(10, 10), (20, 15), (30, 10)]])


def test_help_lists_every_call_of_the_manual_and_every_hook(board):
    said = board.mpremote("resume", "exec", "import inkstep; help(inkstep.open()); help(len)")
    calls = re.findall(r"[`, ](\w+)\(", (DOCS / "api.md").read_text().split("## ")[1])
    for name in set(calls) - {"help"}:
        assert re.search(rf"(?m)^m\.{name}\(", said), name
    for name in re.findall(r"hooks\.(\w+)", (DOCS / "hooks.md").read_text()):
        assert name == "checking" or re.search(rf"(?m)^@?hooks\.{name}\b", said), name
    assert "function" in said.splitlines()[-1]


def test_an_editor_completes_the_machine_and_the_hooks(tmp_path, monkeypatch):
    import jedi

    monkeypatch.chdir(tmp_path)
    assert cli.main(["source", "--types"]) == 0
    project = jedi.Project(tmp_path, sys_path=[str(tmp_path)])  # inkstep itself is not to be found
    for code, names in (
        ("import inkstep\nm = inkstep.open()\nm.", {"line", "home", "position"}),
        ("from inkstep import hooks\nhooks.", {"path", "code", "kinematics"}),
        ("from inkstep import hooks\ndef f(m: hooks.Machine):\n    m.", {"move", "supervisor"}),
    ):
        script = jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())
        assert names <= {each.name for each in script.complete()}


def test_a_mounted_module_is_used_and_a_syntax_error_leaves_the_old_one(board, tmp_path):
    source = tmp_path / "inkstep/motion/planner.py"
    source.parent.mkdir(parents=True)
    board.ask("m.zero(); m.move(5, 6); m.wait()")
    before = board.files()
    for mark, resume in ((1, ["resume"]), (2, [])):
        source.write_text(f"{PLANNER}MARK = {mark}\n")
        board.mpremote(*resume, "mount", tmp_path, *RELOAD)
        assert board.ask("", f"{WHERE} + [{MARK}]") == [True, [5, 6], mark]
    source.write_text(PLANNER + "def broken(:\n")
    said = board.mpremote("resume", "mount", tmp_path, *RELOAD, check=False)
    assert "SyntaxError" in said
    assert f'planner.py", line {PLANNER.count(chr(10)) + 1}' in said
    assert board.ask("m.move(1, 2); m.wait()", f"{WHERE} + [{MARK}]") == [True, [1, 2], 2]
    assert board.files() == before


def test_a_mounted_module_is_used_from_the_start_and_for_a_later_import(board, tmp_path):
    for name in ("machine", "motion/homing"):
        source = tmp_path / f"inkstep/{name}.py"
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text((resources.FIRMWARE / f"{name}.py").read_text() + "MARK = 3\n")
    script = "import inkstep; inkstep.open(); from inkstep.motion import homing, spline; "
    script += "print(inkstep.machine.MARK, homing.MARK, spline.__file__)"
    said = board.mpremote("mount", tmp_path, "exec", script)
    assert "3 3 /lib/inkstep/motion/spline.mpy" in said
    board.mpremote("ls")  # a soft reset


def test_the_position_outlasts_a_soft_reset_only_at_rest(board):
    board.ask("m.zero(); m.configure(soft_limits=False); m.move(-1.5, 21); m.wait()")
    with link.connect(board.port) as session:
        session.serve_afterwards = True
    board.mpremote("ls")
    board.mpremote("ls")
    assert board.ask("", WHERE) == [True, [-1.5, 21]]
    assert board.ask("m.zero(); m.move(3, 4); m.wait()", "m.config['soft_limits']") is True

    for upset in (
        "m.line(200, 4, speed=0.1)",
        "m.supervisor.trip(inkstep.load('errors').Alarm('test'))",
        "m.configure(invert=(True, False))",
    ):
        with link.connect(board.port) as session:
            session.exec("import inkstep\nm = inkstep.open()\nm.zero(3, 4)")
            time.sleep(0.05)
            session.exec(upset)
            session.serve_afterwards = False
        board.mpremote("ls")
        assert board.ask("", WHERE) == [False, [0, 0]], upset


def test_the_repl_answers_while_a_job_runs(board):
    (board.root / "jobs/slow.gcode").write_text("G1 X300 F6\n")
    start = "import inkstep; m = inkstep.open(); m.zero(); m.run('jobs/slow.gcode', wait=False)"
    board.mpremote("resume", "exec", start)
    look = ("resume", "exec", "print(m.state, m.position[0])")
    (first, x0), (second, x1) = (board.mpremote(*look).split() for _ in range(2))
    assert (first, second) == ("run", "run")
    assert float(x0) < float(x1)
    board.mpremote("resume", "exec", "m.stop()")


def test_source_keeps_edits_and_helps_with_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["source"]) == 0
    assert re.search(r"motion\.planner +The look-ahead planner", capsys.readouterr().out)
    assert cli.main(["source", "planner"]) == 0
    copy = Path("inkstep/motion/planner.py")
    assert copy.read_text() == PLANNER
    copy.write_text("mine")
    assert cli.main(["source", "motion/planner.py"]) == 1
    assert copy.read_text() == "mine"
    assert cli.main(["source", "motion.planer"]) == 1
    assert "did you mean motion.planner" in complaint(capsys)
