"""Splits a line of G-code into words, with integers only and no allocation."""

from array import array

from inkstep.compat import const, micropython, ptr8, ptr32
from inkstep.errors import MachineError

# The number after letter n (A is 0) is values[2n] + values[2n + 1] / 10**9. After those come:
CODE_COUNT = const(52)
CLUSTER_COUNT = const(53)
CODES = const(54)  # G words as tenths (G92.1 is 921), and M words as M_CODE + their number
CLUSTER = const(64)  # the values of S10:40:255
LAST_WORD = const(80)  # where in the line the latest word began; it ends the cluster
M_CODE = const(10000)

_G = const(6)
_M = const(12)
_S = const(18)


def new_values() -> "array[int]":
    return array("i", range(LAST_WORD + 1))


@micropython.viper
def scan(line: ptr8, length: int, values: ptr32) -> int:
    """As `split`, but an error is returned, as minus its number."""
    seen = codes = cluster = at = 0
    letter = -1
    while at < length:
        char = line[at]
        values[LAST_WORD] = at
        at += 1
        if char == 32 or char == 10 or char == 13 or char == 9 or char == 37:  # space, or %
            continue
        if char == 59:  # ; starts a comment
            break
        if char == 40:  # and so does (
            while at < length and line[at] != 41:
                at += 1
            at += 1
            continue
        if char != 58 or letter != _S:  # a colon gives S another value
            letter = (char | 32) - 97
            if letter < 0 or letter > 25:
                return -1
            if seen & (1 << letter):
                return -25

        while at < length and line[at] == 32:
            at += 1
        sign = 1
        if at < length and (line[at] == 43 or line[at] == 45):
            sign = 44 - line[at]
            at += 1
        whole = fraction = digits = 0
        places = -1
        while at < length:
            digit = line[at] - 48
            if digit == -2 and places < 0:
                places = 0
            elif digit < 0 or digit > 9:
                break
            else:
                digits = 1
                if places < 0:
                    if whole > 99999999:
                        return -2
                    whole = whole * 10 + digit
                elif places < 9:
                    fraction = fraction * 10 + digit
                    places += 1
            at += 1
        if digits == 0:
            return -2
        while fraction and places < 9:
            fraction *= 10
            places += 1

        if letter == _G or letter == _M:  # noqa: SIM109  (viper cannot use `in`)
            if codes == CLUSTER - CODES or whole > 999 or sign < 0:
                return -20
            code = M_CODE + whole if letter == _M else whole * 10
            if letter == _G and fraction == 100000000:
                code += 1
            elif fraction:  # G38.2 and its like exist, but are not supported
                return -20 if letter == _G and whole > 27 else -23
            values[CODES + codes] = code
            codes += 1
        else:
            seen |= 1 << letter
            values[2 * letter] = sign * whole
            values[2 * letter + 1] = sign * fraction
            if letter == _S:
                if cluster == LAST_WORD - CLUSTER or sign < 0:
                    return -4
                values[CLUSTER + cluster] = whole
                cluster += 1
    values[CODE_COUNT] = codes
    values[CLUSTER_COUNT] = cluster
    return seen


def only_g1(values: "array[int]") -> bool:
    """Whether the line had no G or M word other than G1."""
    return not values[CODE_COUNT] or (values[CODE_COUNT] == 1 and values[CODES] == 10)


def split(line: bytes, values: "array[int]") -> int:
    """Fill `values`, and return one bit for each letter present, other than G and M."""
    seen = scan(line, len(line), values)
    if seen >= 0:
        return seen
    at = values[LAST_WORD]
    char = chr(line[at]) if 32 < line[at] < 127 else "byte %d" % line[at]
    if char == ",":
        cause = "a comma; numbers need a decimal point"
    elif seen == -1:
        cause = "unexpected " + char
    elif seen == -2:
        cause = char + " needs a number of at most 9 digits"
    elif seen == -4:
        cause = "S takes up to 16 values, none negative"
    elif seen != -25:
        cause = "unsupported %s code" % char
    else:
        cause = char + " appears twice"
    raise MachineError("column %d: %s" % (at + 1, cause), -seen)
