"""The G-code interpreter: turns lines of text into moves in the move buffer.

    words.scan -> the table in codes.py, if the line has more than G0 to G3 -> modal.settle

It takes many lines in one call. They pass or fail together, and after a failure they are taken one
at a time, so a line that is refused has no effect and those before it stand.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError, OutOfBounds
from inkstep.gcode import codes, modal, words
from inkstep.gcode.centres import detail_of
from inkstep.gcode.codes import ACTION, STOP, code_name
from inkstep.gcode.modal import AT, DISTANCE, HALF, MOTION, SPINDLE, SYSTEM, UNITS, ZERO
from inkstep.motion.moves import FEED_PER_MM_S, FULL, ORIGIN
from inkstep.motion.route import MOST_OF_A_LINE

if TYPE_CHECKING:
    from collections.abc import Callable

    from inkstep.motion.calls import Calls

_MOST_LINES = const(32)  # in one call, during which no watcher can run
_EVERY_WORD = const((1 << 27) - 1)
_NM = const(100)  # to one of the buffer's units


class Interpreter:
    """`offsets` are those of G54 to G59, and `shift` that of G92, in nanometres."""

    def __init__(self, machine: "Calls", offsets: "list[list[int]] | None" = None) -> None:
        self.machine, self.values = machine, words.new_values()
        self.offsets = offsets or [[0, 0, 0] for _ in range(6)]
        self.shift = [0, 0, 0]
        self.modes = state = array("i", (0, 210, 900, 540, modal.M5) + (0,) * (modal.WORDS - 5))
        self.laser = state[modal.LASER] = machine.config["tool"]["type"] == "laser"
        self.set_max_power(machine.config["tool"]["max_power"])
        state[modal.S_WHOLE] = 0 if self.laser else state[modal.S_TOP]
        state[AT : AT + 6] = array("i", (ORIGIN,) * 3 + (HALF,) * 3)
        self.aim()
        self._before = state[:]
        self.at = 0  # in the last text, where the next line begins
        self.action = self.stop = -1  # the last line's codes of those groups
        self.finished = False  # M2 or M30 was met
        self.own_call: Callable[[], None] | None = None  # runs the last line's `hooks.code`
        self.defers = False  # leave that call to the caller, who will not wait for a standstill

    def execute(self, line: bytes) -> None:
        """Run one line, and return once its move is queued."""
        with self.machine.claim:
            self.run(line + b"\n", 0, 1)
            self.machine.route.flush()

    def run(self, text: bytes, at: int, most: int = _MOST_LINES) -> int:
        """Admit the moves of some of the lines from `at` on. Returns how many lines that was.

        It raises MachineError only if the first line is at fault. The machine must be claimed.
        """
        route, moves = self.machine.route, self.machine.moves
        if (room := moves.room()) < MOST_OF_A_LINE:
            route.flush()
            room = moves.room()
        self._before[:], setting, greys = self.modes, moves.setting, moves.greys_head
        self.action = self.stop = -1
        shift, finished = self.shift, self.finished
        try:
            if self._settle(text, at, most if most < room else room, 0):
                route.admit()
                return self.count
            most = 1
            self._obey(text, at)
            route.admit()
            if self.own_call and not self.defers:
                self.own_call()
            return 1
        except MachineError:
            self.own_call = None
            moves.head, moves.setting, moves.greys_head = moves.checked, setting, greys
            self.modes[:], self.shift, self.finished = self._before, shift, finished
            if most == 1:
                raise
        return self.run(text, at, 1)

    def _settle(self, text: bytes, at: int, most: int, heed: int) -> int:
        m = self.machine.moves
        self.count = modal.settle(
            self, text, at, most, heed, m, self.modes, self.values,
            m.kind, m.x, m.y, m.feed, m.tool, m.line, m.pixels, m.greys,
        )  # fmt: skip
        return self.count

    def _obey(self, text: bytes, at: int) -> None:
        """Run a line that has codes for the table, or words that may be out of place."""
        seen = words.split(text, self.values, at)
        if self.machine.own_codes:
            from inkstep.gcode import own

            if own.take(self, seen):
                return
        given = self._read_codes()
        action = self.action
        codes.check_words(seen, action, self.modes[MOTION], given & 1 << MOTION > 0)
        self.modes[modal.REARM] = given >> SPINDLE & 1
        if action >= 0 or given & (1 << DISTANCE | 1 << SYSTEM):
            self.aim(action == codes.G53)
        if action in codes.FUNCTIONS:
            self._settle(text, at, 1, 1 << modal.F | 1 << modal.S)
            codes.FUNCTIONS[action](self, seen)
            self.aim()
        if codes.moves_with(action):
            self._settle(text, at, 1, _EVERY_WORD)
        if self.stop in codes.FUNCTIONS:
            if self.own_call:
                self.machine.route.admit()
                self.own_call()
            codes.FUNCTIONS[self.stop](self, seen)
        if action == codes.G53 or self.stop >= 0:
            self.aim()

    def _read_codes(self) -> int:
        """Put the line's codes in force. Returns a bit for each group that it names."""
        chosen: dict[int, int] = {}
        for code in self.values[words.CODES : words.CODES + self.values[words.CODE_COUNT]]:
            for group, members in enumerate(codes.GROUPS):
                if code in members:
                    if group in chosen:
                        clash = code_name(chosen[group]), code_name(code)
                        raise MachineError("%s and %s cannot share a line" % clash, 21)
                    chosen[group] = code
                    break
            else:
                if code not in codes.HARMLESS:
                    raise MachineError(code_name(code) + " is not supported")
        self.action, self.stop, given = chosen.pop(ACTION, -1), chosen.pop(STOP, -1), 0
        for group in chosen:
            self.modes[group] = chosen[group]
            given |= 1 << group
        return given

    def add_arc(self, slot: int, seen: int, end: complex) -> None:
        """For `settle`: work out the arc of the line in hand. `end` is as seen from its start."""
        self.machine.moves.detail[slot] = detail_of(self.modes, self.values, seen, end)

    # Coordinates

    def aim(self, at_machine: bool = False) -> None:
        """Tell `settle` what axis words mean now, or else that they are the machine's own."""
        state, offset = self.modes, self.offset()
        state[modal.RELATIVE] = state[DISTANCE] == 910 and not at_machine
        for axis in 0, 1, 2:
            zero = 0 if at_machine else offset[axis] + self.shift[axis]
            units, rest = divmod(zero + _NM // 2, _NM)
            state[ZERO + axis] = max(0, min(units + ORIGIN, 2 * ORIGIN - 1))
            state[ZERO + 3 + axis] = rest * (2 * HALF // _NM)

    def offset(self) -> "list[int]":
        return self.offsets[self.modes[SYSTEM] // 10 - 54]

    def nanometres(self, axis: int) -> int:
        """The line's word for an axis, with no offset."""
        negative, whole, fraction = self.values[3 * (modal.X + axis) : 3 * (modal.X + axis + 1)]
        size = (whole * 1000000000 + fraction) * (254 if self.modes[UNITS] == modal.G20 else 10)
        if size > 5e14:
            raise OutOfBounds("that is more than 50 m away", 15)
        return (-size if negative else size) // 10000

    def lean_on_position(self) -> None:
        """What follows depends on where the tool is now."""
        if self.modes[modal.KNOWN] != modal.XY:
            self.modes[modal.ADRIFT] = 1

    @property
    def position(self) -> "list[int]":
        """X, Y and Z of the machine after the last line, in nanometres."""
        return [self.coordinate(axis) for axis in (0, 1, 2)]

    def coordinate(self, axis: int) -> int:
        units, rest = self.modes[AT + axis] - ORIGIN, self.modes[AT + 3 + axis] - HALF
        return units * _NM + rest * _NM // (2 * HALF)

    # F and S

    @property
    def feed(self) -> "float | None":
        """In mm/s."""
        return self.modes[modal.FEED] / FEED_PER_MM_S or None

    @property
    def power(self) -> float:
        """The last S."""
        return self.modes[modal.S_WHOLE] + self.modes[modal.S_FRACTION] / 1e9

    def set_max_power(self, max_power: float) -> None:
        self.max_power, top = max_power, max(1, round(max_power))
        self.modes[modal.S_TOP], self.modes[modal.S_GAIN] = top, (FULL << 14) // top
