"""`inkstep upload`, and plain `mpremote cp`, against the virtual board."""

import gzip

import pytest

from board_support import bench, complaint, printed_json
from inkstep_host.base import resources
from inkstep_host.board import board_files, link
from inkstep_host.commands import cli

SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="40mm" height="40mm" viewBox="0 0 40 40">
<path d="M 10 30 L 30 30 L 30 15" fill="none" stroke="black"/></svg>"""


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with bench(tmp_path_factory.mktemp("root")) as board:
        assert board.inkstep("install") == 0
        yield board


@pytest.fixture
def drawing(tmp_path):
    path = tmp_path / "Élan vital.svg"
    path.write_text(SVG)
    return path


@pytest.fixture
def long_job(tmp_path):
    path = tmp_path / "long.gcode"
    path.write_text("G21\nM3\n" + "".join(f"G1 X{i % 97} Y{i % 5} F3000\n" for i in range(900)))
    return path


def test_the_stored_job_is_what_convert_makes_and_the_position_is_kept(
    board, drawing, capsys, tmp_path
):
    board.ask("m.zero(); m.move(7, 8); m.wait()")
    assert board.inkstep("upload", drawing, "--json") == 0
    figures = printed_json(capsys)
    assert (figures["path"], figures["drawn_mm"]) == ("jobs/Elan_vital.gcode", pytest.approx(35))
    assert cli.main(["convert", str(drawing), "-o", str(tmp_path / "job.gcode")]) == 0
    converted = (tmp_path / "job.gcode").read_bytes()
    assert board.files()["jobs/Elan_vital.gcode"] == converted
    assert board.ask("", "[m.homed, m.position]") == [True, [7, 8]]

    assert board.inkstep("upload", drawing, "--gzip", "--name", "../a") == 0
    assert gzip.decompress(board.files()["jobs/a.gcode.gz"]) == converted
    newest = "path = inkstep.load('protocols.button').newest(); m.run(path)"
    assert board.ask(newest, "path") == "/jobs/a.gcode.gz"


WAS_READ = """
from inkstep.jobs import check
rehearse, read = check.rehearse, []
check.rehearse = lambda *arguments: read.append(1) or rehearse(*arguments)
m.move(1, 1)
m.run(inkstep.load('protocols.button').newest())
check.rehearse = rehearse
"""


@pytest.mark.parametrize("options", [[], ["--gzip"]])
def test_the_board_does_not_check_an_uploaded_job_again(board, drawing, tmp_path, options):
    drawing.write_text(SVG.replace("30 15", "30 25"))
    assert board.inkstep("upload", drawing, "--name", "marked", *options) == 0
    assert board.ask(WAS_READ, "read") == []
    (tmp_path / "copied.gcode").write_text(f"G0 X2 Y2 ; {options}\n")
    board.mpremote("cp", tmp_path / "copied.gcode", ":jobs/")
    assert board.ask(WAS_READ, "read") == [1]


def test_mpremote_cp_is_a_whole_upload(board, tmp_path):
    (tmp_path / "plain.gcode").write_text("G0 X5 Y6\n")
    (tmp_path / "packed.gcode.gz").write_bytes(gzip.compress(b"G0 X9 Y2\n"))
    for name, end in (("plain.gcode", [5, 6]), ("packed.gcode.gz", [9, 2])):
        board.mpremote("cp", tmp_path / name, ":jobs/")
        assert board.ask("m.run(inkstep.load('protocols.button').newest())", "m.position") == end


def test_the_job_is_made_for_the_machine_on_the_board(board, drawing, capsys):
    before = board.files()
    assert board.inkstep("upload", drawing, "--machine", "laser") == 1
    assert "is plotter, not laser" in complaint(capsys)
    board.ask("m.configure(work_area=(0, 0, 20, 20), window=(0, 0, 20, 20))")
    assert board.inkstep("upload", drawing) == 1
    assert "--fit" in complaint(capsys)
    board.ask("m.configure(work_area=(0, 0, 300, 220), window=(0, 0, 300, 220))")
    assert board.files() == before


def test_a_job_is_gzipped_or_refused_by_the_free_space(board, long_job, capsys, monkeypatch):
    before = board.files()
    monkeypatch.setattr(board_files.BoardFiles, "space", lambda _: (512, 2048))
    assert board.inkstep("upload", long_job) == 1
    assert "inkstep draw" in complaint(capsys)
    assert board.files() == before
    monkeypatch.setattr(board_files.BoardFiles, "space", lambda _: (512, 6000))
    assert board.inkstep("upload", long_job, "--json") == 0
    assert printed_json(capsys)["path"] == "jobs/long.gcode.gz"


@pytest.mark.parametrize(
    ("fault", "said"),
    [("cable", "stopped answering"), ("noise", "reads back wrong"), ("move", "started to move")],
)
def test_a_failed_transfer_leaves_the_old_job_whole(
    board, long_job, capsys, monkeypatch, fault, said
):
    (board.root / "jobs/long.gcode").write_text("G0 X1\n")
    real, chunks = link.Link.exec, []

    def faulty(self, code):
        if code.startswith("_files.add"):
            chunks.append(code)
            if len(chunks) == 2 and fault == "cable":
                self.serial.close()
            elif len(chunks) == 2 and fault == "noise":
                code = chunks[0]
            elif len(chunks) == 2:
                real(self, "inkstep.open().dwell(1000)")
        return real(self, code)

    with monkeypatch.context() as patch:
        patch.setattr(link.Link, "exec", faulty)
        assert board.inkstep("upload", long_job) == 1
    assert said in complaint(capsys)
    assert board.files()["jobs/long.gcode"] == b"G0 X1\n"
    assert board.inkstep("upload", long_job, "--stop") == 0
    assert board_files.PARTIAL not in board.files()


@pytest.mark.parametrize("serving", [False, True])
def test_a_running_job_is_disturbed_only_with_stop(board, drawing, capsys, serving):
    (board.root / "jobs/slow.gcode").write_text("G0 X0 Y0\nG1 X300 F6\n")
    with link.connect(board.port) as session:
        session.exec(
            "import inkstep\nm = inkstep.open()\nm.zero()\nm.run('jobs/slow.gcode', False)"
        )
        session.exec("while not m.position[0]: m.supervisor.sleep(); m.supervisor.work()")
        session.serve_afterwards = serving
    for command in (["upload", drawing], ["install"], ["upload", drawing]):
        assert board.inkstep(*command) == 1
        assert "--stop" in complaint(capsys)
    assert board.inkstep("upload", drawing, "--stop") == 0
    state, homed, (x, _) = board.ask("", "[m.state, m.homed, m.position]")
    assert (state, homed) == ("idle", True)
    assert 0 < x < 300


def test_a_board_without_inkstep_is_sent_to_install(tmp_path, drawing, capsys):
    with bench(tmp_path / "root") as blank:
        assert blank.inkstep("upload", drawing) == 1
    assert "run `inkstep install`" in complaint(capsys)


def test_a_kinematics_that_only_the_board_has_is_asked_for(drawing, capsys):
    source = (resources.FIRMWARE / "kinematics" / "cartesian.py").read_text()
    with bench() as board:
        board.ask(
            f"f = open('lib/inkstep/kinematics/mine.py', 'w'); f.write({source!r}); f.close()"
        )
        board.ask("m.configure(kinematics={'type': 'mine'})")
        assert board.inkstep("upload", drawing) == 1
    assert "mine kinematics needs it here too: make it a plug-in" in complaint(capsys)
