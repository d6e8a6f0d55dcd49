"""Bundles of every size, run in MicroPython, and the UF2 files that carry them."""

import math
import re
import struct
import sys
import zlib
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from littlefs import LittleFS, UserContext

import support
from arm_support import forward, gap, strokes
from board_support import complaint
from grbl_support import connected, machine_with_grbl
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.board import bundle
from inkstep_host.board.bundle import joiner, modules
from inkstep_host.commands import cli
from inkstep_host.machines import boards
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.uart_port import IDLE

MACHINES = sorted(path.stem for path in resources.MACHINES.glob("*.toml"))
FLASH, RP2040, RP2350, ABSOLUTE = 0x1000_0000, 0xE48BFF56, 0xE48BFF59, 0xE48BFF57


def installed(tmp_path, config, contents, extra=None):
    files = bundle.build(config, boards.load("pico"), "x64", contents) | (extra or {})
    (tmp_path / "flash").write_bytes(bundle.littlefs_image(files))
    return VirtualBoard(config, root=tmp_path / "flash")


@pytest.mark.parametrize("name", MACHINES)
def test_the_smallest_bundle_of_each_machine_runs_a_job(tmp_path, name):
    config = machines.load(name)
    left, bottom, right, top = config["window"]
    x, y = (left + right) / 2, (bottom + top) / 2
    job = f"G0 X{x} Y{y}\nM3 S100\nG2 X{x} I1 J0 F300\nG1 X{x + 1}\nM5\n".encode()
    config["home_each_job"] = False
    with installed(tmp_path, config, bundle.CHOICES[-1], {"jobs/a": job}) as board:
        support.run(board, "m.zero(); m.run('jobs/a'); machine.advance(0.3)")
        assert board.rig.position == pytest.approx((x + 1, y), abs=0.5)


@pytest.mark.parametrize("name", ["plotter", "gantry", "stepper"])
def test_the_fullest_joined_bundle_compiles_for_a_black_pill(name):
    contents = next(each for each in bundle.CHOICES if each.joined)
    files = bundle.build(machines.load(name), boards.load("blackpill"), "armv6m", contents)
    index = zlib.decompressobj(-10).decompress(files[bundle.ARCHIVE][3:])
    assert b" /joined:" in index


@pytest.mark.parametrize("name", ["gantry", "stepper"])
def test_on_a_black_pills_heap_packets_and_job_files_leave_room_for_no_more(name):
    config, heap = machines.load(name), 85 * 1024
    contents = bundle.fullest(heap, config, lambda contents, spare: True)[0]
    assert contents.jobs and contents.without == len(modules.OPTIONAL)
    assert "the engine's arcs" in contents.left_out(config)
    without_room = bundle.fullest(heap, config, lambda contents, spare: not contents.jobs)[0]
    assert "job files" in without_room.left_out(config)


def test_the_smallest_gantry_draws_round_arcs_and_reaches_its_paged_code(tmp_path):
    job = b"G0 X10 Y0\nG92 X0\nG3 X0 I-10 F1200\nG92.1\nG10 L2 P1 Y5\nG0 Y1\nG28 X10\n"
    script = """
from inkstep.manual import Axis
inkstep.small.small_heap = True
m.zero(); m.run("jobs/a"); report(*m.position)
Axis(m, "y").turn(90); m.wait(); report(*m.position)
report([name for name in __import__("sys").modules if name[8:9] == "p" and name[9:].isdigit()])
"""
    with installed(tmp_path, machines.load("gantry"), bundle.CHOICES[-1], {"jobs/a": job}) as board:
        assert support.run(board, script) == [[0, 6], [0, 16], []]
    circle = max((path.points for path in board.rig.trace.paths()), key=len)
    below = [math.hypot(x, y) for x, y in circle if y < -0.5]
    assert len(below) > 100 and below == pytest.approx([10] * len(below), abs=0.15)


def smallest_plotter(tmp_path, extra=None):
    return installed(tmp_path, machines.load("plotter"), bundle.CHOICES[-1], extra)


STROKE = "m.zero(); m.move(10, 10); m.down(); m.line(250, 130, 100)\n"


@pytest.mark.parametrize(("switch", "code"), [("kill", 3), ("y_switch", 1)])
def test_on_the_smallest_bundle_a_kill_or_limit_switch_stops_and_locks(tmp_path, switch, code):
    script = """
for attempt in (m.wait, lambda: m.move(1, 1), m.down):
    try:
        attempt()
    except Alarm as alarm:
        report(alarm.code, m.state, m.homed)
machine.advance(1.5)
m.home(); m.move(5, 5); m.wait(); report(m.state, m.homed)
"""
    seen = []
    with smallest_plotter(tmp_path) as board:

        def look():
            enable = board.pins.levels >> board.config["pins"]["enable"] & 1
            seen.append((board.rig.position, board.rig.tool.level, enable))

        board.at(1, lambda: board.rig.press(switch))
        board.at(1.03, look)
        board.at(1.9, look)
        board.at(2, board.rig.forced.clear)
        said = support.run(board, STROKE + script)
    assert said == [[code, "alarm", False]] * 3 + [["idle", True]]
    (stopped_at, _, _), (later_at, pen, motors_off) = seen
    assert 20 < stopped_at[0] < 100 and later_at == stopped_at
    assert (pen, motors_off) == (0, switch == "kill")
    assert board.rig.position == pytest.approx((5, 5), abs=0.013)


def test_on_the_smallest_bundle_a_hold_a_stop_and_a_failing_watcher_brake(tmp_path):
    script = """
machine.advance(1); m.hold(); machine.advance(0.5); report(m.state)
m.resume(); machine.advance(0.3); m.stop(); report(m.state, m.homed, m.position)
m.supervisor.watchers.append(lambda now_ms: 1 / 0)
try:
    m.move(0, 0); m.wait()
except Alarm as alarm:
    report(str(alarm)); machine.advance(1)
"""
    with smallest_plotter(tmp_path) as board:
        held, (state, homed, position), alarm = support.run(board, STROKE + script)
    assert (held, state, homed) == ("hold", "idle", True) and "ZeroDivisionError" in alarm
    (stroke,) = [path for path in board.rig.trace.paths() if path.power]
    assert 50 < position[0] < 150 and stroke.points[-1] == pytest.approx(position, abs=2.5)
    assert board.rig.position == pytest.approx(position, abs=2.5) and board.rig.tool.level == 0


def test_on_the_smallest_bundle_errors_move_nothing_and_settings_are_saved(tmp_path):
    script = """
for attempt in (lambda: m.run("jobs/bad"), lambda: m.run("jobs/none"),
                lambda: m.configure(max_speed=-1), lambda: m.line(x=301, y=0, speed=5)):
    try:
        attempt()
    except MachineError as error:
        report(type(error).__name__, error.code, str(error)[:24])
m.configure(draw_speed=33); m.save()
"""
    with smallest_plotter(tmp_path, {"jobs/bad": b"G0 X5\nG1 X1 X2\n"}) as board:
        assert support.run(board, script) == [
            ["MachineError", 25, "jobs/bad:2: column 7: X "],
            ["MachineError", 60, "jobs/none: cannot open t"],
            ["MachineError", 4, "max_speed cannot be -1"],
            ["OutOfBounds", 15, "X301.00 Y0.00 is outside"],
        ]
        assert board.rig.position == (0, 0)
        assert support.run(board, "report(m.config['draw_speed'])") == [33]


def test_the_smallest_bundle_takes_a_users_own_part(tmp_path):
    part = b"""
class Kinematics:
    linear = True
    def __init__(self, options): pass
    def to_motors(self, x, y): return y, x
    def to_tool(self, a, b): return b, a
"""
    script = "m.configure(kinematics={'type': 'mine'}); m.move(9, 4); m.circle(9, 6); m.wait()"
    with smallest_plotter(tmp_path, {"lib/inkstep/kinematics/mine.py": part}) as board:
        support.run(board, script)
    assert board.rig.position == pytest.approx((4, 9), abs=0.013)


def test_what_a_small_board_lacks_is_named_and_the_rest_goes_on(tmp_path):
    script = """
for attempt in (inkstep.reload, lambda: m.configure(backlash=0.1), lambda: m.spline([(1, 1)]),
                lambda: m.dwell(-2), lambda: m.move(-1, 0)):
    try:
        attempt()
    except MachineError as error:
        report(str(error))
inkstep.small.small_heap = True
for _ in range(2):
    m.configure(max_speed=100)
    m.home()
m.move(5, 5)
m.wait()
report([name for name in __import__("sys").modules if name[15:] in ("assembly", "settings")])
"""
    with installed(tmp_path, machines.load("plotter"), bundle.CHOICES[-1]) as board:
        lacking = ("system.live", "motion.backlash", "motion.spline")
        said = [f"{name} is not installed on this board" for name in lacking]
        said += ["a dwell cannot be -2 seconds"]
        said += ["X-1.00 Y0.00 is outside the work area, X 0 to 300 and Y 0 to 220 mm"]
        assert support.run(board, script) == [*said, []]
        assert board.rig.position == pytest.approx((5, 5), abs=0.013)


def test_the_handle_passes_on_assignments_and_a_new_part_names_what_it_lacks():
    script = """
m.power = 0.5
report(inkstep.Handle.machine.power)
try:
    m.configure(kinematics={"type": "scara"})
except MachineError as error:
    report(str(error), m.config["kinematics"])
"""
    with VirtualBoard() as board:
        said = "the new part needs the setting links"
        assert support.run(board, script) == [0.5, [said, {"type": "cartesian"}]]


def test_a_small_arm_does_everything_with_no_large_block_free(tmp_path):
    angles = [(90 + i / 20, 237.5 - i / 30) for i in range(60)]
    moves = ["X{:.3f} Y{:.3f}\n".format(*forward(*each)) for each in angles]
    gcode = f"G0 {moves[0]}M3 S1\nG1 F3000\n{''.join(moves)}M2\n".encode()
    waypoints = "".join(f"{{{a:.3f}, {b:.3f}, 0}},\n" for a, b in angles).encode()
    jobs = {"jobs/a": gcode, "jobs/b": waypoints}
    jobs |= {f"{path}.gz": zlib.compress(data, wbits=16 + 10) for path, data in jobs.items()}
    script = f"""
import gc, inkstep
inkstep.small.small_heap = True
m = inkstep.open()
for i in range(200):  # the virtual board's own names nearly fill MicroPython's table of them
    hasattr(gc, str(i))
gc.collect()
pieces = [bytearray(900) for _ in range(32)]
ballast = [None] * 20
for i in range(len(ballast)):
    for size in range(200_000, 999, -250):
        try:
            ballast[i] = bytearray(size)
            break
        except MemoryError:
            pass
for i in range(0, 32, 2):
    pieces[i] = None
for speed in 30, 40:
    for path in {list(jobs)}:
        m.run(path, speed == 30)
        while m.runner.active():
            m.supervisor.sleep()
            m.supervisor.work()
    m.configure(draw_speed=speed)
    m.save()
print(m.state, m.homed, inkstep.load("system.settings").load()["draw_speed"])
"""
    # A folder, like a Black Pill's FAT and unlike littlefs, needs no large block for an open file.
    smallest = bundle.preferences(85 * 1024)[-1][0]
    files = bundle.build(machines.load("arm"), boards.load("pico"), "x64", smallest)
    for path, data in (files | jobs).items():
        (tmp_path / path).mkdir() if path.endswith("/") else (tmp_path / path).write_bytes(data)
    with VirtualBoard("arm", root=tmp_path, heap_kb=200) as board:
        assert board.run(script) == "idle True 40\n"
    # A homed joint may be a step out.
    wanted = [[forward(*each) for each in angles]]
    assert [gap([stroke], wanted) < 0.7 for stroke in strokes(board)] == [True] * 8


def test_grbl_and_splines_reach_the_joined_modules(tmp_path):
    contents = next(each for each in bundle.CHOICES if each.joined)
    files = bundle.build(machine_with_grbl(), boards.load("pico"), "x64", contents)
    (tmp_path / "flash").write_bytes(bundle.littlefs_image(files))
    script = """
import inkstep
inkstep.small.small_heap = True
m = inkstep.open()
m.configure(backlash=0.1)
m.spline([(1, 2), (3, 3)])
m.wait()
"""
    with connected(script=script + IDLE, root=tmp_path / "flash") as sender:
        sender.do("$110=6000", "G0 X5", "G4 P0")
        assert "$110=6000.000" in sender.ask("$$")
        assert sender.status()["MPos"][:2] == pytest.approx((5, 3), abs=0.013)


def test_joined_modules_keep_their_own_names():
    texts = joiner.join(
        {
            "a": "from math import floor\nK, n = 2, 0\ndef f(x): return floor(x) * K\n"
            "def count():\n global n\n n += 1\n return n\nclass C:\n K = 7\n def g(s): return K",
            "b": "from inkstep import a\nfrom inkstep.a import f as twice\nK = 5\n"
            "def floor(x): return -x\ndef abs(x): return 100\nclass C(a.C): pass\ndef f(n): "
            "return [twice(n), floor(n), K, a.K, C.K, C().g(), [K for K in (9,)], abs(0)]",
            "c": "from inkstep.a import count\ndef f(): return count(), count(), abs(-1)",
        },
        members="abc",
        stubs="bc",
    )
    joined = {"__name__": "joined"}
    exec(texts["joined"], joined)

    def from_stub(module, name):
        return joined[re.search(rf"(\w+) as {name}\b", texts[module])[1]]

    assert from_stub("b", "f")(1.5) == [2, -1.5, 5, 2, 7, 2, [9], 100]
    assert from_stub("c", "f")() == (1, 2, 1)


def test_a_roomy_board_gets_plain_files_and_nothing_of_a_small_ones():
    files = bundle.build(machines.load("plotter"), boards.load("pico"))
    assert {"lib/inkstep/motion/planner.mpy", "lib/inkstep_engine.mpy"} <= set(files)
    assert all(path.endswith((".mpy", "/")) for path in files if path.startswith("lib/"))
    assert not [path for path in files if "small" in path]
    assert b"move_buffer" not in files["machine.json"]


def test_a_small_boards_buffer_sizes_are_not_saved_as_settings(tmp_path):
    script = """
m.configure(draw_speed=33)
m.save()
report([m.config[key] for key in ("move_buffer", "read_bytes", "gzip_window_bits")])
report(m.engine.capacity, inkstep.load("system.storage").read("settings.json")["changes"])
"""
    contents = bundle.preferences(85 * 1024)[-1][0]
    with installed(tmp_path, machines.load("plotter"), contents) as board:
        assert support.run(board, script) == [[8, 128, 10], [16, {"draw_speed": 33}]]


def test_a_machine_gets_only_its_own_parts_and_its_chips_port():
    for chip, port, other in (("rp2040", "rp2", "stm32"), ("stm32f411", "stm32", "rp2")):
        names, mentioned = modules.needed(machines.load("plotter"), chip)
        assert {f"ports.{port}", "tools.pen", "motion.homing", "motion.spline"} <= set(names)
        assert not {f"ports.{other}", "tools.laser", "kinematics.corexy"} & set(names)
        assert f"inkstep_{port}" in mentioned
        assert f"inkstep_{other}" not in mentioned


def test_tracebacks_give_the_sources_line_numbers(tmp_path):
    lines = (resources.FIRMWARE / "motion/calls.py").read_text().splitlines()
    number = next(n for n, line in enumerate(lines, 1) if "a dwell cannot be" in line)
    with installed(tmp_path, machines.load("plotter"), bundle.CHOICES[0]) as board:
        with pytest.raises(Exception, match="dwell") as caught:
            support.run(board, "m.dwell(-1)")
        assert f'"motion/calls.py", line {number}' in caught.value.output


@pytest.mark.parametrize(
    ("name", "high"), [("laser", ["enable"]), ("plotter", ["enable"]), ("gantry", [])]
)
def test_boot_py_alone_switches_everything_off(tmp_path, name, high):
    with VirtualBoard(name, root=tmp_path) as board:
        (tmp_path / "boot.py").write_bytes(bundle.boot_script(board.config))
        pins = board.config["pins"]
        roles = [
            r
            for r in pins
            if r in ("laser", "pen", "fan", "enable") or r[2:] in ("a1", "b2", "pwm")
        ]
        assert len(roles) >= 2
        for role in roles:
            board.pins.write(pins[role], role not in high)
        assert "inkstep install" in board.run("")
        assert [role for role in roles if board.pins.levels >> pins[role] & 1] == high


@pytest.mark.parametrize("has_usb", [True, False])
def test_an_stm32s_boot_py_lowers_the_pen_pin_first_and_leaves_out_the_usb_drive(
    monkeypatch, has_usb
):
    calls = []
    pin = Mock(OUT=1, side_effect=lambda name, _, value: calls.append((name, value)))
    pyb = SimpleNamespace(usb_mode=calls.append) if has_usb else SimpleNamespace()
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(Pin=pin))
    monkeypatch.setitem(sys.modules, "pyb", pyb)
    exec(bundle.boot_script(boards.wire(machines.load("plotter"), boards.load("blackpill"))), {})
    assert calls == [("B8", 0), ("A8", 1)] + ["VCP"] * has_usb


@pytest.mark.parametrize("name", ["plotter", "arm", "gantry"])
def test_a_black_pills_boot_py_takes_one_cluster(name):
    wired = boards.wire(machines.load(name), boards.load("blackpill"))
    assert len(bundle.boot_script(wired)) <= 512


def block(address, payload, number, count, family):
    head = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, 256, number, count, family)
    return head + payload.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


def stock_uf2(family=RP2040, version=b"1.28.0", storage=(0xA0000, 0x20000)):
    """Five pages, with the Pico SDK's binary info pointing at a filesystem."""
    binary = bytearray(5 * 256)
    struct.pack_into("<5I", binary, 0x100, 0x7188EBF2, FLASH + 0x200, FLASH + 0x204, 0, 0xE71AA390)
    struct.pack_into("<I", binary, 0x200, FLASH + 0x210)
    struct.pack_into("<2H3I", binary, 0x210, 7, 0x504D, 0, FLASH + storage[0], storage[1])
    binary[0x300:0x313] = b"MicroPython v" + version
    pages = [block(FLASH + n * 256, binary[n * 256 :][:256], n, 5, family) for n in range(5)]
    return b"".join(pages), bytes(binary)


@pytest.mark.parametrize(("family", "start"), [(RP2040, 0xA0000), (RP2350, 0x100000)])
def test_image_writes_the_firmware_and_a_filesystem_in_whole_sectors(tmp_path, family, start):
    base, binary = stock_uf2(family, storage=(start, 0x40000))
    prefix = block(0x10FFFF00, b"\xef" * 256, 0, 2, ABSOLUTE) if family == RP2350 else b""
    (tmp_path / "base.uf2").write_bytes(prefix + base)
    words = ["image", "--base", str(tmp_path / "base.uf2"), "-o", str(tmp_path / "out.uf2")]
    assert cli.main([*words, "--machine", "corexy"]) == 0
    data = (tmp_path / "out.uf2").read_bytes()
    assert data.startswith(prefix)
    blocks = [data[at : at + 512] for at in range(len(prefix), len(data), 512)]
    addresses = [*range(0, 4096, 256), *range(start, start + 0x40000, 256)]
    assert blocks == [
        block(FLASH + at, each[32:288], number, len(addresses), family)
        for number, (at, each) in enumerate(zip(addresses, blocks, strict=True))
    ]
    flash = b"".join(each[32:288] for each in blocks)
    assert flash[:4096] == binary.ljust(4096, b"\xff")
    context = UserContext(buffer=bytearray(flash[4096:]))
    filesystem = LittleFS(context, block_size=4096, block_count=64)
    with filesystem.open("machine.json") as file:
        assert '"name":"corexy"' in file.read()

    assert cli.main(["image", "--base", words[-1], "-o", str(tmp_path / "again.uf2")]) == 1


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "not a UF2 file"),
        (stock_uf2()[0][:-100], "cut short"),
        (stock_uf2(0xE48BFF5A)[0], "RISC-V"),
        (stock_uf2(0x57755A57)[0], "not for an RP2040"),
        (stock_uf2(version=b"1.20.0")[0], "1.28 or later"),
        (stock_uf2(version=b"none..")[0], "not MicroPython"),
        (stock_uf2(storage=(0xA0000, 0x8000))[0], "do not fit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_image_refuses_a_wrong_base(tmp_path, capsys, data, said):
    (tmp_path / "base.uf2").write_bytes(data)
    assert cli.main(["image", "--base", str(tmp_path / "base.uf2"), "-o", str(tmp_path / "o")]) == 1
    assert said in complaint(capsys)
    assert not (tmp_path / "o").exists()
