"""Splits a plot file into instructions, past the escape sequences for its printer or its line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from inkstep_host.base.files import decode_text

MAX_INSTRUCTIONS = 5_000_000
MAX_NUMBERS = 10_000_000
_MOST_UNREAD = 100

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)")
_GAP = re.compile(r"[\0-\x1a\x1c-\x20;,\x7f]*")
_UNREAD = re.compile(r".[^;\r\n\x1b]*", re.S)
_NAME = re.compile(r"!?[A-Za-z]{2}")
_ARGUMENTS = re.compile(r'(?:[-+.,\d\s]+|"[^"]*")*+')
_DEVICE_CONTROL = re.compile(r"\x1b\.[^\x1b](?:[\d;]*+:)?")
_ENTER = re.compile(r"\x1b%-?\dB|ENTER +LANGUAGE *= *HPGL2?", re.I)
_PCL = re.compile(r"\x1b(?:%-?\d+[AX]|[!-/][`-~](?:[-+.\d]*+[`-~])*+[-+.\d]*+[@-^]|[0-~])")
_NOT_PRINTED = re.compile(rf"{_PCL.pattern}|@PJL[^\n\x1b]*|[\0- ]")


class Instruction(NamedTuple):
    name: str
    numbers: list[float]
    text: str = ""  # of LB, PE and SM


class Instructions:
    """Iterating raises ValueError for what is not HP-GL."""

    def __init__(self, data: bytes) -> None:
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff") or data[:40].count(0) >= 15
        # PE's numbers use all eight bits.
        data = data.removeprefix(b"\xef\xbb\xbf")
        self._text = decode_text(data) if is_wide else data.decode("latin-1")
        self._start = self._at = self._numbers = 0
        self._terminator, self._prints_terminator = "\x03", False
        self.unread: list[str] = []
        self.printed = 0  # stretches of PCL that put something on the page

    def place(self) -> str:
        """The line and column of the latest instruction, as a whole file is often one line."""
        column = self._start - self._text.rfind("\n", 0, self._start)
        line = self._text.count("\n", 0, self._start) + 1
        return f"{line}: column {column}"

    def __iter__(self) -> Iterator[Instruction]:
        text, has_begun = self._text, False
        for _ in range(MAX_INSTRUCTIONS):
            self._take(_GAP)
            self._start = self._at
            if self._at >= len(text):
                return
            if text[self._at] == "\x1b":
                self._skip_escape()
            elif name := self._take(_NAME).upper():
                yield self._instruction(name)
                has_begun = True
            elif has_begun and len(self.unread) < _MOST_UNREAD:  # a plotter passes over it too
                self.unread.append(self._take(_UNREAD)[:20])
            else:
                raise ValueError(f"cannot read {text[self._at : self._at + 20]!r} as HP-GL")
        raise ValueError(f"more instructions than the limit of {MAX_INSTRUCTIONS:,}")

    def _take(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._at)
        self._at = match.end() if match else self._at
        return match[0] if match else ""

    def _until(self, end: str) -> str:
        start, stop = self._at, self._text.find(end, self._at)
        self._at = len(self._text) if stop < 0 else stop + 1
        return self._text[start : stop if stop >= 0 else None]

    def _skip_escape(self) -> None:
        if self._take(_DEVICE_CONTROL):
            return
        entry = _ENTER.search(self._text, self._at)
        if not entry and not self._start:  # a printer's reset, and then plain HP-GL
            while self._take(_PCL):
                pass
            if self._at:
                return
        stop = entry.start() if entry else len(self._text)
        self.printed += bool(_NOT_PRINTED.sub("", self._text[self._at : stop]))
        self._at = entry.end() if entry else stop

    def _instruction(self, name: str) -> Instruction:
        if name in ("LB", "BL", "WD"):
            start, label = self._at, self._until(self._terminator)
            if start + len(label) == len(self._text) and re.search(r";\s*P[UDA]", label):
                raise ValueError(f"{name} has no terminator, so it would swallow the drawing")
            return Instruction(name, [], label + self._terminator * self._prints_terminator)
        if name == "PE":
            return Instruction(name, [], self._until(";"))
        if name == "CO" and not self._text[self._at : self._at + 9].lstrip().startswith('"'):
            self._until(";")
        character = ""
        if name in ("DT", "SM"):
            character = self._text[self._at : self._at + 1].strip(";")
            self._at += 1
        written = self._take(_ARGUMENTS) if character or name not in ("DT", "SM", "CO") else ""
        if name == "CO":
            self._take(re.compile(r'\s*"[^"]*"'))
        if '"' in written:
            written = re.sub(r'"[^"]*"', "", written)
        self._numbers += len(written) // 4
        if self._numbers > MAX_NUMBERS:
            raise ValueError(f"more numbers than the limit of about {MAX_NUMBERS:,}")
        numbers = [float(number) for number in _NUMBER.findall(written)]
        if numbers and max(map(abs, numbers)) > 2**30:
            raise ValueError(f"a number of {name} is out of range")
        if name in ("DT", "IN", "DF"):
            self._terminator = character or "\x03"
            self._prints_terminator = name == "DT" and numbers[:1] == [0]
        return Instruction(name, numbers, character)


def decode_polyline(text: str) -> Iterator[tuple[str, complex]]:
    """PE's points, each with its flags: < for pen up, = for absolute. A pen comes as ":" and x."""
    base, bits, flags = 64, 0, ""
    value, weight, pair = 0, 1, list[float]()
    for character in text:
        code = ord(character)
        if (flag := chr(code & 127)) in ":<>=7":
            base, flags = (32, flags) if flag == "7" else (base, flags + flag)
            continue
        code &= 127 if base == 32 else 255
        last = 95 if base == 32 else 191
        if 63 <= code < 63 + base:
            value, weight = value + (code - 63) * weight, weight * base
            if weight > 2**42:
                raise ValueError("a number of PE is out of range")
        elif last <= code < last + base:
            half, negative = divmod(value + (code - last) * weight, 2)
            number, value, weight = -half if negative else half, 0, 1
            if flags.endswith(":"):
                yield ":", complex(number)
                flags = flags[:-1]
            elif flags.endswith(">"):
                bits, flags = max(-26, min(number, 26)), flags[:-1]
            elif pair:
                yield flags, complex(pair.pop(), number / 2**bits)
                flags = ""
            else:
                pair.append(number / 2**bits)
