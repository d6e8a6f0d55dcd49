"""Refuses single lines whose effect on the beam differs from one controller to the next."""

from inkstep_host.convert.readers.gcode.blocks import Block
from inkstep_host.convert.readers.gcode.signals import MOTIONS, is_setting

_BEAM_OR_MOTION = frozenset({*MOTIONS, "M3", "M4", "M5"})
_WITHOUT_AXES = frozenset({"G4", "M106", "M107", "M280", "M300", "M400"})


def check_block(block: Block, motion: str, lit: bool) -> None:
    """Raises ValueError. `motion` is the one in force."""
    _, codes, words = block
    has_xy = "X" in words or "Y" in words
    if "O" in words and not is_setting(block):
        if "M3" not in codes and "M4" not in codes:
            raise ValueError(f"O{words['O']} is not supported here")
        if float(words["O"]) < 0:
            raise ValueError("O must not be negative")
    if ":" in words.get("S", "") and motion not in ("G0", "G1") and (has_xy or words.keys() & "IJ"):
        raise ValueError("a cluster of powers needs G1, not an arc")
    if has_xy and (alone := _WITHOUT_AXES.intersection(codes)):
        raise ValueError(f"{min(alone)} and a move cannot share a line")
    if words and is_setting(block) and (shared := _BEAM_OR_MOTION.intersection(codes)):
        raise ValueError(f"{min(shared)} cannot share a line with a setting")
    if "G4" in codes and "S" in words and ("P" in words or _BEAM_OR_MOTION.intersection(codes)):
        raise ValueError("S may be the time of G4 or a power; give each a line of its own")
    if "G53" in codes and has_xy and lit and motion != "G0":
        raise ValueError("G53 is supported only for travel, and the beam is on")
