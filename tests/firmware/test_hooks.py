"""Hooks that are defined at the prompt, judged at the pins."""

import numpy as np
import pytest
from pytest import approx

from grbl_support import check_drawing, circle, connected
from hook_support import marks, speeds, strokes
from inkstep.protocols.packets import MOVE, WORD, encode
from inkstep_host import machines
from inkstep_host.virtual.board import FirmwareError, VirtualBoard
from inkstep_host.virtual.uart_port import IDLE
from support import distance_to_polyline, run

HOOKS = "from inkstep import hooks\n"
SHIFT = "@hooks.path\ndef shift(start, end):\n    yield end[0], end[1] + 5\n"
LOG = """
@hooks.code("M100")
def log(m, words):
    print("CALLED", m.position, m.done(), sorted(words.items()))
"""


def hooked(script, name="plotter", job=None, **changes):
    """The board after a script, and what that reported."""
    with VirtualBoard(machines.load(name, **changes)) as board:
        (board.root / "jobs/a").write_text(job or "")
        return board, run(board, HOOKS + script + "\nm.state == 'alarm' or m.wait()")


def test_hooks_chain_in_order_and_leave_the_jobs_own_points_alone():
    double = (
        "@hooks.path\ndef double(start, end):\n    report(start, end)\n    yield 2 * end[0], end[1]"
    )
    script = f"{SHIFT}{double}\nm.run('jobs/a', check=False); report(m.target, m.position)"
    board, seen = hooked(script, job="G0 X10 Y10\nM3\nG91 G1 X5\nX5\n")
    assert seen == [[[10, 10], [15, 15]], [[15, 15], [20, 15]], [[20, 10], [40, 15]]]
    check_drawing(board.rig.trace.rows(), [[(10, 10), (30, 15), (40, 15)]])


def test_a_path_hook_gets_arcs_in_pieces_and_no_travel():
    script = SHIFT + "m.move(30, 20); m.line(40, 20); m.down(); m.circle(30, 20); m.up()"
    board, _ = hooked(script)
    ring = circle(30, 25, 10)[3:]
    assert distance_to_polyline(ring, strokes(board)[0]).max() < 0.03
    assert strokes(board)[0][0] == approx((40, 20), abs=0.02)


def test_one_move_may_become_thousands_in_a_small_heap():
    script = """
@hooks.path
def zigzag(start, end):
    for i in range(1, 6001):
        yield 10 + i / 40, 10 + i // 20 % 2
m.move(10, 10); m.down(); m.line(160, 10, 50); m.up(); m.wait()
"""
    with VirtualBoard("plotter", heap_kb=600) as board:
        run(board, HOOKS + script)
    assert board.rig.position == approx((160, 10), abs=0.02)
    assert np.count_nonzero(np.diff(marks(board)[:, 1] > 10.5)) == 300


def test_a_point_beyond_the_limits_refuses_a_call_and_a_file_before_anything_moves():
    script = f"""{SHIFT}m.move(10, 210); m.down()
for call in lambda: m.line(20, 218), lambda: m.run("jobs/a"):
    try:
        call()
    except OutOfBounds as error:
        m.wait()
        report(str(error), m.position, m.target, m.state)
m.line(20, 200); m.up()
"""
    board, (call, file) = hooked(script, job="G1 X50 Y100\nX51\nY218\nY5\n")
    assert "Y223.00" in call[0] and "jobs/a:3" in file[0]
    assert call[1:] == file[1:] == [[10, 210], [10, 210], "idle"]
    check_drawing(board.rig.trace.rows(), [[(10, 210), (20, 205)]])


def test_a_point_beyond_the_limits_far_into_a_move_is_an_alarm_and_is_not_reached():
    script = """
@hooks.path
def runaway(start, end):
    for i in range(1000):
        yield 10 + i % 2, 100 + i / 2
m.zero(); m.move(10, 100); m.down()
try:
    m.line(11, 100)
except Alarm as error:
    machine.advance(1)
    report(error.code, m.homed)
"""
    board, seen = hooked(script)
    assert seen == [[2, True]] and board.rig.tool.level == 0
    assert 110 < board.rig.trace.rows()[:, 2].max() <= 220.05


@pytest.mark.parametrize(
    ("hook", "said"),
    [
        ("path(lambda start, end: [(1 / 0, 0)])", "ZeroDivisionError"),
        ("path(lambda start, end: None)", "must yield points"),
        ("path(lambda start, end: [5])", "gave 5, not (x, y)"),
        ("path(lambda start, end: [(float('nan'), 1)])", "not (x, y)"),
        ("path(lambda start, end: [(1, 2, 3)])", "not (x, y)"),
        ("speed(lambda start, end, speed: 0)", "gave 0, not mm/s"),
        ("speed(lambda start, end, speed: None)", "gave None, not mm/s"),
        ("corner(lambda turn, *rest: 1 if turn < 1 else float('nan'))", "gave nan, not mm/s"),
    ],
)
def test_a_hook_that_fails_darkens_the_beam_and_keeps_the_position(hook, said):
    script = f"""
m.zero(); m.down(1); m.line(100, 0, 20); machine.advance(0.5)
hooks.{hook}
try:
    m.line(100, 10)
except Exception as error:
    machine.advance(0.5)
    report(repr(error), m.position, m.homed)
hooks.clear()
m.move(5, 5)
"""
    board, [(error, position, homed)] = hooked(script, "laser", homing_required=False)
    assert said in error and homed and 9 < position[0] < 12
    assert marks(board)[:, 0].max() <= position[0] + 0.02
    assert board.rig.position == approx((5, 5), abs=0.02)


def test_a_speed_hook_is_obeyed_within_the_machines_limits():
    script = """
@hooks.speed
def split(start, end, speed):
    return 10000 if end[0] > 60 else speed / 4
m.move(10, 10); m.down(); m.line(40, 10, 80); m.line(200, 10, 80); m.up()
"""
    rows = speeds(hooked(script)[0])
    assert rows[(rows[:, 0] > 15) & (rows[:, 0] < 35), 2] == approx(20, rel=0.02)
    assert rows[(rows[:, 0] > 80) & (rows[:, 0] < 150), 2] == approx(200, rel=0.02)


def test_a_corner_hook_takes_the_place_of_the_rule_until_it_is_removed():
    script = """
import math
def figure():
    m.move(40, 20); m.wait()
    began = m.engine.port.now_us()
    for side in range(1, 13):
        m.line(25 + 15 * math.cos(side * math.pi / 6), 20 + 15 * math.sin(side * math.pi / 6))
    m.wait()
    report((m.engine.port.now_us() - began) / 1e6)
figure()
@hooks.corner
def halt(turn, acceleration, deviation_mm):
    return 0
m.configure(max_speed=200); figure(); hooks.remove("halt"); figure()
"""
    before, stopping, after = hooked(script)[1]
    assert stopping == approx(12 * (7.7646 / 100 + 100 / 2000), rel=0.02)
    assert after == approx(before, rel=0.02) and before < 0.92 * stopping


@pytest.mark.parametrize(
    "row",
    [
        ["X12 S100:500:900:300", "X14 S1000:200:0:700"],
        [f"X{10 + i / 2} S{s}" for i, s in enumerate((100, 500, 900, 300, 1000, 200, 0, 700), 1)],
    ],
    ids=["clusters", "a power on each line"],
)
@pytest.mark.parametrize("source", ["file", "sender"])
def test_a_path_hook_leaves_raster_rows_alone(row, source):
    lines = ["G0 X10 Y10", "M3 G1 F600", *row, "G0 X20 Y10", "G1 X30 S500", "M5"]
    if source == "file":
        board, _ = hooked(SHIFT + "m.zero(); m.run('jobs/a')", "laser", "\n".join(lines))
    else:
        with connected("laser", script=HOOKS + SHIFT + IDLE, homing_required=False) as grbl:
            grbl.do(*lines, "G4 P0")
        board = grbl.board
    rows = board.rig.trace.rows()
    burnt = rows[(rows[:, 1] > 10) & (rows[:, 1] < 14) & (rows[:, 2] > 9.9)]
    assert burnt[:, 2] == approx(10, abs=0.02)
    middles = [burnt[abs(burnt[:, 1] - 10.25 - i / 2).argmin(), 3] for i in range(8)]
    assert middles == approx([0.1, 0.5, 0.9, 0.3, 1, 0.2, 0, 0.7], abs=0.01)
    assert marks(board)[-1] == approx((30, 15), abs=0.1)


def test_hooks_may_come_and_go_while_a_job_runs_in_the_background():
    job = "G0 X10 Y10\nM3 G1 F3000\n" + "".join(
        f"X{10 + i / 4} Y{10 + i % 2}\n" for i in range(1, 1001)
    )
    script = f"m.run('jobs/a', False); machine.advance(3)\n{SHIFT}machine.advance(10)\n"
    board, _ = hooked(script + "hooks.clear(); machine.advance(60)", job=job)
    points = marks(board)
    shifted = points[points[:, 1] > 14.9, 0]
    assert shifted.min() > 20 and shifted.min() + 20 < shifted.max() < 250
    assert len(strokes(board)) == 1 and board.rig.position == approx((260, 10), abs=0.02)


def test_a_hook_of_the_same_name_replaces_the_old_and_show_lists_them():
    script = f"""{SHIFT}{LOG}{SHIFT.replace("5", "2")}
hooks.show(); m.move(1, 1); m.down(); m.line(9, 1); m.wait(); print(m.position)
hooks.remove("M100"); hooks.remove("shift"); hooks.show()
for call in (lambda: hooks.remove("shift"), lambda: hooks.code("G1"), lambda: hooks.code(print),
             lambda: hooks.packet("stepper", 2), lambda: hooks.tool(int), lambda: hooks.path(3)):
    try:
        call()
    except MachineError:
        print("refused")
"""
    with VirtualBoard("plotter") as board:
        said = board.run(
            "import inkstep\nfrom inkstep.errors import *\nm = inkstep.open()\n" + HOOKS + script
        )
    lines = [" ".join(line.split()) for line in said.splitlines()]
    assert lines == ["path shift", "code M100 log", "(9.0, 3.0)", "no hooks", *["refused"] * 6]


CODED = ["G0 X10 Y10", "M3", "G1 X30 F6000", "M100 P2 X-1.5", "G1 Y20", "M5"]
CALLED = "CALLED (30.0, 10.0) True [('P', 2.0), ('X', -1.5)]"


@pytest.mark.parametrize("how", ["m.run('jobs/a')", "m.run('jobs/a', False); machine.advance(9)"])
def test_a_code_in_a_file_fires_once_at_a_standstill_when_the_tool_gets_there(how):
    with VirtualBoard("plotter") as board:
        (board.root / "jobs/a").write_text("\n".join(CODED))
        said = board.run(f"import inkstep, machine\nm = inkstep.open()\n{HOOKS}{LOG}{how}")
    assert said.splitlines() == [CALLED]
    check_drawing(board.rig.trace.rows(), [[(10, 10), (30, 10), (30, 20)]])


def test_a_code_from_a_sender_fires_once_and_not_in_check_mode():
    with connected(script=HOOKS + LOG + IDLE) as grbl:
        grbl.do("$C", *CODED)
        grbl.ask("$C")
        grbl.sleep(0.3)
        grbl.unread.clear()
        assert set(grbl.stream(CODED)) == {"ok"}
        assert grbl.port.printed.splitlines() == [CALLED]
        assert grbl.ask("M101")[-1] == "error:20"


def test_after_a_code_that_moves_the_job_goes_on_as_it_was():
    script = """
@hooks.code("M100")
def dot(m, words):
    m.move(50, 50); m.down(); m.line(52, 50); m.up()
m.run("jobs/a")
"""
    board, _ = hooked(script, job="G0 X10 Y10\nM3\nG91 G1 X10\nM100\nY10\n")
    expected = [[(10, 10), (20, 10), (20, 20)], [(50, 50), (52, 50)]]
    check_drawing(board.rig.trace.rows(), expected)


def test_coolant_codes_can_be_hooks_and_share_a_line():
    script = """
@hooks.code("M8")
@hooks.code("M9")
def air(m, words):
    report(m.position)
m.run("jobs/a")
"""
    assert hooked(script, job="G0 X5\nM8 X7\nG0 Y2 M9\nM9 M2\n")[1] == [[7, 0], [7, 2], [7, 2]]


BAD = "\n\n@hooks.{}\ndef bad(*arguments):\n    {}\n"  # the fault is on line 6 of the script
FAULTS = {
    "path": ("path", "return [(arguments[1][0], 10 / (arguments[1][0] < 25))]"),
    "code": ('code("M100")', "arguments[1]['Q']"),
    "refused call": ('code("M100")', "arguments[0].move(-50, 0)"),
    "watch": ("watch", "1 / (arguments[0].position[0] < 15)"),
    "watch that moves": ("watch", "arguments[0].position[0] < 15 or arguments[0].move(1, 1)"),
}
FAULTY = ["G0 X10 Y10", "M3", "G1 X20 F600", "X21", "M100", "X30", "X40"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sender_is_told_the_file_and_line_of_a_fault_and_the_rest_is_refused(fault):
    script = HOOKS + BAD.format(*FAULTS[fault]) + ("" if "M100" in FAULTS[fault][0] else LOG) + IDLE
    with connected(script=script) as grbl:
        grbl.write("\n".join(FAULTY) + "\n")
        grbl.sleep(4)
        assert any(line.startswith("[MSG:") and "script:6: " in line for line in grbl.unread)
        assert grbl.status()["state"] == "Alarm" and grbl.board.rig.tool.level == 0
        assert grbl.board.rig.position[0] < 21.1


@pytest.mark.parametrize("fault", ["path", "code"])
def test_a_background_job_prints_the_file_and_line_of_a_fault(fault):
    script = HOOKS + BAD.format(*FAULTS[fault]) + LOG * (fault == "path")
    script += "import inkstep, machine\ninkstep.open().run('jobs/a', False, False)\n"
    with VirtualBoard("plotter") as board:
        (board.root / "jobs/a").write_text("\n".join(FAULTY))
        assert "script:6: " in board.run(script + "machine.advance(5)")
    assert board.rig.tool.level == 0 and board.rig.position[0] < 21.1


def test_watchers_and_tasks_of_the_users_own_outlast_new_settings_and_a_reload():
    script = """
counts = [0, 0, 0]
def count(i):
    counts[i] += 1
m.supervisor.watchers.append(lambda now_ms: count(0))
m.supervisor.tasks.append(lambda: count(1))
hooks.watch(lambda m, now_ms: count(2))
for change in lambda: m.configure(max_speed=90), inkstep.reload, inkstep.reload:
    change()
    counts[:] = 0, 0, 0
    machine.advance(1)
    report(counts, len(m.supervisor.watchers), len(m.supervisor.tasks))
"""
    first, *later = hooked(script)[1]
    assert first[0] == approx([200] * 3, abs=1) and later == [first] * 2


def test_a_watch_hook_may_stop_the_machine():
    script = """
@hooks.watch
def fence(m, now_ms):
    if m.position[0] > 20 and m.state == "run":
        m.stop()
m.down(); m.line(100, 0, 20); machine.advance(3); report(m.state)
"""
    board, seen = hooked(script)
    assert seen == ["idle"] and 20 < board.rig.position[0] < 20.5 and board.rig.tool.level == 0


def test_a_homing_hook_may_call_the_built_in_homing_and_its_moves_are_not_bent():
    script = f"""{SHIFT}
@hooks.homing
def home(m):
    m.home()
    m.down(); m.line(3, 0); m.up()
m.home(); report(m.homed, m.position)
try:
    m.move(-1, 0)
except OutOfBounds:
    m.move(8, 8); m.down(); m.line(9, 8)
"""
    with VirtualBoard("plotter", {"start": [30, 40]}) as board:
        assert run(board, HOOKS + script + "m.wait()") == [[True, [3, 0]]]
    assert board.rig.position == approx((9, 13), abs=0.03)


def test_a_homing_hook_that_fails_leaves_the_machine_not_homed():
    script = """
hooks.homing(lambda m: m.zero() or m.move(-5, 0) or 1 / 0)
try:
    m.home()
except ZeroDivisionError:
    report(m.homed)
"""
    assert hooked(script, homing=[])[1] == [False]


def test_a_packet_hook_gets_the_data_and_a_fault_in_it_is_an_alarm():
    script = """
@hooks.packet("gantry", 7)
def echo(m, data):
    return data[::1] + bytes([12 // data[4]])
machine.advance(1); report(m.state, str(m.supervisor.alarm))
"""
    with VirtualBoard("gantry") as board:
        data = encode(MOVE, 7, -1, 2, 3) + encode(WORD, 8, 0) + encode(MOVE, 7, 0, 0, 0)
        board.at(0.2, lambda: board.uart.send(data, board.now))
        [(state, alarm)] = run(board, HOOKS + script)
    assert bytes(board.uart.received) == bytes([255, 255, 0, 2, 3, 4])
    assert state == "alarm" and "script:10: ZeroDivisionError" in alarm


@pytest.mark.parametrize("motors", ["2 * x, y / 2", "x + 7, y - 3", "x + y / 2, y"])
def test_a_circle_is_true_on_any_kinematics_that_calls_itself_linear(motors):
    script = f"""
@hooks.kinematics("odd")
class Odd:
    linear = True
    def __init__(self, options):
        self.a, self.b = self.to_motors(0, 0)
        (ax, bx), (ay, by) = self.to_motors(1, 0), self.to_motors(0, 1)
        self.terms = ax - self.a, ay - self.a, by - self.b
    def to_motors(self, x, y):
        return {motors}
    def to_tool(self, a, b):
        y = (b - self.b) / self.terms[2]
        return (a - self.a - y * self.terms[1]) / self.terms[0], y
m.configure(kinematics={{"type": "odd"}})
m.move(40, 30); m.down(); m.circle(30, 30); m.up()
"""
    way = eval(motors, dict(zip("xy", circle(30, 30, 10).T, strict=True)))
    check_drawing(hooked(script)[0].rig.trace.rows(), [np.column_stack(way)])


def test_packets_count_their_steps_from_their_own_points():
    with VirtualBoard("gantry") as board:
        board.at(0.2, lambda: board.uart.send(encode(MOVE, 1, 0, 25, 3) * 4, board.now))
        run(board, HOOKS + SHIFT + "machine.advance(9)")
    steps_per_mm = board.config["motors"][0]["steps_per_unit"]
    assert np.subtract(board.rig.position, board.config["start"]) == approx(
        (100 / steps_per_mm, 5), abs=0.05
    )


def test_an_unknown_code_is_still_refused_before_anything_moves():
    with pytest.raises(FirmwareError, match="jobs/a:2: M101 is not supported"):
        hooked(LOG + "m.run('jobs/a')", job="G0 X5\nM101\n")
