"""Passes a file through line for line, if the board would run it just as it was understood here."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from inkstep.errors import MachineError
from inkstep.motion.moves import DWELL, FULL
from inkstep_host.convert.readers.gcode.dialect import Program
from inkstep_host.convert.readers.gcode.steps import Move, Step
from inkstep_host.convert.writer import MAX_LINE_BYTES, comment
from inkstep_host.machines import follow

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
    board, max_power = follow.Follower(config), config["tool"].get("max_power", 1000)
    burns: list[_Burn] = []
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
        try:
            burns += _board_burns(line, board.run(texts[line - 1].encode()), max_power)
        except MachineError:
            return None
    if laser and not _agree(burns, _burns(steps), 2 * max_power / FULL):
        return None
    last_block, last_signals = program[-1]
    ends = {"M2", "M30"}.intersection(last_block.codes)
    return texts[: last_block.line] + ([] if ends else ["M5"] * bool(last_signals.spindle) + ["M2"])


def _burns(steps: Iterable[Step]) -> list[_Burn]:
    burning = (s for s in steps if not isinstance(s, Move) or s.length_mm)
    return [(step.line, step.beam, step.power) for step in burning if step.power]


def _agree(ones: Iterable[_Burn], others: Iterable[_Burn], rounding: float) -> bool:
    """Repeats count once, as an arc may have been recorded in two parts."""
    first, second = dict.fromkeys(ones), dict.fromkeys(others)
    return len(first) == len(second) and all(
        a[:2] == b[:2] and abs(a[2] - b[2]) <= rounding for a, b in zip(first, second, strict=True)
    )


def _board_burns(line: int, moves: Iterable[follow.Move], max_power: float) -> list[_Burn]:
    """Each power at which the firmware would burn a line's moves."""
    burning = (m for m in moves if m.kind < DWELL or (m.seconds and not m.dynamic))
    return [
        (line, "M4" if move.dynamic else "M3", power * max_power)
        for move in burning
        for power in move.powers
        if power
    ]
