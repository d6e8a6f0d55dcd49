"""Live editing with the real mpremote, against an installed virtual board."""

import re
import shlex
import textwrap
import time
from pathlib import Path

import pytest

from board_support import bench, complaint
from inkstep_host.base import resources
from inkstep_host.board import link
from inkstep_host.commands import cli

PAGE = Path(__file__).parents[2] / "docs" / "live-editing.md"
RELOAD = ("exec", "import inkstep; inkstep.reload()")
PLANNER = (resources.FIRMWARE / "motion/planner.py").read_text()
WHERE = "[m.homed, m.position]"
MARK = "getattr(inkstep.load('motion.planner'), 'MARK', None)"


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with bench(tmp_path_factory.mktemp("root")) as board:
        assert board.inkstep("install") == 0
        yield board


def test_the_walk_through_changes_the_cornering_rule(board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = PAGE.read_text().partition("\n## Without")[0]
    printed = ""
    for language, block in re.findall(r"```(\w+)\n(.*?) *```", steps, re.DOTALL):
        text = textwrap.dedent(block)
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
                printed += board.mpremote(*words)
                assert board.ask("", WHERE) == [True, [40, 20]]
    printed += board.mpremote("resume", "run", "figure.py")
    before, stopping, restored = map(int, re.findall(r"(\d+) ms", printed))
    # From rest to rest, a side takes length / speed + speed / acceleration.
    side_ms = 1000 * (7.7646 / 100 + 100 / 2000)
    assert stopping == pytest.approx(12 * side_ms, rel=0.04)
    assert max(before, restored) < 0.92 * stopping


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
