"""G-code's modal state, and the one place where a line's words become a move.

Units, G91, offsets, F, S and Z are settled here, for every line alike, so that no later stage has
to know of them. It runs for every line, so it is in viper.

Positions keep what rounding to the buffer's units leaves over, in millionths of a unit. So
relative moves cannot drift, even on a board whose floats have 24 bits.
"""

# Viper takes `object` for any Python value.
# mypy: disable-error-code="attr-defined, index, arg-type"
from inkstep.compat import const, micropython, ptr16, ptr32
from inkstep.errors import MachineError, OutOfBounds
from inkstep.gcode.words import CLUSTER, CLUSTER_COUNT, END, scan
from inkstep.motion.moves import DYNAMIC, FULL, GREYS, LINE, ORIGIN, TOOL, TRAVEL

# Letters, from A = 0, and the bits that `scan` gives them.
F = const(5)
_G = const(6)
I = const(8)  # noqa: E741
J = const(9)
L = const(11)
_M = const(12)
P = const(15)
R = const(17)
S = const(18)
X = const(23)
XY = const(3 << X)
Z = const(4 << X)
_COLON = const(1 << 26)
CENTRE = const(1 << I | 1 << J | 1 << R)
ALWAYS = const(1 << F | 1 << _G | 1 << 13 | 1 << S | 1 << 19 | XY | Z | _COLON)  # N and T too
ARC_WORDS = const(CENTRE | 1 << 10)  # and K

# The words of the state. The first five hold the code in force of each modal group.
MOTION = const(0)
UNITS = const(1)
DISTANCE = const(2)
SYSTEM = const(3)
SPINDLE = const(4)
FEED = const(5)  # in the buffer's units; 0 before any F
S_WHOLE = const(6)
S_FRACTION = const(7)
RELATIVE = const(8)
ZERO = const(9)  # where X0, Y0 and Z0 are, and then what each leaves over
AT = const(15)  # where X, Y and Z are, likewise
REARM = const(21)  # M3, M4 or M5 has come, and the tool has yet to follow
LASER = const(22)
NEEDS_FEED = const(23)  # refuse to draw before an F, as Grbl does
S_TOP = const(24)  # the S of full power,
S_GAIN = const(25)  # and what turns an S into a power, times 16384
KNOWN = const(26)  # a bit for each of X and Y that has been given outright
ADRIFT = const(27)  # a move has depended on where the tool was before the first line
WORDS = const(28)
HALF = const(500000)  # of a unit

# A G code is in tenths, and an M code counts from 10000.
G0 = const(0)
G1 = const(10)
G2 = const(20)
G3 = const(30)
G20 = const(200)
M4 = const(10004)
M5 = const(10005)


def _too_far() -> None:
    raise OutOfBounds("that is more than 50 m away", 15)


@micropython.viper
def place(state: ptr32, values: ptr32, seen: int) -> int:
    """Move the position to a line's axis words. Returns whether X or Y has changed at all."""
    base, changed = AT if state[RELATIVE] else ZERO, 0
    for axis in range(3):
        if seen & 1 << X << axis:
            whole, fraction = values[3 * (X + axis) + 1], values[3 * (X + axis) + 2]
            if whole > (1950 if state[UNITS] == G20 else 49999):
                _too_far()
            if state[UNITS] == G20:
                mils = fraction // 1000000
                rest = (fraction - mils * 1000000) * 254
                units, rest = whole * 254000 + mils * 254 + rest // 1000000, rest % 1000000
            else:
                units = fraction // 100000
                units, rest = whole * 10000 + units, (fraction - units * 100000) * 10
            if values[3 * (X + axis)]:
                units, rest = 0 - units, 0 - rest
            units, rest = units + state[base + axis], rest + state[base + 3 + axis]
            if rest < 0:
                units, rest = units - 1, rest + 2 * HALF
            elif rest >= 2 * HALF:
                units, rest = units + 1, rest - 2 * HALF
            if units >> 30:
                _too_far()
            if axis < 2 and (units != state[AT + axis] or rest != state[AT + 3 + axis]):
                changed = 1
            state[AT + axis], state[AT + 3 + axis] = units, rest
    return changed


@micropython.viper
def _feed(values: ptr32, units: int) -> int:
    """F in thousandths of a mm a minute, as far as that fits."""
    whole, fraction = values[3 * F + 1], values[3 * F + 2]
    if not (whole or fraction):
        return 0
    if values[3 * F]:
        raise MachineError("F must be above zero", 4)
    if units == G20:
        return (whole if whole < 39000 else 39000) * 25400 + (fraction + 39369) // 39370
    return (whole if whole < 999999 else 999999) * 1000 + (fraction + 999999) // 1000000


@micropython.viper
def _power(state: ptr32, full: int) -> int:
    """The last S, as a power."""
    whole, fraction, gain = state[S_WHOLE], state[S_FRACTION], state[S_GAIN]
    if whole >= state[S_TOP]:
        return full
    power = (whole * gain + fraction // 100000 * (gain // 10000) + 8192) >> 14
    return power if power or not (whole or fraction) else 1


@micropython.viper
def settle(
    interpreter: object,
    text: object,
    at: int,
    most: int,
    heed: int,
    moves: object,
    state: ptr32,
    values: ptr32,
    kinds: ptr32,
    xs: ptr32,
    ys: ptr32,
    feeds: ptr32,
    settings: ptr32,
    lines: ptr32,
    pixels: ptr32,
    greys: ptr16,
) -> int:
    """Write the moves of up to `most` lines, from `at` in `text` on. Returns how many lines.

    It stops before a line that the table of codes must see first. The table then hands that line
    back, and says which of its words to `heed`.
    """
    head, mask = int(moves.head), int(moves.mask)
    setting, number, count = int(moves.setting), int(moves.number), 0
    end, end_at, origin = int(len(text)), int(END), int(ORIGIN)  # noqa: RUF046
    travel, line, full = int(TRAVEL), int(LINE), int(FULL)
    x, y = xs[(head - 1) & mask], ys[(head - 1) & mask]
    if x != state[AT] or y != state[AT + 1]:  # something else has moved the machine
        state[AT], state[AT + 1] = x, y
        state[AT + 3] = state[AT + 4] = HALF

    while count < most and at < end:
        seen = int(scan(text, at, end, values))
        motion = 10 * values[3 * _G + 1] if seen & 1 << _G and not heed else state[MOTION]
        if heed:
            seen &= heed
        elif (
            seen & ~(ALWAYS | ARC_WORDS if G1 < motion <= G3 and seen & XY else ALWAYS)
            or motion > G3
        ):
            break  # an error is negative, and so among these
        state[MOTION], at = motion, values[end_at]

        # F
        if seen & 1 << F:
            state[FEED] = int(_feed(values, state[UNITS]))
        if motion != G0 and seen & (XY | Z) and not state[FEED]:
            if seen & 1 << F:
                raise MachineError("F must be above zero", 22)
            if state[NEEDS_FEED]:
                raise MachineError("no F has been given", 22)

        # X, Y and Z
        changed = int(place(state, values, seen)) if seen & (XY | Z) else 0

        # S, M3, M4, M5 and a pen's Z
        if seen & 1 << S:
            state[S_WHOLE], state[S_FRACTION] = values[3 * S + 1], values[3 * S + 2]
        by_z = 0 if state[LASER] else seen & Z
        retooled = by_z | state[REARM] | (0 if state[SPINDLE] == M5 else seen & 1 << S)
        if retooled:
            state[REARM] = setting = 0
            if (state[LASER] or state[AT + 2] <= origin) and (by_z or state[SPINDLE] != M5):
                setting = int(_power(state, full))
                if state[SPINDLE] == M4:
                    setting |= int(DYNAMIC)

        # The move
        kind = motion // 10
        if kind > line and seen & (XY | Z):
            if changed and state[AT] == x and state[AT + 1] == y:
                kind = line  # a sliver too short to show, and not a full circle
            else:
                interpreter.add_arc(head, seen, complex(state[AT] - x, state[AT + 1] - y))
        elif state[AT] == x and state[AT + 1] == y:
            kind = -1
        if seen & XY and not state[ADRIFT]:
            known = state[KNOWN] if state[RELATIVE] else state[KNOWN] | seen & XY
            state[ADRIFT] = 0 if (known if kind <= travel else state[KNOWN]) == XY else 1
            state[KNOWN] = known
        if kind < 0 and retooled and not state[LASER] and setting <= full:
            kind = int(TOOL)  # a pen moves at once
        if kind >= 0:
            x, y = state[AT], state[AT + 1]
            kinds[head], xs[head], ys[head] = kind, x, y
            pixels[head] = 0
            feeds[head] = 0 if kind == travel else state[FEED]
            settings[head] = 0 if kind == travel else setting
            lines[head] = number + count if number else 0
            if seen & _COLON and kind == line and state[SPINDLE] != M5:
                if not state[LASER]:
                    raise MachineError("raster rows need a laser")
                pixels[head] = int(
                    _copy_greys(moves, greys, values, CLUSTER, values[int(CLUSTER_COUNT)])
                )
                settings[head] = setting | int(GREYS)
            head = (head + 1) & mask
        count += 1

    moves.head, moves.setting, interpreter.at = head, setting, at
    return count


@micropython.viper
def _copy_greys(moves: object, greys: ptr16, values: ptr32, first: int, count: int) -> int:
    head, mask = int(moves.greys_head), int(moves.greys_mask)
    for i in range(count):
        greys[(head + i) & mask] = values[first + i]
    moves.greys_head = (head + count) & mask
    return count
