"""The table of G and M codes.

A modal code only takes its place in the state, where modal.py finds it. Any other code is a small
function here. It gets the interpreter, and a bit for each letter on the line.
"""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.gcode.modal import (
    ALWAYS,
    ARC_WORDS,
    AT,
    DISTANCE,
    G1,
    G3,
    LASER,
    M5,
    MOTION,
    SPINDLE,
    SYSTEM,
    XY,
    L,
    P,
    X,
    Z,
    place,
)
from inkstep.gcode.words import M_CODE, number
from inkstep.motion.moves import DWELL, ORIGIN, PER_MM, TOOL, TRAVEL

if TYPE_CHECKING:
    from inkstep.gcode.interpreter import Interpreter

G4 = const(40)
G10 = const(100)
_G28 = const(280)
G53 = const(530)
_G80 = const(800)
_G92 = const(920)
_G92_1 = const(921)
M0 = const(10000)
M1 = const(10001)

# A line may have one code of each group. The first five are modal, in the order of the state's
# words. An ACTION comes before the line's move, and a STOP after it.
ACTION = const(5)
STOP = const(6)
GROUPS = (
    (0, 10, 20, 30, 800),
    (200, 210),
    (900, 910),
    (540, 550, 560, 570, 580, 590),
    (10003, 10004, 10005),
    (40, 100, 280, 431, 530, 920, 921),
    (10000, 10001, 10002, 10030),
)
HARMLESS = (170, 400, 490, 610, 911, 940, 10007, 10008, 10009)  # how it always is, and coolant


def code_name(code: int) -> str:
    return "M%d" % (code - M_CODE) if code >= M_CODE else "G%g" % (code / 10)


def _axes(seen: int) -> "list[int]":
    return [axis for axis in (0, 1, 2) if seen & 1 << X << axis]


def dwell(gcode: "Interpreter", seen: int) -> None:
    moves, seconds = gcode.machine.moves, number(gcode.values, P)
    if not 0 <= seconds < 1e6:
        raise MachineError("P must not be negative, or a million seconds", 4)
    slot = moves.write(DWELL, None, 0, seconds)
    if gcode.modes[LASER] and not G1 <= gcode.modes[MOTION] <= G3:
        moves.tool[slot] = 0  # as on Grbl, a beam is off while the motion mode does not draw


def set_offset(gcode: "Interpreter", seen: int) -> None:
    form, system = number(gcode.values, L), int(number(gcode.values, P))
    if form not in (2, 20) or not 0 <= system <= 6:
        raise MachineError("G10 needs L2 or L20, and P0 to P6", 29)
    offset = gcode.offsets[system - 1] if system else gcode.offset()
    position, values = gcode.position, [gcode.nanometres(axis) for axis in _axes(seen)]
    for axis, value in zip(_axes(seen), values):
        offset[axis] = value if form == 2 else position[axis] - gcode.shift[axis] - value
    if form == 20:
        gcode.lean_on_position()


def go_to_start(gcode: "Interpreter", seen: int) -> None:
    """By way of the axis words, if there are any, and then only on those axes."""
    moves, state, start = gcode.machine.moves, gcode.modes, gcode.machine.config["start"]
    gcode.lean_on_position()
    moved = place(state, gcode.values, seen)
    way = [(state[AT + axis] - ORIGIN) / PER_MM for axis in (0, 1)]
    end = [start[i] if seen & 1 << X << i or not seen & (XY | Z) else way[i] for i in (0, 1)]
    for point in (way, end) if moved else (end,):
        if tuple(point) != tuple(moves.target()):
            moves.write(TRAVEL, tuple(point))


def no_tool_length(gcode: "Interpreter", seen: int) -> None:
    if seen & (XY | Z) != Z or number(gcode.values, X + 2):
        raise MachineError("there is no tool length: only G43.1 Z0", 37)


def shift(gcode: "Interpreter", seen: int) -> None:
    shifted, position, offset = gcode.shift[:], gcode.position, gcode.offset()
    for axis in _axes(seen):
        shifted[axis] = position[axis] - offset[axis] - gcode.nanometres(axis)
    gcode.shift = shifted
    gcode.lean_on_position()


def unshift(gcode: "Interpreter", seen: int) -> None:
    gcode.shift = [0, 0, 0]


def pause(gcode: "Interpreter", seen: int) -> None:
    gcode.machine.route.admit()
    gcode.machine.pause()


def end(gcode: "Interpreter", seen: int) -> None:
    state, moves = gcode.modes, gcode.machine.moves
    state[MOTION], state[DISTANCE], state[SYSTEM], state[SPINDLE] = G1, 900, 540, M5
    moves.setting = 0
    moves.write(TOOL)
    gcode.finished = True


FUNCTIONS = {
    G4: dwell,
    G10: set_offset,
    _G28: go_to_start,
    431: no_tool_length,
    _G92: shift,
    _G92_1: unshift,
    M0: pause,
    10002: end,
    10030: end,
}


def moves_with(action: int) -> bool:
    """Whether a line's axis words are a move, and not this code's own."""
    return action < 0 or action in (G4, G53, _G92_1)


def check_words(seen: int, action: int, motion: int, motion_given: bool) -> None:
    """Refuse words that nothing on the line uses, and codes that lack theirs."""
    moving, arc = seen & (XY | Z) and moves_with(action), G1 < motion <= G3
    needed = 1 << P if action == G4 else 1 << P | 1 << L if action == G10 else 0
    stray = seen & ~(ALWAYS | 1 << 12 | needed | (ARC_WORDS if arc and moving else 0))  # 12 is M
    for letter in range(26 if stray or needed & ~seen else 0):
        name = chr(65 + letter)
        if stray >> letter & 1:
            if name == "E":
                raise MachineError("E is not supported, and numbers cannot have an exponent")
            if name in "IJR" and arc:
                raise MachineError("an arc needs X or Y", 26)
            raise MachineError(name + " means nothing here", 36 if name in "IJKLPR" else 20)
        if (needed & ~seen) >> letter & 1:
            raise MachineError("%s needs %s" % (code_name(action), name), 28)
    if action in (G10, _G92) and not seen & (XY | Z):
        raise MachineError(code_name(action) + " needs X, Y or Z", 26)
    if action in (G10, _G28, _G92) and motion_given and motion != _G80:
        raise MachineError("%s and a move cannot share a line" % code_name(action), 24)
    if action == G53 and motion > G1:
        raise MachineError("G53 needs G0 or G1", 30)
    if moving and motion == _G80:
        raise MachineError("X, Y and Z need G0, G1, G2 or G3 after G80", 31)
