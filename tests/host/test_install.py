"""`inkstep install` against the virtual board, over its pseudo-terminal."""

import io
import json
from pathlib import Path

import pytest

from board_support import bench, complaint, printed_json
from inkstep_host.base import resources
from inkstep_host.board import board_files, bundle, installer, link, target
from inkstep_host.virtual.board import VirtualBoard

# MicroPython's own FAT driver on 64 KB, with the files that a Black Pill comes with.
BLACK_PILL_FLASH = """
import os, vfs
class Flash:
    data = bytearray(65536)
    def readblocks(self, n, buffer): buffer[:] = self.data[n * 512 : n * 512 + len(buffer)]
    def writeblocks(self, n, buffer): self.data[n * 512 : n * 512 + len(buffer)] = buffer
    def ioctl(self, request, _): return {4: 128, 5: 512}.get(request, 0)
vfs.VfsFat.mkfs(Flash())
vfs.umount("/")
vfs.mount(vfs.VfsFat(Flash()), "/")
for name, text in (
    ("boot.py", "# boot.py\\r\\nimport machine\\r\\nimport pyb\\r\\n#pyb.main('main.py')\\r\\n"),
    ("main.py", "# main.py\\r\\n"), ("pybcdc.inf", "x" * 2800), ("README.txt", "x" * 530),
):
    with open(name, "w") as file:
        file.write(text)
class pyb:
    mode, key_down = "VCP", False
    usb_mode = lambda: pyb.mode
    Switch = lambda: lambda: pyb.key_down
__import__("sys").modules["pyb"] = pyb
"""


@pytest.fixture
def blank(tmp_path):
    with bench(tmp_path / "root") as board:
        yield board


def test_a_blank_board_draws_after_one_command_and_then_only_changes_are_copied(
    blank, capsys, tmp_path
):
    assert blank.inkstep("install") == 0
    assert "plotter on" in capsys.readouterr().out
    moved = "m.zero(); m.move(12, 34); m.configure(max_speed=150); m.save()"
    assert blank.ask(moved, "m.position") == [12, 34]
    assert blank.ask("", "inkstep.load('tools.laser', True)") is None

    assert blank.inkstep("install", "--json") == 0
    assert printed_json(capsys)["written"] == []

    (blank.root / "jobs/mine.gcode").write_text("G0 X1\n")
    edited = (resources.FIRMWARE / "motion/planner.py").read_text() + "MINE = 1\n"
    (blank.root / "lib/inkstep/motion/planner.py").write_text(edited)
    before = blank.files()
    wider = tmp_path / "plotter.toml"
    wider.write_text((resources.MACHINES / "plotter.toml").read_text().replace(" 220]", " 250]"))
    assert blank.inkstep("install", "--machine", wider, "--json") == 0
    report, after = printed_json(capsys), blank.files()
    assert report["written"] == ["machine.json"]
    assert report["edited"] == ["lib/inkstep/motion/planner.py"]
    assert {path for path in before | after if before.get(path) != after.get(path)} == {
        "machine.json"
    }
    facts = "m.config['work_area'][3], m.config['max_speed'], m.homed, m.position"
    assert blank.ask("", f"[{facts}, inkstep.load('motion.planner').MINE]") == [
        *(250, 150, True, [12, 34], 1)
    ]

    # The next install goes back to the same file, and never falls back to another machine.
    assert blank.inkstep("install", "--json") == 0
    assert printed_json(capsys)["written"] == []
    wider.unlink()
    assert blank.inkstep("install") == 1
    assert "give --machine" in complaint(capsys)
    assert blank.inkstep("install", "--machine", "plotter", "--board", "blackpill") == 1
    assert "--board pico" in complaint(capsys)

    (blank.root / "lib/inkstep/motion/planner.py").write_text("def broken(:\n")
    assert blank.inkstep("install", "--machine", "plotter") == 0
    assert "lib/inkstep/motion/planner.py:1: SyntaxError" in capsys.readouterr().err
    assert (blank.root / "lib/inkstep/motion/planner.py.old").read_text() == "def broken(:\n"


def test_a_foreign_main_py_is_replaced_only_when_asked_and_never_lost(blank, capsys, monkeypatch):
    (blank.root / "main.py").write_text("print('my clock')\n")
    (blank.root / "main.py.bak").write_text("older\n")
    before = blank.files()
    for answer in ("", "n\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert blank.inkstep("install") == 1
        assert "--yes" in complaint(capsys)
        assert blank.files() == before
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert blank.inkstep("install") == 0
    files = blank.files()
    assert (files["main.py.bak"], files["main.py.bak1"]) == (b"older\n", before["main.py"])

    ours_edited = files["main.py"].replace(b"inkstep.serve()", b"inkstep.open()")
    (blank.root / "main.py").write_bytes(ours_edited)
    (blank.root / "boot.py").write_bytes(files["boot.py"] + b"x = 1\n")
    assert blank.inkstep("install", "--yes") == 0
    after = blank.files()
    assert (after["main.py"], after["boot.py"]) == (ours_edited, files["boot.py"])
    assert after["boot.py.bak"].endswith(b"x = 1\n")


def test_install_replaces_the_source_files_that_the_virtual_board_starts_with(capsys):
    with bench(None, "--machine", "corexy") as board:
        assert board.inkstep("install", "--json") == 0
        report = printed_json(capsys)
        assert (report["machine"], report["edited"]) == ("corexy", [])
        assert ".py\n" not in board.mpremote("tree", ":lib")
        assert board.ask("m.move(3, 4); m.wait()", "m.position") == [3, 4]


def test_an_install_cut_short_anywhere_boots_safe_and_can_be_done_again(
    blank, monkeypatch, tmp_path
):
    assert blank.inkstep("install", "--machine", "plotter") == 0
    old, states, real = blank.files(), {}, link.Link.exec

    def watched(self, code):
        files = blank.files()
        states.setdefault(tuple((n, files[n]) for n in files if n != board_files.PARTIAL), files)
        return real(self, code)

    with monkeypatch.context() as patch:
        patch.setattr(link.Link, "exec", watched)
        assert blank.inkstep("install", "--machine", "laser") == 0
    new = blank.files()
    assert len(states) >= 5

    def restore(files, root):
        for path in [path for path in root.rglob("*") if path.is_file()]:
            path.unlink()
        for name, data in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(data)

    def firmware(files):
        return {path: data for path, data in files.items() if path.startswith("lib/")}

    half_done = []
    for files in states.values():
        restore(files, tmp_path / "copy")
        with VirtualBoard("laser", root=tmp_path / "copy") as board:
            beam = 1 << board.config["pins"]["laser"]
            board.pins.write(board.config["pins"]["laser"], 1)
            board.run("")
            if files["boot.py"] == new["boot.py"]:
                assert not board.pins.levels & beam
            else:
                assert {**files, board_files.PARTIAL: b""} == {**old, board_files.PARTIAL: b""}
            said = board.run("try: import inkstep; inkstep.open()\nexcept Exception as e: print(e)")
        if "machine.json" in files:
            assert not said
            pair = files["machine.json"], firmware(files)
            assert pair in [(each["machine.json"], firmware(each)) for each in (old, new)]
        else:
            assert said
            half_done.append(files)
    for files in (half_done[1], half_done[-1]):
        restore(files, blank.root)
        assert blank.inkstep("install", "--machine", "laser") == 0
        assert blank.files() == new


@pytest.fixture
def black_pill(blank, monkeypatch):
    monkeypatch.setattr(installer, "detect", lambda _: target.Hardware("stm32f4", "armv6m", ""))
    monkeypatch.setattr(installer.Installer, "_restart", lambda _: None)  # it cannot run here
    monkeypatch.setattr(bundle, "SMALL_HEAP_BYTES", 1 << 40)
    with link.connect(blank.port) as board:
        board.exec(BLACK_PILL_FLASH)
        yield board


@pytest.mark.parametrize("machine", ["plotter", "arm"])
def test_it_fits_a_black_pills_fat_filesystem_twice_over(black_pill, machine):
    first = installer.Installer(black_pill, machine)
    assert first.foreign == []
    assert first.run().free_bytes >= 1536
    black_pill.exec("with open('lib/inkstep/modules.bin', 'r+b') as file: file.write(b'x')")
    assert installer.Installer(black_pill).run().written == ["lib/inkstep/modules.bin"]
    config = json.loads(board_files.BoardFiles(black_pill).read("machine.json"))
    assert config["source"] == [machine, "blackpill"]


def test_a_black_pill_is_reset_to_end_its_usb_drive_but_not_with_its_key_down(
    black_pill, monkeypatch
):
    resets = []
    monkeypatch.setattr(installer.Installer, "_hard_reset", lambda _: resets.append(1))
    monkeypatch.setattr(installer.Installer, "_start", lambda _: None)
    released = Path(__file__).parents[1] / "releases/6659534/stored/pen/boot.py"
    board_files.BoardFiles(black_pill).write("boot.py", released.read_bytes())
    for state, count, said in (
        ("'VCP+MSC', True", 0, "USB drive is still on"),
        ("'VCP+MSC', False", 1, "port may have a new name"),
        ("'VCP', False", 1, "left out to save room"),
    ):
        black_pill.exec(f"pyb.mode, pyb.key_down = {state}")
        install = installer.Installer(black_pill, "plotter")
        assert install.foreign == []
        assert said in install.run().warnings[-1]
        assert len(resets) == count


def test_the_smallest_install_takes_an_upload_and_names_an_edit_that_it_ignores(
    blank, capsys, tmp_path
):
    (blank.root / "lib/inkstep/motion").mkdir(parents=True)
    (blank.root / "lib/inkstep/motion/planner.py").write_text("1 / 0\n")
    assert blank.inkstep("install", "--smallest", "--json") == 0
    assert any("planner.py has no effect" in each for each in printed_json(capsys)["warnings"])
    (tmp_path / "a.gcode").write_text("G0 X3 Y4\nM3\nG1 X5 F3000\nM5\n")
    assert blank.inkstep("upload", tmp_path / "a.gcode") == 0
    script = "from inkstep.motion.engine import UNDERRUNS\n"
    script += "m.run('jobs/a.gcode'); m.move(1, 2); m.wait()"
    assert blank.ask(script, "[m.position, m.engine.state[UNDERRUNS]]") == [[1, 2], 0]


def test_install_works_while_the_machine_fills_the_heap(blank):
    assert blank.inkstep("install", "--machine", "plotter") == 0
    fill = "import gc; gc.collect(); x = []\nwhile gc.mem_free() > 8000: x = [x, bytearray(500)]"
    blank.ask(fill)
    assert blank.inkstep("install", "--machine", "corexy") == 0
    assert blank.ask("", "m.config['name']") == "corexy"


def test_a_board_without_room_is_left_as_it_was(blank):
    with link.connect(blank.port) as board:
        board.exec(BLACK_PILL_FLASH + "with open('big', 'w') as file: file.write('x' * 20000)")
        with pytest.raises(installer.InkstepError, match="KB short of room"):
            installer.Installer(board)
        assert len(board.eval("os.listdir()")) == 5


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        (("circuitpython", [9, 2], "Raspberry Pi Pico with rp2040", 774), "not MicroPython"),
        (("micropython", [1, 22], "Raspberry Pi Pico with RP2040", 4614), "needs 1.28 or later"),
        (("micropython", [1, 28], "Generic ESP32 module with ESP32", 11014), "needs an RP2040"),
        (("micropython", [1, 28], "Raspberry Pi Pico2 with RP2350-RISCV", 12038), "the Arm build"),
        (("micropython", [2, 0], "Raspberry Pi Pico with RP2040", 4103), "upgrade inkstep"),
    ],
)
def test_unsuitable_boards_are_told_what_to_do(facts, said):
    with pytest.raises(installer.InkstepError, match=said):
        target.identify("COM3", *facts)


@pytest.mark.parametrize(
    ("machine", "mpy", "chip"),
    [
        ("Raspberry Pi Pico with RP2040", 4870, "rp2040"),
        ("Raspberry Pi Pico2 with RP2350", 7942, "rp2350"),
        ("WEACT_F411_BLACKPILL with STM32F411CE", 7942, "stm32f411"),
    ],
)
def test_each_chip_gets_its_own_board_file(machine, mpy, chip):
    hardware = target.identify("COM3", "micropython", [1, 28], machine, mpy)
    assert chip.startswith(target.Target(None, None, hardware).board["chip"])
    assert hardware.architecture == "armv6m"
