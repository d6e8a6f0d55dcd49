"""Splits a line of G-code into words, with integers only and no allocation."""

from array import array

from inkstep.compat import const, micropython, ptr8, ptr32
from inkstep.errors import MachineError

# Letter n, counted from A as 0, has three values from index 3n on: 1 if its number is negative, the
# whole part, and the fraction in billionths. After the letters come:
END = const(78)  # where the next line begins; after an error, where the bad word does
CODE_COUNT = const(79)
CLUSTER_COUNT = const(80)
CODES = const(81)  # G words as tenths (G92.1 is 921), and M words as M_CODE + their number
CLUSTER = const(91)  # the values of S10:40:255
_SIZE = const(107)
M_CODE = const(10000)

_G = const(6)
_M = const(12)
_N = const(13)
_S = const(18)
_COLON = const(26)


def new_values() -> "array[int]":
    return array("i", range(_SIZE))


@micropython.viper
def scan(text: ptr8, at: int, end: int, values: ptr32) -> int:
    """Read the line that begins at `at`. Returns a bit for each letter, or minus an error's number.

    G's bit and value stand for one of G0 to G3, M's bit for any other code, and the bit after Z's
    for a cluster.
    """
    seen = codes = 0
    while at < end:
        char = text[at]
        values[END] = at
        at += 1
        if char <= 32 or char == 37:  # % means nothing
            if char == 10 or char == 13:
                if char == 13 and at < end and text[at] == 10:
                    at += 1
                break
            if char >= 32 or char == 9:
                continue
        elif char == 59 or char == 40:  # ; starts a comment, and so does (
            close = 41 if char == 40 else 10
            while at < end and text[at] != 10 and text[at] != 13:
                at += 1
                if text[at - 1] == close:
                    break
            continue
        letter = (char | 32) - 97
        if letter < 0 or letter > 25:
            return -1

        while at < end and text[at] == 32:
            at += 1
        negative = whole = fraction = 0
        if at < end and (text[at] == 43 or text[at] == 45):
            negative = (text[at] - 43) >> 1
            at += 1
        first = at
        while at < end and text[at] ^ 48 < 10:
            if whole > 99999999:
                return -2
            whole = whole * 10 + text[at] - 48
            at += 1
        if at < end and text[at] == 46:
            first, at, places = first + 1, at + 1, 9
            while at < end and text[at] ^ 48 < 10:
                if places:
                    fraction, places = fraction * 10 + text[at] - 48, places - 1
                at += 1
            if places > 5:
                fraction, places = fraction * 1000000, places - 6
            while places:
                fraction, places = fraction * 10, places - 1
        if at == first:
            return -2

        if letter == _G or letter == _M:  # noqa: SIM109
            if codes == CLUSTER - CODES or whole > 999 or negative:
                return -20
            code = M_CODE + whole if letter == _M else whole * 10
            if letter == _G and fraction == 100000000:
                code += 1
            elif fraction:  # G38.2 and its like exist, but are not supported
                return -20 if letter == _G and whole > 27 else -23
            values[CODES + codes] = code
            codes += 1
            if code > 30 or fraction or seen & 1 << _G:
                seen |= 1 << _M
                continue
        elif seen & 1 << letter:
            return -25
        elif letter == _N and (whole > 10000000 or (negative and whole)):
            return -27
        seen |= 1 << letter
        values[3 * letter] = negative
        values[3 * letter + 1], values[3 * letter + 2] = whole, fraction

        if letter == _S:
            if negative:
                return -4
            count = CLUSTER
            while at < end and text[at] == 58:  # a colon gives S another value
                if count == _SIZE - 1:
                    return -4
                values[count] = whole if whole < 65535 else 65535
                count, at, whole = count + 1, at + 1, 0
                first = at
                while at < end and text[at] ^ 48 < 10 and whole < 99999999:
                    whole = whole * 10 + text[at] - 48
                    at += 1
                if at == first:
                    return -2
                if at < end and text[at] == 46:  # a pixel's fraction does not count
                    at += 1
                    while at < end and text[at] ^ 48 < 10:
                        at += 1
            if count > CLUSTER:
                values[count] = whole if whole < 65535 else 65535
                values[CLUSTER_COUNT] = count + 1 - CLUSTER
                values[3 * _S + 1], values[3 * _S + 2] = whole, 0  # the last one stays in force
                seen |= 1 << _COLON
    values[END], values[CODE_COUNT] = at, codes
    return seen


def split(text: bytes, values: "array[int]", start: int = 0) -> int:
    """As `scan`, but it raises an error that names the column."""
    seen = scan(text, start, len(text), values)
    if seen >= 0:
        return seen
    at = values[END]
    char = chr(text[at]) if 32 < text[at] < 127 else "byte %d" % text[at]
    if char == ",":
        cause = "a comma; numbers need a decimal point"
    elif seen == -1:
        cause = "unexpected " + char
    elif seen == -2:
        cause = char + " needs a number of at most 9 digits"
    elif seen == -4:
        cause = "S takes up to 16 values, none negative"
    elif seen == -27:
        cause = "N must be from 0 to 10000000"
    elif seen != -25:
        cause = "unsupported %s code" % char
    else:
        cause = char + " appears twice"
    raise MachineError("column %d: %s" % (at - start + 1, cause), -seen)


def number(values: "array[int]", letter: int) -> float:
    return (1 - 2 * values[3 * letter]) * (values[3 * letter + 1] + values[3 * letter + 2] / 1e9)
