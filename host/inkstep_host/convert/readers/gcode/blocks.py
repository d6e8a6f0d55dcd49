"""Splits another program's G-code into blocks of words, however it was typed and saved."""

import re
from functools import lru_cache
from typing import NamedTuple

from inkstep_host.base.errors import InkstepError

MAX_LINES = 3_000_000
MAX_LINE_CHARACTERS = 10_000
INLINE = "I"  # among a block's codes: Marlin's flag, as in `M3 I` and `G1 X5 I S90`

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
_WORD = re.compile(rf"([A-Z])({_NUMBER}(?::{_NUMBER})*)")
_COMMENT = re.compile(r"\([^()]*(?:\([^()]*\)[^()]*)*\)|[;(].*")
# Codes that may be followed by a message for the operator.
_MESSAGE = re.compile(
    r"\s*(?:N\s*\d+\s*)?(M11[78](?!\d).*|M0?[01](?=\s+(?:[A-Z]{2}|\"|[PS]\s*\d)).*)"
)
_INLINE_FLAG = re.compile(r"I(?![-+.\d])")
_ARC = re.compile(r"G0*[235](?!\d)")
# Lines that hold no G-code: a sender's real-time commands, and comments as scripts have them.
_ASIDE = re.compile(r"\s*(?:([?!~])[?!~\s]*$|(//)|(#)(?!\s*(?:\d+|<[^>]*>)\s*=))")
_LATE_COMMENT = re.compile(r"(?<=[\d.])\s+(?:#(?![\d<#])|//).*")
_MACRO = re.compile(r"\s*([A-Z]{2,}(?:_[A-Z\d]+)+(?=\s|$)|[A-Z]{3,}(?=\s+\w+=))")  # as Klipper's
_LEADING_M = re.compile(r"\s*(?:N\s*\d+\s*)?M\s*(\d{2,4}(?:\.\d)?)(?![\d.])(?!.*[GM]\s*\d)")
_PEN_OR_END = frozenset({"M2", "M3", "M4", "M5", "M30", "M106", "M107", "M280", "M300"})
_NOISE = re.compile(r"^(?:%.*|O\d+$)|\*\d+$|^/")


class Block(NamedTuple):
    """One line of the file: its G and M codes, like "G1", and its other words as written.

    A line that is only meant for a controller, such as `$32=1` or `?`, is one code.
    """

    line: int
    codes: tuple[str, ...]
    words: dict[str, str]


def split_lines(text: str, name: str) -> list[str]:
    """The lines of a file with any line ends, numbered as an editor numbers them."""
    if text.count("\n") > MAX_LINES or text.count("\r") > MAX_LINES:
        raise InkstepError(f"{name}: more lines than the limit of {MAX_LINES:,}")
    if re.search(r"[\x01-\x08]", text[:2000]):
        raise InkstepError(f"{name}: not an SVG, an image, G-code or another kind that is read")
    return re.split(r"\r\n|\r|\n", text)


def parse_blocks(lines: list[str], name: str) -> list[Block]:
    """The lines that hold any code. Raises InkstepError for one that is not G-code."""
    blocks = []
    for number, line in enumerate(lines, 1):
        try:
            block = _parse(number, line)
        except ValueError as error:
            # Another machine's M code may take anything, as in `M84 X Y` or `M115 U3.1.0`.
            foreign = _LEADING_M.match(line[:MAX_LINE_CHARACTERS].upper())
            if not foreign or (code := _code("M", foreign[1])) in _PEN_OR_END:
                raise InkstepError(f"{name}:{number}: {error}") from None
            block = Block(number, (code,), {})
        if block.codes or block.words:
            blocks.append(block)
    return blocks


def _parse(number: int, line: str) -> Block:
    if "(" in line or ";" in line:
        line = _COMMENT.sub("", line)
    if len(line) > MAX_LINE_CHARACTERS:
        raise ValueError(f"the line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
    line = line.upper()
    if line[:1] != "G" and (aside := _ASIDE.match(line) or _MACRO.match(line)):
        return Block(number, (aside[aside.lastindex or 0][:30],), {})
    if "#" in line or "//" in line:
        line = _LATE_COMMENT.sub("", line)
    if "M" in line and (message := _MESSAGE.match(line)):
        return Block(number, (message[1][:4] if message[1].startswith("M11") else "M0",), {})
    code = _NOISE.sub("", "".join(line.split()).strip("\0\x1a\ufeff"))
    if "G28" in code:  # Marlin names the axes to home without numbers
        code = re.sub(r"G28[XYZ]+$", lambda m: "G28" + "Z0" * (m[0] == "G28Z"), code)
    if code.startswith("$"):
        return Block(number, (code[:20],), {})
    flags = 0
    if "I" in code and not _ARC.search(code):
        code, flags = _INLINE_FLAG.subn("", as_written := code, 1)
        if flags and not re.match(r"(?:N\d+)?[GMXY]\d", code):
            raise ValueError(_complaint(as_written))
    found = _WORD.findall(code)
    if sum(len(value) + 1 for _, value in found) != len(code):
        raise ValueError(_complaint(code))
    codes, words = [INLINE] * flags, {}
    for letter, value in found:
        if letter != "S" and ":" in value:
            raise ValueError(f"cannot read {letter + value[:20]!r}")
        if len(value) > 9 and any(abs(float(part)) >= 1e9 for part in value.split(":")):
            if letter != "N":
                raise ValueError(f"the number after {letter} is too large")
        elif letter in "GM":
            codes.append(_code(letter, value))
            continue
        if letter == "E" and (exponent := re.search(r"[A-Z][-+]?[\d.]+E[-+]?\d+", line)):
            raise ValueError(f"{exponent[0][:24]} has an exponent, which G-code does not allow")
        if letter in words:
            raise ValueError(f"{letter} is given twice")
        if letter != "N":
            words[letter] = value
    return Block(number, tuple(codes), words)


@lru_cache(maxsize=256)
def _code(letter: str, value: str) -> str:
    return f"{letter}{float(value):g}"


def _complaint(code: str) -> str:
    if comma := re.search(r"[A-Z][-+]?\d*,\d+", code):
        return f"{comma[0][:24]} has a decimal comma; G-code needs a decimal point"
    if re.search(r"[#\[]", code):
        return "variables and expressions are not supported"
    position = 0
    while match := _WORD.match(code, position):
        position = match.end()
    return f"cannot read {code[position : position + 20]!r} as G-code"
