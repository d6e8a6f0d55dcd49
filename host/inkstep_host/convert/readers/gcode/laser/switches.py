"""Follows the commands with which a file switches its beam, in the file's own units of power.

Grbl            M3 or M4 arms, S sets the power and outlasts M5
Smoothieware    S alone, on the moves
Marlin          M3 S or M3 O; `M3 I` or `G1 I`, and then S on the moves; or a fan's M106 S
"""

from collections.abc import Iterator
from typing import NamedTuple

from inkstep_host.convert.readers.gcode.blocks import INLINE, Block
from inkstep_host.convert.readers.gcode.dialect import Program
from inkstep_host.convert.readers.gcode.signals import MOTIONS, Signals, sets_power

FULL_BYTE = 255.0  # full power for M106 S and M3 O


class Switch(NamedTuple):
    """The state of the beam's commands after one block."""

    on: bool
    powers: tuple[float, ...] | None  # None until the file gives one; several for a cluster
    mode: str  # M3 holds the power, and under M4 it follows the speed
    standing: bool  # it would also burn during a dwell
    in_bytes: bool = False  # from M3 O, which counts to 255 whatever S counts to
    inline: bool = False  # Marlin takes the power from each move

    @property
    def lit(self) -> bool:
        return self.on and self.powers is not None and max(self.powers) > 0


class Signs(NamedTuple):
    """Which kinds of beam control a file has anywhere."""

    arms: bool  # M3, M4, or Marlin's G1 I
    strongest: float | None  # of its S and O words, apart from a fan's
    fans: dict[int, float]  # the highest S of each fan that M106 names
    stops: bool  # M5 or M107
    marlin: bool  # words that only Marlin has: I and O

    @property
    def sets_beam(self) -> bool:
        return self.arms or self.strongest is not None or bool(self.fans)

    @property
    def running_fans(self) -> list[int]:
        return sorted(fan for fan, speed in self.fans.items() if speed > 0)


def find_signs(program: Program) -> Signs:
    arms = stops = marlin = False
    strongest: float | None = None
    fans: dict[int, float] = {}
    for block, _ in program:
        codes = block.codes
        if powers := given_powers(block):
            strongest = max(strongest or 0, *powers)
        if "M106" in codes:
            fans[_fan(block)] = max(fans.get(_fan(block), 0), _fan_speed(block))
        arms |= bool(_arming(block))
        stops |= "M5" in codes or "M107" in codes
        marlin |= INLINE in codes or "O" in block.words
    return Signs(arms, strongest, fans, stops, marlin)


def given_powers(block: Block) -> tuple[float, ...] | None:
    """The power that this very block sets, unless it is a fan's."""
    if "O" in block.words and _arming(block):
        return (float(block.words["O"]),)
    return tuple(map(float, block.words["S"].split(":"))) if sets_power(block) else None


def follow_spindle(program: Program, s_arms: bool) -> Iterator[Switch]:
    """The state after each block. With `s_arms`, an S word needs no M3, and undoes an M5."""
    armed = on = standing = in_bytes = inline = laser_mode = False
    powers: tuple[float, ...] | None = None
    mode = "M4"
    for block, signals in program:
        codes = block.codes
        if given := given_powers(block):
            powers, in_bytes = given, "O" in block.words
            on |= s_arms
        elif powers:
            powers = powers[-1:]
        if code := _arming(block):
            armed, on, mode = True, True, code
            standing |= not laser_mode  # there, Grbl stays dark until it is back in G1
        if INLINE in codes:
            inline = "M5" not in codes
        if "M5" in codes:
            armed = on = False
        laser_mode |= "$32=1" in codes
        standing = _still_standing(standing, block, signals)
        burns_at_rest = standing and armed and mode == "M3" and not inline
        yield Switch(on, powers, mode, burns_at_rest, in_bytes, inline)


def follow_fan(program: Program, fan: int, signs: Signs) -> Iterator[Switch]:
    """The state after each block, for a beam that is wired to a fan's output."""
    on, speed, standing = False, 0.0, False
    for block, signals in program:
        codes = block.codes
        if "M106" in codes or "M107" in codes:
            # An "off" that names no fan is meant for the beam, unless the file runs fan 0 too.
            unnamed = "P" not in block.words and 0 not in signs.running_fans
            if _fan(block) == fan or unnamed:
                on, speed, standing = "M107" not in codes, _fan_speed(block), True
        on &= "M5" not in codes
        standing = _still_standing(standing, block, signals)
        yield Switch(on, (speed,), "M3", standing)


def _arming(block: Block) -> str | None:
    codes = block.codes
    if "M5" in codes:
        return None
    if "M4" in codes:
        return "M4"
    return "M3" if "M3" in codes or (INLINE in codes and "S" in block.words) else None


def _still_standing(standing: bool, block: Block, signals: Signals) -> bool:
    """Travel puts out a standing beam, and a feed move brings it back."""
    if signals.motion:
        return signals.motion != "G0"
    for code in block.codes:
        if code in ("G0", "G28", "G53"):
            return False
        standing |= code in MOTIONS
    return standing


def _fan(block: Block) -> int:
    return int(float(block.words.get("P", 0)))


def _fan_speed(block: Block) -> float:
    return float(block.words["S"].partition(":")[0]) if "S" in block.words else FULL_BYTE
