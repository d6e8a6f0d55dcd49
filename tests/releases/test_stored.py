"""What users stored with a release opens, whole, in this one.

Each board is wired with other steps per mm than its machine file gives, and the pen board to other
pins than a Pico's own. So it draws right only while its settings and its wiring are kept.
"""

import json
import re
import shutil
import zlib

import numpy as np
import pytest
from pytest import approx

from inkstep_host.virtual.board import VirtualBoard
from releases import harness
from releases.harness import arc, box, check_drawing, each_release, figures, grbl, marks

DRAWING = [box(10, 10, 30, 25), arc(45, 20, 6)]  # user/drawing.svg
FIRMWARE = re.compile(r"(boot|main)\.py|machine\.json|.*\.(mpy|bin)")


class Owner:
    """Has a copy of one of a release's boards, and the files that were on the computer."""

    def __init__(self, release, name, folder):
        self.release, self.root, self.trace = release, folder / name, folder / "trace.csv"
        self.machine = release / "user" / f"{name}-as-built.toml"
        self.drawn = np.loadtxt(release / "stored" / f"{name}-drawn.csv", delimiter=",")
        shutil.copytree(release / "stored" / name, self.root)
        config = self.root / "machine.json"
        config.write_text(config.read_text().replace(harness.HOME, str(release / "user")))

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.is_file())
        return {path.relative_to(self.root).as_posix(): path.read_bytes() for path in paths}

    def plugged_in(self):
        flags = "--machine", self.machine, "--root", self.root, "--trace", self.trace
        return harness.served(*flags, "--speed", 2)

    def upgrade(self, port):
        """Returns install's report. A file of the user's may have moved only if that says so."""
        own = {path: data for path, data in self.files().items() if not FIRMWARE.fullmatch(path)}
        # A board that is up to date would be left alone, and the copying would go untested.
        with (self.root / "lib/inkstep/modules.bin").open("ab") as archive:
            archive.write(b"\0")
        report = figures(self.release, "install", "install", "--port", port)
        assert report["written"]
        after = self.files()
        assert "boot.py.bak" not in after and "main.py.bak" not in after
        for path, data in own.items():
            if path.endswith(".py"):
                assert data in after.values() and path in json.dumps(report)
            elif path.startswith("jobs/"):
                assert after[path] == data
        said = grbl(port, "$#", "$$")
        assert "[G55:20.000,30.000,0.000]" in said
        assert {"$10=2", "$100=100.000", "$101=50.000"} <= set(said.split())
        return report

    def run(self, script):
        """Switches the board on. Returns what the script printed, and the trace."""
        with VirtualBoard(self.machine, root=self.root) as board:
            printed = board.run(f"import inkstep\nm = inkstep.open()\n{script}", limit_s=60)
            return printed, harness.trace(board)

    def check_resumed(self, rows):
        """The drawing is whole, and no more than its last move, of 20 mm, was made twice."""
        rest = marks(rows)
        check_drawing(np.vstack([self.drawn, rest]), DRAWING)
        assert np.hypot(*(rest - self.drawn[len(self.drawn) // 4]).T).min() > 5
        assert rows[-1, 3] == 0


@pytest.fixture
def state(tmp_path, monkeypatch, release):
    shutil.copytree(release / "stored/state", tmp_path / "state")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@each_release
def test_a_pen_board_is_upgraded_and_finishes_its_draw(release, tmp_path, state):
    owner = Owner(release, "pen", tmp_path)
    with owner.plugged_in() as port:
        report = owner.upgrade(port)
        assert report["machine"] == "desk"
        figures(release, "job", "draw", "--resume", "--port", port)
    owner.check_resumed(harness.read_trace(owner.trace))

    printed, rows = owner.run(
        "m.home(); m.run('jobs/drawing.gcode')\n"
        "print(m.config['tool']['down_us'], inkstep.load('motion.planner').corner_speed(1, 9, 1))"
    )
    check_drawing(marks(rows), DRAWING)
    down_us, corner_mm_s = map(float, printed.split())
    assert down_us == 1150
    edit = "lib/inkstep/motion/planner.py"  # which stops at every corner
    assert (corner_mm_s == 0) == (edit in report["edited"]) == (edit in owner.files())


@each_release
def test_a_laser_board_is_upgraded_and_finishes_its_stored_job(release, tmp_path):
    owner = Owner(release, "laser", tmp_path)
    with owner.plugged_in() as port:
        assert owner.upgrade(port)["edited"] == ["lib/inkstep/kinematics/polar.py"]
        grbl(port, "$H", "G55", "G0 X1 Y2", "M3 S500", "G1 X4 F3000", "M5", "G4 P0")
        again = "upload", release / "user/drawing.svg", "--name", "again", "--port", port
        assert figures(release, "upload", *again)["path"] == "jobs/again.gcode"
    check_drawing(marks(harness.read_trace(owner.trace)), [[(21, 32), (24, 32)]])

    rows = owner.run("m.resume_job()")[1]
    owner.check_resumed(rows)
    assert rows[:, 3].max() == approx(0.4, abs=0.005)

    printed, rows = owner.run(
        "m.home(); m.run('jobs/bars.gcode.gz')\n"
        "m.configure(kinematics={'type': 'polar', 'longest': 150}); m.zero(50, 0)\n"
        "print(round(m.position[0]))"
    )
    check_drawing(marks(rows), [[(10, 5.05), (12, 5.05)], [(16, 5.05), (18, 5.05)]])
    greys = rows[(rows[:, 1] > 10.4) & (rows[:, 1] < 11.6) & (rows[:, 3] > 0), 3]
    assert set(np.round(greys * 4)) == {1, 2, 3, 4}
    assert printed == "50\n"


@each_release
def test_the_checked_lines_of_its_draw_are_understood(release, tmp_path):
    text = (release / "machines/plotter.toml").read_text()
    (tmp_path / "uart.toml").write_text(text.replace('"grbl"', '"grbl"\non = "uart"'))
    frames = (release / "stored/checked-lines.txt").read_bytes().splitlines(keepends=True)
    with VirtualBoard(tmp_path / "uart.toml") as board, harness.Uart(board) as port:
        for frame in frames:
            port.write(frame)
            port.sleep(0.5)
        for _ in range(10):
            port.write(b"\xa5")
            port.sleep(0.5)
        check_drawing(marks(harness.trace(board)), DRAWING)
    lines = port.unread.split(b"\r\n")
    assert lines.count(b"ok") == len(frames)
    sealed = re.findall(rb"\[JOB:(.*)\*([0-9a-f]{8})\]", port.unread)
    assert all(int(crc, 16) == zlib.crc32(text) for text, crc in sealed)
    facts, *_, last = (json.loads(text) for text, _ in sealed)
    assert facts["format"] == 1
    assert {"machine", "usb", "alarm", "known", "checkpoint", "notes"} <= set(facts)
    assert last[0] == "done" and len(last) >= 6
