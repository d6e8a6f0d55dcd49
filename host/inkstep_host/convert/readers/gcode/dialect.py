"""Works out what lowers the pen in a file, and the unit of its dwells.

The evidence is where the moves happen: a file draws with G1 at one level of its pen signal, and
travels, mostly with G0, at another.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.blocks import Block
from inkstep_host.convert.readers.gcode.signals import Signals
from inkstep_host.convert.settings import GcodeOptions

Program = Sequence[tuple[Block, Signals]]


class _Signal(NamedTuple):
    label: str
    read: Callable[[Signals], float | None]


# The dialects in which a level lowers the pen, in the order they are tried.
LEVELS = {
    "m280": _Signal("M280 S", lambda s: s.m280),
    "m300": _Signal("M300 S", lambda s: s.m300),
    "z": _Signal("Z", lambda s: s.z_mm),
    "m3s": _Signal("M3 S", lambda s: s.powers[0] if s.spindle and s.powers else None),
}


@dataclass
class Dialect:
    """How one file works its pen. `name` is a value of --pen."""

    name: str
    description: str
    is_down: Callable[[Signals], bool]
    rapids_draw: bool  # G0 marks the paper too, if the pen is down


def detect_dialect(program: Program, options: GcodeOptions, name: str) -> Dialect:
    """The dialect that `options` names, or else the one that explains the file."""
    moves = [signals for _, signals in program if signals.motion]
    if options.pen in LEVELS:
        if dialect := _by_level(options.pen, moves, options.pen_down, forced=True):
            return dialect
        label = LEVELS[options.pen].label
        raise InkstepError(f"{name}: --pen {options.pen} was given, but no move follows a {label}")
    pen = options.pen
    if pen == "auto":
        for candidate in LEVELS:
            if dialect := _by_level(candidate, moves, options.pen_down, forced=False):
                return dialect
        lit = {(s.motion == "G0", _is_lit(s)) for s in moves}
        if not any(signals.spindle for signals in moves):
            pen = "g0"
        elif (False, False) in lit and (True, True) in lit and (False, True) not in lit:
            pen = "m5"
        else:
            pen = "m3"
    if pen == "g0":
        return Dialect(pen, "G1, G2 and G3 draw and G0 travels", lambda _: True, False)
    if pen == "s":
        return Dialect(pen, "S above 0 draws, with no M3", _has_power, False)
    only_rapids = all(signals.motion == "G0" for signals in moves)
    if pen == "m5":
        return Dialect(pen, "M5 lowers the pen and M3 lifts it", _is_released, only_rapids)
    return Dialect(pen, "M3 or M4 draws and M5 or S0 travels", _is_lit, only_rapids)


def _is_lit(signals: Signals) -> bool:
    return bool(signals.spindle) and (signals.powers is None or max(signals.powers) > 0)


def _has_power(signals: Signals) -> bool:
    return signals.powers is not None and max(signals.powers) > 0


def _is_released(signals: Signals) -> bool:
    return not _is_lit(signals)


def _by_level(
    pen: str, moves: Sequence[Signals], down: float | None, forced: bool
) -> Dialect | None:
    label, read = LEVELS[pen]
    rapids: Counter[float] = Counter()
    feeds: Counter[float] = Counter()
    levels: dict[float, None] = {}  # in order of appearance
    for signals in moves:
        if (level := read(signals)) is not None:
            (rapids if signals.motion == "G0" else feeds)[level] += 1
            levels[level] = None
    if not levels:
        return None

    # Travel is where most rapids are; failing that, a file starts with its pen up.
    clear = [level for level in levels if rapids[level] > feeds[level]]
    up = max(clear, key=rapids.__getitem__) if clear and feeds else next(iter(levels))
    if pen == "z" and not (clear and feeds) and min(levels) <= 0 < max(levels):
        up = max(levels)
    others = [level for level in levels if level != up]
    if down is None and pen == "z" and (up > 0 >= min(levels) or (not others and up < 0)):
        down, up = 0, abs(up)
    if down is not None and pen == "z":
        limit, below = down, up >= down or not others
    else:
        if down is None and not others:
            if not (forced or (pen in ("m280", "m300") and feeds and not rapids)):
                return None
            down = up
        if down is None:
            down = max(others, key=lambda level: (feeds[level], rapids[level]))
        if up == down:
            up = others[0] if others else down + 1
        limit, below = (up + down) / 2, down < up

    def is_low(level: float | None) -> bool:
        return level is not None and (level <= limit if below else level >= limit)

    if not forced:
        rapids_down = sum(count for level, count in rapids.items() if is_low(level))
        if feeds and rapids_down > (0 if pen == "m3s" else rapids.total() - rapids_down):
            return None  # the level does not tell travel from drawing: a focus height, or a power
        lit = {_is_lit(s) for s in moves if s.motion != "G0" and is_low(read(s))}
        if pen == "z" and len(lit) > 1:
            return None  # at one depth, the spindle or the beam is what decides
        if pen == "m3s" and (len(levels) != 2 or 0 in levels or not clear or feeds[up]):
            return None
    where = (
        f"Z at or {'below' if below else 'above'} {limit:g}" if pen == "z" else f"{label}{down:g}"
    )
    return Dialect(pen, f"{where} draws", lambda signals: is_low(read(signals)), True)


def dwells_in_ms(program: Program, pen: str, options: GcodeOptions, marlin: bool = False) -> bool:
    """Whether `G4 P` counts milliseconds, as on Marlin, rather than seconds, as on Grbl."""
    dwells = [float(b.words["P"]) for b, _ in program if "G4" in b.codes and "P" in b.words]
    dwells = [dwell for dwell in dwells if dwell > 0]
    if not dwells or options.dwell_unit != "auto":
        return bool(dwells) and options.dwell_unit == "ms"
    if marlin or pen in ("m280", "m300"):
        return all(dwell.is_integer() for dwell in dwells)
    # No pen needs most of a minute to settle, again and again.
    return min(dwells) >= 50 and (len(dwells) > 1 or pen in ("m3s", "m5"))
