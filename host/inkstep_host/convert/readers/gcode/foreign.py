"""Codes that are meant for another controller, and which of them may be left out."""

import re
from functools import lru_cache

# Each waits for the operator. M25, M226 and M600 are how Marlin's files ask for another pen.
PAUSES = frozenset({"M0", "M1", "M25", "M226", "M600"})
SCALES = ("$100=", "$101=")  # Grbl's steps to the millimetre

# These set a controller up or talk to it, and switch no output.
_HARMLESS = frozenset(
    {"G29", "G43", "G61", "G64", "M17", "M18", "M73", "M82", "M83", "M84", "M92", "M105", "M110"}
    | {"M111", "M114", "M115", "M117", "M118", "M119", "M121", "M201", "M203", "M204", "M205"}
    | {"M211", "M220", "M221", "M400", "M420", "M500", "M501", "M503", "M906", "M907"}
    | {"?", "!", "~", "#", "//"}
)
# Grbl's settings, reports, homing and unlocking, but not its jogs, nor $C, which runs nothing.
_GRBL = re.compile(r"\$(?:\d+=[-+.\d]*|[$#GINX]?|H[XYZ]*)")
# These run lines that are elsewhere, or run some again.
_CALLS = frozenset({"M23", "M24", "M32", "M97", "M98", "M99", "M808"})


def is_harmless(code: str) -> bool:
    """Whether a code can be left out even on a laser."""
    return code in _HARMLESS or (code[0] == "$" and bool(_GRBL.fullmatch(code)))


@lru_cache(maxsize=256)
def is_for_another(code: str) -> bool:
    """Whether a code that is not followed here leaves the path as it is, whatever it switches."""
    if re.fullmatch(r"G-?[\d.]+(?:e.*)?", code):
        return code in _HARMLESS
    return code not in _CALLS and not code.startswith("$J=")
