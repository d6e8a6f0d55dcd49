"""Every move takes the one route, whoever asks for it, and a refused line leaves no trace."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from arm_support import arm, forward
from grbl_support import check_drawing, connected
from inkstep.protocols.packets import MOVE, encode
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.uart_port import IDLE
from support import distance_to_polyline, run

# Prints the end of each move that a hook sees, after a 0 if it is at travel's speed.
WATCH = """
import inkstep, json
m = inkstep.open()
from inkstep import hooks
@hooks.speed
def watch(start, end, speed):
    if not hooks.checking:
        print("SEEN", json.dumps([int(speed < m.config["max_speed"])] + list(end)))
    return speed
"""
# An edit to the planner's source, which prints each line's substeps.
EDIT = """
path = "lib/inkstep/motion/planner.py"
with open(path, "a") as file:
    file.write(
        "original = Planner.line\\n"
        "def line(self, to_a, to_b, *rest):\\n"
        "    print('SEEN', [to_a, to_b])\\n"
        "    original(self, to_a, to_b, *rest)\\n"
        "Planner.line = line\\n"
    )
import inkstep
m = inkstep.open()
"""

ZIGZAG = [(5 + i / 2, 5 + i % 2 / 2) for i in range(100)]
LINES = ["G0 X5 Y5", "M3", "G1 F6000"] + [f"X{x} Y{y}" for x, y in ZIGZAG[1:]] + ["M5"]
KINDS = [0] + [1] * 99


def seen(printed):
    return np.array([json.loads(line[5:]) for line in printed.splitlines() if line[:5] == "SEEN "])


def plotter(**changes):
    return machines.load("plotter", homing=[], **changes)


def from_a_file(setup):
    with VirtualBoard(plotter()) as board:
        (board.root / "jobs/a").write_text("\n".join(LINES))
        return seen(board.run(setup + "m.run('jobs/a')")), board.rig


def from_a_sender(setup):
    with connected(script=setup + IDLE, homing=[]) as grbl:
        assert set(grbl.stream(LINES)) == {"ok"}
        grbl.wait_for("Idle")
        return seen(grbl.port.printed), grbl.board.rig


def from_the_repl(setup):
    script = f"m.move(5, 5); m.down()\nfor p in {ZIGZAG[1:20]}: m.line(*p)\n"
    script += f"m.polyline(*{ZIGZAG[-1]}, corners={ZIGZAG[20:-1]}); m.up(); m.wait()"
    with VirtualBoard(plotter()) as board:
        return seen(board.run(setup + script)), board.rig


def from_packets(setup):
    """Twenty moves of (7, 20) and (20, 7) steps in turn."""
    data = b"".join(encode(MOVE, 1, *steps, 3) for steps in [(20, 7), (7, 20)] * 10)
    with VirtualBoard("gantry") as board:
        board.at(0.1, lambda: board.uart.send(data, board.now))
        script = "import machine\nmachine.advance(0.5); m.wait(); machine.advance(9)"
        return seen(board.run(setup + script)), board.rig


def from_waypoints(setup):
    with VirtualBoard(arm(home_each_job=False)) as board:
        (board.root / "jobs/a").write_text("{70, 230, 0},\n{72, 230, 0},\n{74, 230, 0},\n")
        return seen(board.run(setup + "m.run('jobs/a')")), board.rig


SOURCES = from_a_file, from_a_sender, from_the_repl


@pytest.mark.parametrize("source", SOURCES)
def test_a_hook_sees_each_move_once(source):
    moves, rig = source(WATCH)
    assert moves.tolist() == [[kind, *end] for kind, end in zip(KINDS, ZIGZAG, strict=True)]
    check_drawing(rig.trace.rows(), [ZIGZAG])


def test_a_hook_sees_the_moves_of_packets():
    moves, rig = from_packets(WATCH)
    steps = np.cumsum([(7, 20), (20, 7)] * 10, axis=0)
    assert moves[:, 1:] / rig.position == approx(steps / steps[-1], abs=0.001)


def test_a_hook_sees_the_moves_of_waypoints():
    moves, _ = from_waypoints(WATCH)
    way = forward(np.linspace(70, 74), np.full(50, 230))
    assert moves[:, 0].tolist() == [0] + [1] * (len(moves) - 1)
    assert moves[[0, -1], 1:] == approx(way[[0, -1]], abs=0.001)
    assert distance_to_polyline(moves[:, 1:], way).max() < 0.01


@pytest.mark.parametrize("source", SOURCES)
def test_an_edit_to_the_planners_line_gets_each_block(source):
    blocks, _ = source(EDIT)
    assert np.cumsum(blocks, axis=0) / 256 / 80 == approx(np.array(ZIGZAG), abs=0.0001)


def test_an_edit_to_the_planners_line_gets_the_blocks_of_packets():
    assert from_packets(EDIT)[0] / 256 == approx(np.array([(7, 20), (20, 7)] * 10), abs=0.02)


@pytest.mark.parametrize(
    "config",
    [
        machines.load("laser", homing=[]),
        machines.load("laser", homing=[], motors=[{"steps_per_mm": 80, "backlash": 0.1}] * 2),
        machines.load("corexy", homing=[]),
        arm(home_each_job=False),
    ],
    ids=["rows", "backlash", "corexy", "waypoints"],
)
def test_no_line_reaches_the_queue_except_through_the_planners_line(config):
    """With an edit that drops every line, no motor makes a step."""
    edit = EDIT.replace("original(self, to_a, to_b, *rest)", "pass")
    greys = "".join(f"X{i / 10}S{i % 7 * 100}\n" for i in range(51, 99))
    text = "\n".join(LINES) + "\nG0 X5\nM3 G1\n" + greys + "G20 G91 X-0.1 F50\n"
    if config["tool"]["type"] == "laser":
        text += "X0.1 S1:2:3\n"
    if config["kinematics"]["type"] == "scara":
        text = "{70, 230, 0},\n{72, 230, 0},\n{74, 230, 0},\n"
    with VirtualBoard(config, every_step=True) as board:
        (board.root / "jobs/a").write_text(text)
        blocks = seen(board.run(edit + "m.run('jobs/a')"))
    assert len(blocks) > 3 and not np.ptp(board.rig.trace.rows()[:, 1:3], axis=0).any()


def test_hooks_outlast_new_settings_and_a_reload():
    script = "m.configure(max_speed=150); m.move(1, 2); inkstep.reload(); m.move(3, 4)"
    with VirtualBoard(plotter()) as board:
        assert seen(board.run(WATCH + script)).tolist() == [[0, 1, 2], [0, 3, 4]]


def test_a_polyline_that_is_refused_moves_nothing():
    script = """
        for corners, speed in ([(5, 5), (-9, 5)], 10), ([(float("nan"), 1)], 10), ([(5, 5)], 0):
            try:
                m.polyline(7, 7, corners, speed)
            except MachineError as error:
                m.wait()
                report(error.code, m.position, m.target)
    """
    with VirtualBoard(plotter()) as board:
        assert run(board, script) == [[code, [0, 0], [0, 0]] for code in (15, 15, 22)]


# Refused lines

BEFORE = ["G0 X5 Y5", "G92 X0 Y0", "M3 S300 G1 F1200", *(f"X{i / 2} Y{i % 2}" for i in range(1, 9))]
BAD = {
    "X1 Y1 F60 S900 Q1": 20,
    "G0 X1,5": 1,
    "X2 S900 F0": 22,
    "G2 X9 I1 F60 S900": 33,
    "G20 G91 G55 M4 S900 G4": 28,
    "G0 X-9 Z3 F60 S900": 15,
    "X-9 S900:0:900": 15,
    "X99999": 15,
    "G20 G91 G55 M4 S900 F60 X-9": 15,
    "G92.1 X-9": 15,
    "G53 G0 X-9": 15,
    "G28 X-9": 15,
    "G4 P9 X-9": 15,
    "X-9 M2": 15,
    "G92 X1 Y99999": 15,
    "G10 L2 P1 X1 Y99999": 15,
}
BATCH = """
from inkstep.gcode.interpreter import Interpreter
def state():
    modal = list(gcode.modes[:8]), gcode.position, gcode.shift, gcode.offsets, gcode.finished
    return json.dumps([modal, m.power, m.dynamic, m.target])
gcode, text, at, done = Interpreter(m), open("jobs/a", "rb").read(), 0, 0
with m.supervisor:
    while at < len(text):
        before = state()
        try:
            done += gcode.run(text, at)
            at = gcode.at
        except MachineError as error:
            report(done, error.code, before, state())
            at = text.find(b"\\n", at) + 1
m.wait()
"""
AFTER = ["G90", "X6 Y0", "X7 Y1 S0:300", "M5"]
STROKES = [[(5 + i / 2, 5 + i % 2) for i in range(9)] + [(11, 5)], [(11.5, 5.5), (12, 6)]]


@pytest.mark.parametrize("bad", BAD)
def test_a_refused_line_in_a_batch_changes_nothing_and_those_round_it_stand(bad):
    with VirtualBoard(machines.load("laser", homing=[])) as board:
        (board.root / "jobs/a").write_text("\n".join([*BEFORE, bad, *AFTER]))
        ((done, code, before, after),) = run(board, BATCH)
    assert (done, code, after) == (len(BEFORE), BAD[bad], before)
    rows = board.rig.trace.rows()
    check_drawing(rows, STROKES)
    assert rows[rows[:, 3] > 0, 3] == approx(0.3, abs=0.002) and board.now < 2


def test_a_sender_gets_each_error_for_its_own_line():
    bad = [line for line, code in BAD.items() if code != 15]  # the limits raise an alarm
    lines = [*BEFORE[:5], bad[0], *BEFORE[5:], *bad[1:], *AFTER]
    with connected("laser", homing=[]) as grbl:
        replies = grbl.stream(lines, 500)
        assert replies == [f"error:{BAD[line]}" if line in BAD else "ok" for line in lines]
        grbl.wait_for("Idle")
        assert grbl.ask("$G")[0] == "[GC:G1 G54 G17 G21 G90 G94 M5 M9 T0 F1200 S300]"
        check_drawing(grbl.board.rig.trace.rows(), STROKES)


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_names_the_line_wherever_it_is_in_a_batch(check, ending):
    numbers = [1, 2, 31, 32, 33, 34, 65, 146, 147, 148, 300]
    script = f"""
        for number in {numbers}:
            try:
                m.run("jobs/%d" % number, check={check})
            except MachineError as error:
                report(str(error).split(": ")[0])
    """
    with VirtualBoard(plotter()) as board:
        for number in numbers:
            lines = [("X1.00", "", "X1.01", "(a) Y0 ; b")[i % 4] for i in range(300)]
            lines[number - 1] = "X-5" if number % 2 else "X1 Q1"
            (board.root / f"jobs/{number}").write_bytes(ending.join(lines).encode())
        assert run(board, script) == [f"jobs/{number}:{number}" for number in numbers]


# Editing


def test_the_route_makes_the_same_steps_with_its_viper_lines_taken_out():
    """The manual advises that while working on a module."""
    greys = "".join(f"X{i / 10}S{i % 7 * 100}\n" for i in range(51, 99))
    text = "\n".join(LINES) + "\nG0 X5\nM4 G1\n" + greys + "G20 G91 X-.1 S1:500\nG3 X.1 I.05\n"
    traces = []
    for plain in False, True:
        with VirtualBoard(machines.load("laser", homing=[]), every_step=True) as board:
            (board.root / "jobs/a").write_text(text)
            for folder in ("gcode", "motion", "tools") * plain:
                for path in (board.root / "lib/inkstep" / folder).glob("*.py"):
                    source = re.sub(r"(?m)^ *@micropython.viper\n", "", path.read_text())
                    path.write_text(source)
            run(board, "m.run('jobs/a')")
        traces.append(board.rig.trace.rows())
    assert len(traces[0]) > 4000 and np.array_equal(*traces)
