"""Finds the S value that means full power in a file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.dialect import Program
from inkstep_host.convert.readers.gcode.laser.switches import FULL_BYTE, Signs, given_powers

OWN = "as on this machine"
_USUAL = (1.0, 100.0, FULL_BYTE, 1000.0, 10_000.0)
_NUMBER = r"(\d{1,9}(?:\.\d+)?)"
# Grbl's setting, LaserWeb's raster header, and the name of the setting in LightBurn and LaserWeb.
_STATED = re.compile(
    r"(?:\$30 *=|beam range *: *[\d.]+ to|\bs[- _]?value[- _]?max *[:=]"
    rf"|\bmax(?:imum)?[- _]?s[- _]?value *[:=]) *{_NUMBER}",
    re.IGNORECASE,
)
_LAYER = re.compile(rf"; *(\w[\w ]*) @ [^,]*, *{_NUMBER}% power")  # as LightBurn writes it
_FIRMWARE = re.compile(r"(marlin|smoothie)\w* device profile|flavor *: *(marlin)", re.IGNORECASE)


class Scale(NamedTuple):
    full: float
    reason: str
    firm: bool = False  # the controller itself would cut a higher S down to this
    doubt: str = ""  # why it must not be used for a real power


class Header(NamedTuple):
    """What a file's comments and settings say about it."""

    firmware: str | None  # "marlin" or "smoothie"
    stated: dict[float, int]  # each S value that is called full power, with its first line
    layers: dict[int, tuple[str, float]]  # by line: the kind of a layer, and its power in percent


class _Layer(NamedTuple):
    line: int
    kind: str
    percent: float
    strongest: float


def read_header(lines: Sequence[str]) -> Header:
    firmware, stated, layers = None, dict[float, int](), {}
    for number, line in enumerate(lines, 1):
        if ";" in line or "(" in line or "$" in line:
            line = line[:200]
            if match := _STATED.search(line):
                stated.setdefault(float(match[1]), number)
            if match := _LAYER.match(line):
                layers[number] = match[1], float(match[2])
            if match := _FIRMWARE.search(line):
                firmware = (match[1] or match[2]).lower()
    return Header(firmware, stated, layers)


def fan_scale(strongest: float) -> Scale:
    doubt = "M106 stays within S1, which is full power on some firmware and nearly off on Marlin"
    return Scale(FULL_BYTE, "as for M106", True, doubt if 0 < strongest <= 1 else "")


def spindle_scale(program: Program, header: Header, signs: Signs, own_full: float) -> Scale:
    """What the file states, or else what its firmware implies, or else the machine's own."""
    if header.stated:
        full, line = max(header.stated.items())
        if not full:
            return Scale(own_full, OWN, doubt=f"line {line} calls S0 full power")
        values = " and ".join(f"S{value:g}" for value in header.stated)
        doubt = f"the file calls both {values} full power" if len(header.stated) > 1 else ""
        is_setting = any(b.line == line and b.codes[0][0] == "$" for b, _ in program if b.codes)
        return Scale(full, f"as line {line} says", is_setting, doubt)
    if implied := _from_layers(_layers(program, header)):
        return Scale(implied, "going by the percentages in its comments")

    strongest = signs.strongest or 0
    if (signs.marlin or header.firmware == "marlin") and strongest <= FULL_BYTE:
        return Scale(FULL_BYTE, "as on Marlin")
    if not 0 < strongest <= 1 or own_full == 1:
        return Scale(own_full, OWN)
    has_fractions = any(power % 1 for block, _ in program for power in given_powers(block) or ())
    if has_fractions or not signs.arms or header.firmware == "smoothie":
        return Scale(1, "as on Smoothieware")
    doubt = "the only power is S1, which is full on Smoothieware and a faint pointer on Grbl"
    return Scale(own_full, OWN, doubt=doubt)


def check_scale(scale: Scale, strongest: float, name: str) -> None:
    """Refuse to burn at up to `strongest`, if what that means is open."""
    doubt = scale.doubt
    if strongest > scale.full and not scale.firm:
        doubt = f"S{strongest:g} is above full power, which is S{scale.full:g} {scale.reason}"
    if doubt:
        raise InkstepError(
            f"{name}: {doubt}; give the file's S for full power with --s-max, or set the "
            "strongest mark with --power"
        )


def overstated(program: Program, header: Header, full: float) -> str | None:
    """A warning, if a layer would burn harder than its comment says."""
    for layer in _layers(program, header):
        if (percent := 100 * layer.strongest / full) > layer.percent + 1:
            return (
                f"line {layer.line} says {layer.percent:g} % power, but S{layer.strongest:g} "
                f"burns at {percent:.3g} %; see --s-max"
            )
    return None


def _layers(program: Program, header: Header) -> list[_Layer]:
    """The layers that set any power."""
    starts, start = sorted(header.layers, reverse=True), 0
    strongest: dict[int, float] = {}
    for block, _ in program if starts else ():
        while starts and starts[-1] < block.line:
            start = starts.pop()
        if start and (power := max(given_powers(block) or (0,))):
            strongest[start] = max(strongest.get(start, 0), power)
    return [_Layer(line, *header.layers[line], power) for line, power in strongest.items()]


def _from_layers(layers: Sequence[_Layer]) -> float | None:
    """The usual scale on which each layer's highest S is its percentage, if there is one."""
    for full in _USUAL:
        rounding = min(0.51, full / 200)
        excesses = [layer.strongest - full * layer.percent / 100 for layer in layers]
        fits = all(
            excess <= rounding and (excess >= -rounding or layer.kind == "Image")  # with no black
            for layer, excess in zip(layers, excesses, strict=True)
        )
        if fits and any(abs(excess) <= rounding for excess in excesses):
            return full
    return None
