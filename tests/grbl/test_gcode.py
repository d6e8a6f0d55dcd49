"""The G-code interpreter in MicroPython, on a route that only notes the moves that it admits.

Each is noted as the call that makes the same move at the REPL.
"""

import json
import math
import random
import subprocess
from pathlib import Path

import pytest

from grbl_support import third_party
from inkstep_host.virtual.board import VirtualBoard
from support import run

SCRIPT = """
from inkstep.gcode.interpreter import Interpreter
from inkstep.jobs.rehearsal import Rehearsal
from inkstep.motion import moves as kinds
from inkstep.motion.arcs import arc_at
from inkstep.motion.limits import Limits

class Notes(Rehearsal):
    def __init__(self, tool):
        super().__init__(m, (0, 0))
        self.config = {"tool": {"type": tool, "max_power": 1000}, "start": [1, 2]}
        self.moves = self.route.moves = kinds.Moves(self.config)
        self.moves.place((0, 0))
        self.paths = self.route.limits = Limits({"work_area": [0, 0, 1, 1], "soft_limits": False})
        self.route.advance, self.calls, self.setting = self.advance, [], 0

    def pause(self):
        self.advance()
        self.calls.append(["pause"])

    def note_tool(self, setting, always=False):
        if always or setting != self.setting:
            power, dynamic = (setting & kinds.FULL) / kinds.FULL, setting & kinds.DYNAMIC > 0
            self.calls.append(["down", round(power, 4), dynamic] if setting else ["up"])
        self.setting = setting

    def advance(self):
        moves = self.moves
        while moves.tail != moves.checked:
            self.note(moves, moves.tail)
            moves.tail = (moves.tail + 1) & moves.mask
        self.note_tool(moves.setting)

    def note(self, moves, slot):
        kind, end, detail = moves.kind[slot], moves.point(slot), moves.detail[slot]
        speed = moves.feed[slot] / kinds.FEED_PER_MM_S or None
        if kind == kinds.TRAVEL:
            return self.calls.append(("move",) + end)
        self.note_tool(moves.tool[slot] & ~kinds.GREYS, kind == kinds.TOOL)
        if moves.tool[slot] & kinds.GREYS:
            greys = moves.greys[moves.greys_tail : moves.greys_tail + moves.pixels[slot]]
            moves.greys_tail += len(greys)
            self.calls.append(("raster",) + end + (list(greys), speed))
        elif kind == kinds.LINE:
            self.calls.append(("line",) + end + (speed,))
        elif kind == kinds.DWELL:
            self.calls.append(("dwell", detail))
        elif kind != kinds.TOOL:
            detail = arc_at(moves, slot)
            assert detail.end == end and detail.clockwise == (kind == kinds.CLOCKWISE)
            self.calls.append(("arc",) + end + detail.centre + (detail.clockwise, speed))

for text in open("programs"):
    tool, lines = json.loads(text)
    notes = Notes(tool)
    interpreter = Interpreter(notes)
    for line in lines:
        try:
            interpreter.execute(line.encode())
        except MachineError as error:
            notes.calls.append(["error", error.code])
            notes.advance()
    report(notes.calls)
"""

# A program, with | between lines, and the calls that it must make. Speeds are in mm/s.
PEN = {
    "G0 X1 Y2|X3|Y4": [("move", 1, 2), ("move", 3, 2), ("move", 3, 4)],
    "G1 X1|F120|Y1": [("line", 1, 0, None), ("line", 1, 1, 2)],
    "n10g01x+.5y-2.f60;X9": [("line", 0.5, -2, 1)],
    "%|(a;b) G0 (X9) X 1\t Y2 (open": [("move", 1, 2)],
    "G20 G1 X1 F60|G21 Y1": [("line", 25.4, 0, 25.4), ("line", 25.4, 1, 25.4)],
    "G91 X1|X1 Y-1|G90 X1": [("move", 1, 0), ("move", 2, -1), ("move", 1, -1)],
    "G2 X2 I1|G3 X0 I-1 J0": [("arc", 2, 0, 1, 0, True, None), ("arc", 0, 0, 1, 0, False, None)],
    "G2 X0 Y0 J3": [("arc", 0, 0, 0, 3, True, None)],
    "G2 X1 Y1 R1": [("arc", 1, 1, 1, 0, True, None)],
    "G2 X1 Y1 R-1": [("arc", 1, 1, 0, 1, True, None)],
    "G3 X1 Y1 R1": [("arc", 1, 1, 0, 1, False, None)],
    "G4 P0.25": [("dwell", 0.25)],
    "G10 L2 P2 X5|X1|G55 X1|G53 X2|X2": [("move", x, 0) for x in (1, 6, 2, 7)],
    "X4|G10 L20 P0 X1|X0": [("move", 4, 0), ("move", 3, 0)],
    "G10L2P3Y3|G10L2P4Y4|G10L2P5Y5|G10L2P6Y6|G56Y0|G57Y0|G58Y0|G59Y0|G54Y0": [
        ("move", 0, y) for y in (3, 4, 5, 6, 0)
    ],
    "X4|G92 X0|X1|G92.1|X1": [("move", 4, 0), ("move", 5, 0), ("move", 1, 0)],
    "G28": [("move", 1, 2)],
    "G28 X7": [("move", 7, 0), ("move", 1, 0)],
    "M3|M5|M4 S500|S0": [("down", 1, False), ("up",), ("down", 0.5, True), ("down", 0, True)],
    "G1 Z-1|Z1|M3": [("down", 1, False), ("up",), ("up",)],
    "M0|M1": [("pause",)],
    "G91 X1|M2|X3": [("move", 1, 0), ("up",), ("line", 3, 0, None)],
    "M30": [("up",)],
    "G17 G40 G49 G61 G91.1 G94 M7 M8 M9 T1|G43.1 Z0|G80": [],
    "G91 G20 G1 X1 F60 Q1|X1": [("error", 20), ("move", 1, 0)],  # a bad line leaves no trace
    "G91 X0.0000004 G4|X0.0000004|X0.0000004": [("error", 28)],
}
LASER = {
    "M3|G1 X1|S250": [("line", 1, 0, None), ("down", 0.25, False)],  # dark until the first S
    "G1 Z-1": [],
    "M4 G1 X3 F60 S0:500:1000": [("down", 1, True), ("raster", 3, 0, [0, 500, 1000], 1)],
    "G1 X3 S1:2": [("line", 3, 0, None)],
}
ERRORS = {
    1: ["#1=2", "X1,5", "/G0", "X1.2.3", "é"],
    2: ["X", "G", "X-", "X.", "X1234567890"],
    4: ["F-1", "G4 P-1", "S-1", "S" + ":".join("1" * 17)],
    20: ["G5", "G18", "G38.2 Z1", "G93", "M6", "M99", "A1", "X1e3", "G-1", "G1000"],
    21: ["G0 G1", "G20 G21", "G90 G91", "G54 G55", "M3 M5", "M0 M2", "G4 G92 P1 X1"],
    22: ["G1 X1 F0"],
    23: ["G1.5", "M3.1"],
    24: ["G92 G1 X1", "G28 G0 X1", "G10 L2 P1 G0 X1"],
    25: ["X1 X2", "F1 F2"],
    26: ["G92", "G10 L2 P1", "G2 I1"],
    27: ["N-1", "N10000001"],
    28: ["G4", "G10 P1 X1", "G10 L2 X1"],
    29: ["G10 L2 P7 X1", "G10 L3 P1 X1"],
    30: ["G53 G2 X2 I1"],
    31: ["G80 X1"],
    32: ["G2 Z1 I1"],
    33: ["G2 X5 I1", "G2 X0 R1", "G2 X0 I0"],
    34: ["G2 X5 R1"],
    35: ["G2 X1"],
    36: ["G1 X1 I1", "P1", "G0 X1 R1", "L2"],
    37: ["G43.1 Z1", "G43.1 X0"],
}


def interpret(programs):
    with VirtualBoard() as board:
        (board.root / "programs").write_text("\n".join(map(json.dumps, programs)))
        return run(board, SCRIPT)


def rounded(calls):
    return [tuple(round(a, 9) if isinstance(a, float) else a for a in call) for call in calls]


@pytest.mark.parametrize(("tool", "table"), [("pen", PEN), ("laser", LASER)])
def test_each_code_makes_its_calls(tool, table):
    calls = interpret([(tool, program.split("|")) for program in table])
    assert dict(zip(table, map(rounded, calls), strict=True)) == table


def test_each_error_has_grbls_number_and_moves_nothing():
    expected = {line: [["error", code]] for code, lines in ERRORS.items() for line in lines}
    calls = interpret([("pen", [line]) for line in expected])
    assert dict(zip(expected, calls, strict=True)) == expected


def seeded_program(rng):
    """Lines and arcs in both units and both distance modes, with G92, comments and modal moves."""
    lines, at, scale, relative, motion = [], 0j, 1.0, False, None

    def words(letters, value):
        value = complex(round(value.real / scale, 5), round(value.imag / scale, 5))
        return [f"{letters[0]}{value.real:.5f}", f"{letters[1]}{value.imag:.5f}"], value * scale

    for number in range(rng.randint(10, 40)):
        choice = rng.random()
        if choice < 0.08:
            scale = rng.choice([1.0, 25.4])
            line = ["G21" if scale == 1 else "G20"]
        elif choice < 0.18:
            relative = rng.random() < 0.5
            line = ["G91" if relative else "G90"]
        elif choice < 0.23:
            line, at = words("XY", complex(rng.uniform(-9, 9), rng.uniform(-9, 9)))
            line.insert(0, "G92")
            motion = None  # gcode-toolpath would apply a bare X and Y to G92 again
        else:
            code, spoke = rng.randrange(4), rng.uniform(1, 30) * 1j ** rng.uniform(0, 4)
            turn = rng.choice([rng.uniform(0.2, 1.7), rng.uniform(2.3, 3.8)])  # quarters
            end = at + spoke - spoke * 1j ** (turn if code == 3 else -turn)
            line, value = words("XY", end - at if relative else end)
            end = at + value if relative else value
            if code < 2 and rng.random() < 0.3:
                line, end = line[:1], complex(end.real, at.imag)
            elif code >= 2 and rng.random() < 0.5:
                line += words("IJ", spoke)[0]
            elif code >= 2:
                line.append(f"R{math.copysign(abs(spoke), 2 - turn) / scale:.5f}")
            line[:0] = [rng.choice(["G%d", "G0%d"]) % code] * (code != motion or choice > 0.7)
            line += [f"F{rng.randint(1, 999)}"] * (choice > 0.9)
            at, motion = end, code
        text = rng.choice(["", " "]).join([f"N{number}"] * (rng.random() < 0.2) + line)
        lines.append(rng.choice([text, text.lower()]) + rng.choice(["", " ; X9", " (G91 Y1)"]))
    return lines


def test_an_independent_interpreter_finds_the_same_paths():
    folder = third_party("node_modules/gcode-toolpath").parents[1]
    programs = [seeded_program(random.Random(seed)) for seed in range(500)]
    command = ["node", Path(__file__).parent / "drivers" / "toolpath.js", folder]
    theirs = json.loads(subprocess.check_output(command, input=json.dumps(programs), text=True))
    ours = interpret([("pen", lines) for lines in programs])
    assert sum(map(len, theirs)) > 8000
    for program, moves, calls in zip(programs, theirs, ours, strict=True):
        for (motion, *numbers), (name, *args) in zip(moves, calls, strict=True):
            assert motion == (
                "G0" if name == "move" else "G1" if name == "line" else "G2" if args[4] else "G3"
            ), program
            assert args[: len(numbers)] == pytest.approx(numbers, abs=0.0005), program
