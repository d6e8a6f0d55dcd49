"""The G-code interpreter: keeps the modal state, and turns each line into machine calls.

Positions are whole nanometres, so that no number of relative moves can drift, even on a board
whose floats have 24 bits.
"""

from math import sqrt

import inkstep
from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.gcode import words
from inkstep.gcode.words import CLUSTER, CLUSTER_COUNT, CODE_COUNT, CODES, M_CODE

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# Letters, from A = 0.
_F = const(5)
_I = const(8)
_J = const(9)
_L = const(11)
_N = const(13)
_P = const(15)
_R = const(17)
_S = const(18)
_T = const(19)
_X = const(23)
_XY = const(3 << _X)
_Z = const(4 << _X)
_CENTRE = const(1 << _I | 1 << _J | 1 << _R)
_ALWAYS = const(1 << _F | 1 << _N | 1 << _S | 1 << _T | _XY | _Z)

# Groups of codes. A line may have one of each; the first five stay in force.
MOTION = const(0)
UNITS = const(1)
DISTANCE = const(2)
SYSTEM = const(3)
SPINDLE = const(4)
ACTION = const(5)
STOP = const(6)

# A G code is in tenths, and an M code counts from M_CODE.
_G0 = const(0)
G1 = const(10)
_G2 = const(20)
_G3 = const(30)
G4 = const(40)
G10 = const(100)
_G20 = const(200)
_G21 = const(210)
_G28 = const(280)
_G43_1 = const(431)
_G53 = const(530)
_G54 = const(540)
_G80 = const(800)
_G90 = const(900)
_G91 = const(910)
_G92 = const(920)
_G92_1 = const(921)
M0 = const(10000)
M1 = const(10001)
_M3 = const(10003)
_M4 = const(10004)
M5 = const(10005)
_GROUPS = (
    (0, 10, 20, 30, 800),
    (200, 210),
    (900, 910),
    (540, 550, 560, 570, 580, 590),
    (10003, 10004, 10005),
    (40, 100, 280, 431, 530, 920, 921),
    (10000, 10001, 10002, 10030),
)
_HARMLESS = (170, 400, 490, 610, 911, 940, 10007, 10008, 10009)  # how it always is, and coolant
_CLUSTERS = "gcode.clusters"  # named apart, so that only a laser has it installed


def code_name(code: int) -> str:
    return "M%d" % (code - M_CODE) if code >= M_CODE else "G%g" % (code / 10)


class Interpreter:
    """Calls `machine`'s move, line, arc, raster, down, up, dwell and pause.

    It reads `machine.config` and `machine.target`. `offsets` are those of G54 to G59, in nm.
    """

    def __init__(self, machine: "Any", offsets: "list[list[int]] | None" = None) -> None:
        self.machine = machine
        self.values = words.new_values()
        self.modes = [_G0, _G21, _G90, _G54, M5, -1, -1]
        self.offsets = offsets or [[0, 0, 0] for _ in range(6)]
        self.shift = [0, 0, 0]  # from G92
        self.position = [0, 0, 0]  # X, Y and Z of the machine
        self.feed: float | None = None  # mm/s
        tool = machine.config["tool"]
        self.laser, self.max_power = tool["type"] == "laser", tool["max_power"]
        self.power = 0 if self.laser else self.max_power  # the last S
        self.finished = False  # M2 or M30 was met
        self.needs_feed = False  # refuse to draw before an F, as Grbl does
        self._residue = [0, 0, 0]  # picometres that relative moves have left over
        self._known: object = None  # the machine's target that `position` stands for
        self._chords: Any = None
        self._clusters: Any = None
        # For the next line, these stand for the lines that were passed over too.
        self.pixels: Sequence[int] | None = None
        self.corners: Sequence[int] | None = None

    def hurry(self) -> None:
        """Get ready for many lines: load what `spare` needs now, rather than in mid-move."""
        if self._chords is None:
            self._load()
            self.machine.room()

    def _load(self) -> None:
        module = inkstep.load("gcode.chords", True)  # a small board may do without
        self._chords = bool(module) and module.Chords(self)
        self._clusters = self.laser and inkstep.load(_CLUSTERS).Clusters(self)

    def spare(self, lines: "Sequence[bytes]", first: int) -> int:
        """How many lines, from `first` on, may be passed over if the one after them is run next."""
        if self._chords is None:
            self._load()
        helper = self._clusters if self.laser and b":" in lines[first] else self._chords
        return helper.spare(lines, first) if helper else 0

    def origin(self) -> "tuple[int, int] | None":
        """Where X0 Y0 is on the machine, if a bare X and Y now mean a G1 to there in mm."""
        modes = self.modes
        if modes[MOTION] != G1 or modes[UNITS] != _G21 or modes[DISTANCE] != _G90 or not self.feed:
            return None
        offset, shift = self.offsets[modes[SYSTEM] // 10 - 54], self.shift
        return offset[0] + shift[0], offset[1] + shift[1]

    def execute(self, line: bytes) -> None:
        """Run one line. A line that cannot be understood raises MachineError and has no effect."""
        values, pixels, corners = self.values, self.pixels, self.corners
        self.pixels = self.corners = None
        seen = words.split(line, values)
        plain = corners or (seen & ~(1 << _N) == _XY and words.only_g1(values))
        if plain and (origin := self.origin()):
            # Most lines are like this, and need none of the checks below.
            x = values[2 * _X] * 1000000 + values[2 * _X + 1] // 1000 + origin[0]
            y = values[2 * _X + 2] * 1000000 + values[2 * _X + 3] // 1000 + origin[1]
            machine, modes = self.machine, self.modes
            if corners:
                machine.polyline(x / 1e6, y / 1e6, corners, self.feed)
            else:
                machine.line(x / 1e6, y / 1e6, self.feed)
            self.position, self._known = [x, y, self.position[2]], machine.target
            modes[ACTION] = modes[STOP] = -1
            return

        modes, given = self._read_codes()
        action, motion = modes[ACTION], modes[MOTION]
        moving = seen & (_XY | _Z) and (action < 0 or action in (G4, _G53, _G92_1))
        arc = moving and _G2 <= motion <= _G3
        if seen & ~_ALWAYS or action >= 0 or (moving and motion == _G80):
            _check_words(seen, action, motion, bool(moving), bool(given & 1 << MOTION))
        if seen & 1 << _N and not 0 <= self.values[2 * _N] <= 10_000_000:
            raise MachineError("N must be from 0 to 10000000", 27)

        self.sync()
        target = self._target(seen, modes) if seen & (_XY | _Z) else self.position
        centre = self._centre(seen, modes, target) if arc else None
        feed = self._length(_F, modes) / 60 if seen & 1 << _F else self.feed
        if feed is None:
            if self.needs_feed and moving and motion:
                raise MachineError("no F has been given", 22)
        elif feed <= 0:
            if feed < 0 or (moving and motion):
                raise MachineError("F must be above zero", 4 if feed else 22)
            feed = None
        if action == _G43_1 and (seen & _XY or self._number(_X + 2) or not seen & _Z):
            raise MachineError("there is no tool length: only G43.1 Z0", 37)
        if action == G4 and not 0 <= self._number(_P) < 1e6:
            raise MachineError("P must not be negative, or a million seconds", 4)
        if action == G10 and not (self.values[2 * _L] in (2, 20) and 0 <= self.values[2 * _P] <= 6):
            raise MachineError("G10 needs L2 or L20, and P0 to P6", 29)

        self.feed, self.modes = feed, modes
        if seen & 1 << _S:
            self.power = self._number(_S)
        if given & 1 << SPINDLE or (seen & 1 << _S and modes[SPINDLE] != M5):
            self._set_tool(modes[SPINDLE] != M5 and (self.laser or self.position[2] <= 0))
        if action >= 0:
            self._act(action, seen, target)
        if moving:
            if seen & _Z and not self.laser:
                self._set_tool(target[2] <= 0)
            self._go(target, motion, centre, pixels)
        if modes[STOP] >= 0:
            self._stop(modes[STOP])

    def sync(self) -> None:
        """Follow the machine, if something else has moved it."""
        target = self.machine.target
        if target is not self._known:
            self._known, self._residue = target, [0, 0, 0]
            self.position = [round(target[0] * 1e6), round(target[1] * 1e6), self.position[2]]

    def adopt(self, machine: "Any") -> None:
        """Go on with another machine, which is where the last one was."""
        self.machine, self._known = machine, machine.target

    def _read_codes(self) -> "tuple[list[int], int]":
        """The modes that this line runs in, and one bit for each group that it names."""
        modes, given = self.modes[:], 0
        modes[ACTION] = modes[STOP] = -1
        for i in range(self.values[CODE_COUNT]):
            code = self.values[CODES + i]
            for group in range(len(_GROUPS)):
                if code in _GROUPS[group]:
                    if given & 1 << group:
                        clash = code_name(modes[group]), code_name(code)
                        raise MachineError("%s and %s cannot share a line" % clash, 21)
                    modes[group], given = code, given | 1 << group
                    break
            else:
                if code not in _HARMLESS:
                    raise MachineError(code_name(code) + " is not supported")
        return modes, given

    def _number(self, letter: int) -> float:
        return self.values[2 * letter] + self.values[2 * letter + 1] / 1e9

    def _length(self, letter: int, modes: "list[int]") -> float:
        return self._number(letter) * (25.4 if modes[UNITS] == _G20 else 1)

    def _target(self, seen: int, modes: "list[int]") -> "list[int]":
        """The machine position that the axis words name; for G10 and G92, their plain values."""
        values, action, target = self.values, modes[ACTION], self.position[:]
        plain = action in (_G53, G10, _G92)
        relative = modes[DISTANCE] == _G91 and not plain
        offset = self.offsets[modes[SYSTEM] // 10 - 54]
        for axis in (0, 1, 2):
            if seen & 1 << _X << axis:
                whole, fraction = values[2 * (_X + axis)], values[2 * (_X + axis) + 1]
                if modes[UNITS] == _G20:
                    whole, fraction = divmod(
                        (whole * 1000000000 + fraction) * 254 // 10, 1000000000
                    )
                if relative:
                    fraction += self._residue[axis]
                    target[axis] += whole * 1000000 + fraction // 1000
                else:
                    target[axis] = whole * 1000000 + fraction // 1000
                    if not plain:
                        target[axis] += offset[axis] + self.shift[axis]
                self._residue[axis] = fraction % 1000
        return target

    def _centre(self, seen: int, modes: "list[int]", target: "list[int]") -> "tuple[float, float]":
        """An arc's centre, in mm from its start."""
        if not seen & _XY:
            raise MachineError("an arc needs X or Y", 32)
        dx, dy = (target[0] - self.position[0]) / 1e6, (target[1] - self.position[1]) / 1e6
        rounding = 0.08 if modes[UNITS] == _G20 else 0.03  # of three and two decimals
        if seen & 1 << _R:
            radius, half = self._length(_R, modes), sqrt(dx * dx + dy * dy) / 2
            if not half or half > abs(radius) + rounding:
                message = "no arc of radius %g joins points %.3f mm apart"
                raise MachineError(message % (abs(radius), 2 * half), 34 if half else 33)
            across = sqrt(max(0, (radius - half) * (radius + half))) / (2 * half)
            if (modes[MOTION] == _G2) != (radius < 0):
                across = -across
            return dx / 2 - dy * across, dy / 2 + dx * across
        if not seen & _CENTRE:
            raise MachineError("an arc needs I and J, or R", 35)
        i = self._length(_I, modes) if seen & 1 << _I else 0
        j = self._length(_J, modes) if seen & 1 << _J else 0
        start, end = sqrt(i * i + j * j), sqrt((dx - i) ** 2 + (dy - j) ** 2)
        if not start or abs(end - start) > min(0.5, max(rounding, start / 1000)):
            message = "impossible arc: it starts %.3f mm from its centre and ends %.3f mm from it"
            raise MachineError(message % (start, end), 33)
        return i, j

    def _set_tool(self, on: bool) -> None:
        if on:
            self.machine.down(self.power / self.max_power, self.modes[SPINDLE] == _M4)
        else:
            self.machine.up()

    def _go(self, target: "list[int]", motion: int, centre: "Any", pixels: "Any" = None) -> None:
        machine, start = self.machine, self.machine.target
        x, y = target[0] / 1e6, target[1] / 1e6
        same = target[0] == self.position[0] and target[1] == self.position[1]
        if same:
            x, y = start
        # Ends that differ by less than a float can show are a sliver, not a full circle.
        if centre and (same or x != start[0] or y != start[1]):
            machine.arc(x, y, start[0] + centre[0], start[1] + centre[1], motion == _G2, self.feed)
        elif same:
            pass
        elif motion == _G0:
            machine.move(x, y)
        elif self.values[CLUSTER_COUNT] > 1 and self.modes[SPINDLE] != M5:
            powers = memoryview(self.values)[CLUSTER : CLUSTER + self.values[CLUSTER_COUNT]]
            machine.raster(x, y, pixels or powers, self.feed)
        else:
            machine.line(x, y, self.feed)
        self.position, self._known = target, machine.target

    def _act(self, action: int, seen: int, target: "list[int]") -> None:
        axes = [axis for axis in (0, 1, 2) if seen & 1 << _X << axis]
        offset = self.offsets[self.modes[SYSTEM] // 10 - 54]
        if action == G4:
            # As on Grbl, a beam is off for as long as the motion mode is not one that draws.
            dark = self.laser and self.modes[SPINDLE] == _M3 and not G1 <= self.modes[MOTION] <= _G3
            if dark:
                self._set_tool(False)
            self.machine.dwell(self._number(_P))
            if dark:
                self._set_tool(True)
        elif action == _G28:  # to the start point, by way of the axis words if there are any
            self._go(target, _G0, None)
            start, home = self.machine.config["start"], target[:]
            for axis in (0, 1):
                if axis in axes or not axes:
                    home[axis] = round(start[axis] * 1e6)
            self._go(home, _G0, None)
        elif action == _G92_1:
            self.shift = [0, 0, 0]
        for axis in axes:
            if action == _G92:
                self.shift[axis] = self.position[axis] - offset[axis] - target[axis]
            elif action == G10:
                system = self.values[2 * _P]
                here = self.position[axis] - self.shift[axis] - target[axis]
                value = target[axis] if self.values[2 * _L] == 2 else here
                (self.offsets[system - 1] if system else offset)[axis] = value

    def _stop(self, code: int) -> None:
        if code == M0:
            self.machine.pause()
        elif code != M1:
            self.machine.up()
            self.modes[MOTION], self.modes[DISTANCE] = G1, _G90
            self.modes[SYSTEM], self.modes[SPINDLE] = _G54, M5
            self.finished = True


def _check_words(seen: int, action: int, motion: int, moving: bool, motion_given: bool) -> None:
    """Refuse words that nothing on the line uses, and codes that lack theirs."""
    needed = 1 << _P if action == G4 else 1 << _P | 1 << _L if action == G10 else 0
    used = _ALWAYS | needed | (_CENTRE | 1 << 10 if _G2 <= motion <= _G3 and moving else 0)
    for letter in range(26):
        if (seen & ~used) >> letter & 1:
            name = chr(65 + letter)
            if name == "E":
                raise MachineError("E is not supported, and numbers cannot have an exponent")
            if name in "IJR" and _G2 <= motion <= _G3:
                raise MachineError("an arc needs X or Y", 26)
            raise MachineError(name + " means nothing here", 36 if name in "IJKLPR" else 20)
        if (needed & ~seen) >> letter & 1:
            raise MachineError("%s needs %s" % (code_name(action), chr(65 + letter)), 28)
    if action in (G10, _G92) and not seen & (_XY | _Z):
        raise MachineError(code_name(action) + " needs X, Y or Z", 26)
    if action in (G10, _G28, _G92) and motion_given and motion != _G80:
        raise MachineError("%s and a move cannot share a line" % code_name(action), 24)
    if action == _G53 and motion > G1:
        raise MachineError("G53 needs G0 or G1", 30)
    if moving and motion == _G80:
        raise MachineError("X, Y and Z need G0, G1, G2 or G3 after G80", 31)
