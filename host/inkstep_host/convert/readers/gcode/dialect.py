"""Works out what lowers the pen in a file, and the unit of its dwells.

`evidence` does the weighing. This module feeds it, and puts its verdict into words.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.blocks import Block
from inkstep_host.convert.readers.gcode.evidence import (
    CURVE,
    LABELS,
    LINE,
    RAPID,
    STILL,
    Evidence,
    Verdict,
)
from inkstep_host.convert.readers.gcode.signals import Signals
from inkstep_host.convert.settings import GcodeOptions

Program = Sequence[tuple[Block, Signals]]


class _Signal(NamedTuple):
    label: str
    read: Callable[[Signals], float | None]


# The dialects in which a level lowers the pen.
LEVELS = {
    "m280": _Signal(LABELS["m280"], lambda s: s.m280),
    "m300": _Signal(LABELS["m300"], lambda s: s.m300),
    "z": _Signal(LABELS["z"], lambda s: s.z_mm),
    "m3s": _Signal(LABELS["m3s"], lambda s: max(s.powers) if s.spindle and s.powers else None),
}


@dataclass
class Dialect:
    """How one file works its pen. `name` is a value of --pen."""

    name: str
    description: str
    is_down: Callable[[Signals], bool]
    rapids_draw: bool  # G0 marks the paper too, if the pen is down
    upward: bool = False  # a higher Z draws
    doubt: str = ""  # another reading that the file leaves open, and its flags
    unset_feeds: int = 0  # feed moves before the pen's first command


_MOTIONS = {None: STILL, "G0": RAPID, "G1": LINE}
_SWITCHES: dict[str, tuple[str, Callable[[Signals], bool]]] = {
    "g0": ("G1, G2 and G3 draw and G0 travels", lambda _: True),
    "s": ("S above 0 draws, with no M3", lambda s: s.powers is not None and max(s.powers) > 0),
    "m3": ("M3 or M4 draws and M5 or S0 travels", lambda s: _is_lit(s)),
    "m5": ("M5 lowers the pen and M3 lifts it", lambda s: not _is_lit(s)),
}


def detect_dialect(program: Program, options: GcodeOptions, name: str) -> Dialect:
    """The dialect that `options` names, or else the one that explains the file."""
    evidence = Evidence()
    for _, s in program:
        motion = _MOTIONS.get(s.motion, CURVE)
        evidence.line(
            (s.m280, s.m300, s.z_mm, max(s.powers) if s.powers else None),
            bool(s.spindle),
            motion if s.length_mm or motion == CURVE else STILL,
            s.length_mm,
            s.feed,
        )
    verdict = evidence.verdict(options.pen, options.pen_down)
    if verdict is None:
        label = LEVELS[options.pen].label
        raise InkstepError(f"{name}: --pen {options.pen} was given, but no move follows a {label}")
    if verdict.pen in LEVELS:
        read = LEVELS[verdict.pen].read
        dialect = Dialect(verdict.pen, _describe(verdict), lambda s: verdict.lowers(read(s)), True)
    else:
        dialect = Dialect(verdict.pen, *_SWITCHES[verdict.pen], verdict.rapids_draw)
    dialect.upward = verdict.pen == "z" and not verdict.below
    dialect.unset_feeds = verdict.unset_feeds
    if rival := verdict.rival:
        level = f" --pen-down {rival.down:g}" if rival.pen in LEVELS else ""
        dialect.doubt = f"if instead {_describe(rival)}, give --pen {rival.pen}{level}"
    return dialect


def _describe(verdict: Verdict) -> str:
    if verdict.pen == "z":
        return f"Z at or {'below' if verdict.below else 'above'} {verdict.limit:g} draws"
    if verdict.pen in LEVELS:
        return f"{LEVELS[verdict.pen].label}{verdict.down:g} draws"
    return _SWITCHES[verdict.pen][0]


def _is_lit(signals: Signals) -> bool:
    return bool(signals.spindle) and (signals.powers is None or max(signals.powers) > 0)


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
