"""The interpreter in MicroPython, against one in exact fractions that shares no code with it."""

import json
import random
import re
from fractions import Fraction

import pytest

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard
from support import run

SCRIPT = """
from inkstep.gcode.interpreter import Interpreter
from inkstep.jobs.rehearsal import Rehearsal

for program in open("programs"):
    most, text = json.loads(program)
    rehearsal, text, made = Rehearsal(m), text.encode(), []
    gcode, moves = Interpreter(rehearsal), rehearsal.moves
    moves.number = 1
    while gcode.at < len(text):
        moves.number += gcode.run(text, gcode.at, most)
        while moves.tail != moves.head:
            slot = moves.tail
            fields = moves.line[slot], moves.kind[slot], moves.feed[slot], moves.tool[slot]
            made.append(fields + moves.point(slot))
            moves.tail = (slot + 1) & moves.mask
    report([each for each in made if each[1] < 2], gcode.position)
"""


def exactly(lines, laser):
    """Each move's line, G code, feed, power, whether that is dynamic, X and Y; and the end."""
    zero = Fraction(0)
    at, shift = dict.fromkeys("XYZ", zero), dict.fromkeys("XYZ", zero)
    offsets = {system: dict.fromkeys("XYZ", zero) for system in range(54, 60)}
    motion, unit, relative, system, spindle, feed = 0, 1, False, 54, "M5", 0
    s, down, moves = 0 if laser else 1000, False, []
    power = dynamic = 0
    for number, line in enumerate(lines, 1):
        words = re.findall(r"([A-Z])([-\d.]+)", line)
        codes = {letter + value for letter, value in words if letter in "GM"}
        values = {letter: Fraction(value) for letter, value in words}
        unit = Fraction("25.4") if "G20" in codes else 1 if "G21" in codes else unit
        relative = "G91" in codes or (relative and "G90" not in codes)
        motion = 0 if "G0" in codes else 1 if "G1" in codes else motion
        system = next((each for each in offsets if f"G{each}" in codes), system)
        switched = codes & {"M3", "M4", "M5"}
        spindle = min(switched, default=spindle)
        feed, s = values["F"] * unit if "F" in values else feed, values.get("S", s)
        axes = {axis: values[axis] * unit for axis in "XYZ" if axis in values}
        if "G92.1" in codes:
            shift = dict.fromkeys("XYZ", zero)
        before, moving = dict(at), not codes & {"G10", "G92"}
        for axis, value in axes.items():
            if "G92" in codes:
                shift[axis] = at[axis] - offsets[system][axis] - value
            elif "G10" in codes:
                offset = value if values["L"] == 2 else at[axis] - shift[axis] - value
                offsets[53 + values["P"] if values["P"] else system][axis] = offset
            elif "G53" in codes:
                at[axis] = value
            else:
                at[axis] = value + (at[axis] if relative else offsets[system][axis] + shift[axis])
        # A pen follows whichever came last: its Z, or else its M code and S.
        by_z = moving and "Z" in axes and not laser
        if by_z or switched or ("S" in values and spindle != "M5"):
            down = (by_z or spindle != "M5") and (laser or at["Z"] <= 0)
            power, dynamic = (min(s / 1000, 1), spindle == "M4") if down else (0, False)
        if (at["X"], at["Y"]) != (before["X"], before["Y"]):
            how = (feed, power, dynamic) if motion else (0, 0, False)
            moves.append((number, motion, *how, at["X"], at["Y"]))
    return moves, list(at.values())


def seeded_program(rng):
    def number(most, least=None):
        return f"{rng.uniform(-most if least is None else least, most):.{rng.randint(0, 4)}f}"

    def some(chance, *words):
        return [rng.choice(words)] if rng.random() < chance else []

    lines = []
    for _ in range(rng.randint(20, 150)):
        axes = [axis + number(9) for axis in "XYZ" if rng.random() < (0.3 if axis == "Z" else 0.7)]
        words = some(0.05, "G20", "G21") + some(0.08, "G90", "G91")
        words += some(0.05, *(f"G{system}" for system in range(54, 60)))
        words += some(0.08, "M3", "M4", "M5") + some(0.2, "F" + number(900, 1))
        words += some(0.3, "S0", "S" + number(1200, 0), "S" + number(1000, 0))
        own = some(0.08 * bool(axes), "G92", f"G10L{rng.choice([2, 20])}P{rng.randint(0, 6)}")
        words += own or some(0.2, "G0", "G1", "G1") + some(0.04, "G53", "G92.1")
        rng.shuffle(words := words + axes)
        lines.append(rng.choice(["", " "]).join(words))
    return lines


@pytest.mark.parametrize("name", ["plotter", "laser"])
def test_units_distances_offsets_feeds_powers_and_z_in_any_mixture(name):
    programs = [seeded_program(random.Random(seed)) for seed in range(200)]
    texts = [[(32, 5, 1)[i % 3], "\n".join(lines) + "\n"] for i, lines in enumerate(programs)]
    with VirtualBoard(machines.load(name, soft_limits=False)) as board:
        (board.root / "programs").write_text("\n".join(map(json.dumps, texts)))
        results = run(board, SCRIPT)
    assert sum(len(moves) for moves, _ in results) > 10000
    for lines, (moves, end_nm) in zip(programs, results, strict=True):
        wanted, end = exactly(lines, name == "laser")
        assert [move[0] for move in moves] == [move[0] for move in wanted], lines
        assert end_nm == [axis * 10**6 for axis in end], lines
        for (number, kind, feed, tool, *point), exact in zip(moves, wanted, strict=True):
            _, motion, mm_a_minute, power, dynamic, x, y = exact
            where = lines[:number]
            assert (kind, tool >> 16, tool & 65535 > 0) == (motion, dynamic, power > 0), where
            assert abs(feed / 1000 - mm_a_minute) <= 0.0011, where
            assert abs((tool & 65535) - power * 65535) <= 1, where
            assert max(abs(point[0] - x), abs(point[1] - y)) <= 0.00005001, where
