"""Passes a file through line for line, if the board would run it just as it was understood here."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from inkstep_host.convert.readers.gcode.dialect import Program
from inkstep_host.convert.readers.gcode.geometry import Geometry
from inkstep_host.convert.readers.gcode.steps import Move, Step
from inkstep_host.convert.writer import MAX_LINE_BYTES, comment

# What the board understands exactly as the file's own controller would.
_NATIVE_CODES = frozenset(
    {"G0", "G1", "G2", "G3", "G4", "G17", "G20", "G21", "G40", "G49", "G54", "G80", "G90", "G91"}
    | {"G94", "M0", "M2", "M3", "M4", "M5", "M7", "M8", "M9", "M30"}
)
_NATIVE_WORDS = frozenset("XYIJRFSP")

_Burn = tuple[int, str, float]  # a line of the file, M3 or M4, and S


def verbatim(
    program: Program, lines: Sequence[str], steps: Sequence[Step], config: Mapping[str, Any]
) -> list[str] | None:
    """The file's own lines, or None if they would not give `steps` on the board."""
    laser = config["tool"]["type"] == "laser"
    texts = [comment(line[1:].strip()) if line.startswith(";") else "" for line in lines]
    board = _Board(config)
    for (line, codes, words), signals in program:
        if not (_NATIVE_CODES.issuperset(codes) and _NATIVE_WORDS.issuperset(words)):
            return None
        if laser:
            if signals.spindle and signals.motion not in (None, "G0") and not signals.powers:
                return None  # the board may still have an S from an earlier job
        elif "S" in words or "M4" in codes or (signals.spindle and signals.motion == "G0"):
            return None
        texts[line - 1] = " ".join([*codes, *(key + value for key, value in words.items())])
        if len(texts[line - 1]) > MAX_LINE_BYTES or ("G4" in codes and "S" in words):
            return None
        board.source_line = line
        try:
            board.run(texts[line - 1])
        except ValueError:
            return None
    if laser and not _agree(board.burns, _burns(steps)):
        return None
    last_block, last_signals = program[-1]
    ends = {"M2", "M30"}.intersection(last_block.codes)
    return texts[: last_block.line] + ([] if ends else ["M5"] * bool(last_signals.spindle) + ["M2"])


def _burns(steps: Iterable[Step]) -> list[_Burn]:
    burning = (s for s in steps if not isinstance(s, Move) or s.length_mm)
    return [(step.line, step.beam, step.power) for step in burning if step.power]


def _agree(ones: Iterable[_Burn], others: Iterable[_Burn]) -> bool:
    """Repeats count once, as an arc may have been recorded in two parts."""
    first, second = dict.fromkeys(ones), dict.fromkeys(others)
    return len(first) == len(second) and all(
        a[:2] == b[:2] and math.isclose(a[2], b[2]) for a, b in zip(first, second, strict=True)
    )


class _Board(Geometry):
    """Also notes each power at which the firmware's interpreter would burn."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        self.burns: list[_Burn] = []
        self.source_line = 0
        self._power, self._mode = 0.0, "M4"

    def _note(self, *powers: float) -> None:
        self.burns += [(self.source_line, self._mode, power) for power in powers if power]

    def down(self, power: float, dynamic: bool = False) -> None:
        self._power = power * self.config["tool"]["max_power"]
        self._mode = "M4" if dynamic else "M3"

    def up(self) -> None:
        self._power = 0.0

    def line(self, x: float, y: float, speed: float | None = None) -> None:
        super().line(x, y, speed)
        self._note(self._power)

    def arc(
        self, x: float, y: float, cx: float, cy: float, clockwise: bool, speed: float | None
    ) -> None:
        super().arc(x, y, cx, cy, clockwise, speed)
        self._note(self._power)

    def raster(self, x: float, y: float, powers: Sequence[int], speed: float | None) -> None:
        self.move(x, y)
        self._note(*powers)

    def dwell(self, seconds: float) -> None:
        if seconds and self._mode == "M3":
            self._note(self._power)
