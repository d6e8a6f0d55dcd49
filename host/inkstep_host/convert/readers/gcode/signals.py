"""Follows everything that another program might use to lower a pen: Z, spindle and servo."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from inkstep_host.convert.readers.gcode.blocks import INLINE, Block

SPLINES = ("G5", "G5.1")
MOTIONS = ("G0", "G1", "G2", "G3", *SPLINES)
# Codes whose axis words are not a move.
TAKES_AXES = frozenset({"G10", "G28", "G30", "G92"})
_NOT_A_MOVE = TAKES_AXES | {"G4", "G29", "G53"}
_TAKES_S = frozenset({"G4", "M280", "M300"})
_PLAIN_M = frozenset({"M0", "M1", "M2", "M3", "M4", "M5", "M6", "M7", "M8", "M9", "M30"})


class Signals(NamedTuple):
    """The state after one block. A level is None until the file sets it."""

    motion: str | None  # the code of MOTIONS with which this block moves in X or Y, if it does
    flat: bool  # arcs are in the XY plane
    z_mm: float | None
    spindle: str | None  # "M3" or "M4" while it is on
    powers: tuple[float, ...] | None  # S, or several for the pixels of a raster move
    m280: float | None
    m300: float | None
    length_mm: float = 0.0  # from the move's start straight to its end
    feed: float = 0.0  # mm/min, or 0 before the first F


def is_setting(block: Block) -> bool:
    """Whether a block's words belong to an M code, as in `M203 X500`, rather than to a move."""
    return _has_setting(block.codes)


def is_feed(signals: Signals) -> bool:
    """Whether the block moves in X or Y with G1, G2 or G3."""
    return signals.motion not in (None, "G0")


def sets_power(block: Block) -> bool:
    """Whether a block has an S word that is the spindle's, not a time, an angle or a setting."""
    return "S" in block.words and _TAKES_S.isdisjoint(block.codes) and not is_setting(block)


@lru_cache(maxsize=256)
def _has_setting(codes: tuple[str, ...]) -> bool:
    return any(code[0] == "M" and code not in _PLAIN_M for code in codes)


def ends_program(block: Block) -> bool:
    return "M2" in block.codes or "M30" in block.codes


def follow(blocks: Iterable[Block], past_end: bool = False) -> Iterator[tuple[Block, Signals]]:
    """Each block, with the signals that hold while it runs.

    That is up to the first M2 or M30, or with `past_end` on from there, as a sender would go.
    """
    x_mm = y_mm = math.pi * 1e-6  # where no file asks to be, so that its first move is one
    feed = 0.0
    mode, flat, relative, unit_mm = "G0", True, False, 1.0
    z_mm = m280 = m300 = None
    z_offset_mm = 0.0
    spindle: str | None = None
    powers: tuple[float, ...] | None = None
    for block in blocks:
        codes, words = block.codes, block.words
        level = float(words["S"].partition(":")[0]) if "S" in words else None
        moves = True
        for code in codes:
            if code in MOTIONS:
                mode = code
            elif code in ("G17", "G18", "G19"):
                flat = code == "G17"
            elif code in ("G90", "G91"):
                relative = code == "G91"
            elif code in ("G20", "G21"):
                unit_mm = 25.4 if code == "G20" else 1.0
            elif code in ("M3", "M4", "M5"):
                spindle = None if code == "M5" else code
            elif code in ("M106", "M107"):  # Marlin lasers hang on the fan output
                spindle = "M3" if code == "M106" else None
                powers = (255 if level is None else level,)
                moves = False
            elif code == "M280" and level is not None:
                m280, moves = level, False
            elif code == "M300" and level is not None and "P" not in words:  # with P, it beeps
                m300, moves = level, False
            elif code in _NOT_A_MOVE or is_setting(block):
                moves = False
            elif code == INLINE and level is not None and "M5" not in codes:
                spindle = spindle or "M3"
        if not moves and _NOT_A_MOVE.isdisjoint(codes):  # as in `G1 X5 M400`
            moves = any(code in MOTIONS for code in codes)

        if "O" in words and ("M3" in codes or "M4" in codes):
            powers = (float(words["O"]),)
        elif sets_power(block):
            powers = tuple(map(float, words["S"].split(":")))
        elif powers and len(powers) > 1:
            powers = powers[-1:]
        if "Z" in words:
            z = float(words["Z"]) * unit_mm
            if "G92" in codes and z_mm is not None:
                z_offset_mm = z_mm - z
            elif moves:
                z_mm = round((z_mm or 0) + z if relative else z + z_offset_mm, 4)
            elif "G28" in codes or "G53" in codes:  # retracted to the top
                z_mm = None
        is_arc = (mode in ("G2", "G3") and flat) or mode in SPLINES
        moves &= "X" in words or "Y" in words or (is_arc and ("I" in words or "J" in words))
        if "F" in words and (moves or not is_setting(block)):
            feed = float(words["F"]) * unit_mm
        length_mm = 0.0
        if moves or "G92" in codes:
            step_x = float(words["X"]) * unit_mm - x_mm * (not relative) if "X" in words else 0.0
            step_y = float(words["Y"]) * unit_mm - y_mm * (not relative) if "Y" in words else 0.0
            x_mm, y_mm = x_mm + step_x, y_mm + step_y
            length_mm = round(math.hypot(step_x, step_y), 9) * moves
        motion = mode if moves else None
        yield block, Signals(motion, flat, z_mm, spindle, powers, m280, m300, length_mm, feed)
        if codes and ends_program(block):
            if not past_end:
                return
            mode, flat, relative, spindle = "G1", True, False, None
