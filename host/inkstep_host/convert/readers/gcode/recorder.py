"""Runs a foreign program through the firmware's interpreter, and records the moves it makes.

The interpreter sees each block's geometry only. Whether a move draws is up to a pen's dialect,
or to a laser's reading.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.blocks import INLINE, Block
from inkstep_host.convert.readers.gcode.dialect import Dialect, Program
from inkstep_host.convert.readers.gcode.foreign import PAUSES, SCALES, is_for_another, is_harmless
from inkstep_host.convert.readers.gcode.geometry import Geometry, Segment
from inkstep_host.convert.readers.gcode.laser.powers import DARK, Beam
from inkstep_host.convert.readers.gcode.laser.reading import Reading
from inkstep_host.convert.readers.gcode.laser.syntax import check_block
from inkstep_host.convert.readers.gcode.signals import (
    MOTIONS,
    SPLINES,
    TAKES_AXES,
    Signals,
    ends_program,
    is_setting,
)
from inkstep_host.convert.readers.gcode.splines import Splines
from inkstep_host.convert.readers.gcode.steps import Command, Move, Step
from inkstep_host.convert.writer import number

# Codes that are followed by `signals`, or here, rather than by the interpreter.
_FOLLOWED = frozenset(
    {*MOTIONS, "G4", "G17", "G18", "G19", "M0", "M1", "M2", "M3", "M4", "M5", "M6", "M30"}
    | {"G80", "G90.1", "G91.1", "M106", "M107", "M280", "M300", INLINE}
)
_AIR = frozenset({"M7", "M8", "M9"})
_GEOMETRY_WORDS = "XYIJRF"
_FOLLOWED_WORDS = frozenset(_GEOMETRY_WORDS + "ZKST")
_HEATERS = frozenset({"M104", "M109", "M140", "M190"})


@dataclass
class Recording:
    steps: list[Step] = field(default_factory=list)
    ignored: dict[str, int] = field(default_factory=dict)  # code: the first line that has it
    repaired: bool = False  # an arc was not taken at its word
    dark_dwells: list[int] = field(default_factory=list)  # lines that wait, dark, under M3


def record(
    program: Program,
    tool: Sequence[Dialect] | Reading,
    config: Mapping[str, Any],
    dwell_unit_s: float,
    name: str,
) -> Recording:
    """The steps of `program`, for a laser's reading, or a pen's dialect in each joined file.

    Raises InkstepError, citing the line, for what cannot be run.
    """
    recorder: _Recorder
    if isinstance(tool, Reading):
        feeds = [block.line for block, signals in program if signals.motion not in (None, "G0")]
        cutting = range(feeds[0], feeds[-1]) if feeds else range(0)
        recorder = _LaserRecorder(tool, cutting, config, dwell_unit_s)
    else:
        recorder = _PenRecorder(tool, config, dwell_unit_s)
    for block, signals in program:
        try:
            recorder.run(block, signals)
        except ValueError as error:
            raise InkstepError(f"{name}:{block.line}: {error}") from None
    return recorder.recording


class _Recorder(ABC):
    """What is the same for any tool: the geometry, dwells and pauses."""

    _kept_codes: frozenset[str] = frozenset()

    def __init__(self, config: Mapping[str, Any], dwell_unit_s: float) -> None:
        self.recording = Recording()
        self._add = self.recording.steps.append
        self._dwell_unit_s = dwell_unit_s
        self._geometry = Geometry(config)
        self._splines = Splines()
        self._has_moved = self._has_marked = self._absolute_centres = False

    @abstractmethod
    def _is_ignored(self, code: str, line: int) -> bool:
        """Whether a code is left out, with a warning."""

    @abstractmethod
    def _tool(self, block: Block, signals: Signals, moves: bool) -> Beam:
        """What the tool does during the next block. It is called once for each."""

    def run(self, block: Block, signals: Signals) -> None:
        line, codes, words = block
        segments = self._interpret(block, signals)
        if signals.powers and min(signals.powers) < 0:
            raise ValueError("S must not be negative")
        if extra := words.keys() - _FOLLOWED_WORDS:
            _check_words(block, signals, extra)

        self._has_moved |= bool(signals.motion)
        tool = self._tool(block, signals, bool(segments))
        for start, end, speed, centre, sweep in segments:
            move = Move(line, start, end, None, speed, centre, sweep)
            if signals.motion:
                self._add_move(block, move, tool)
            else:
                self._add(move)
        if codes:
            self._add_commands(block, tool)
            if ends_program(block):
                self._geometry.run("G90 G54")

    def _interpret(self, block: Block, signals: Signals) -> list[Segment]:
        """Pass on what bears on X and Y, and any code that is not known here."""
        line, codes, words = block
        has_xy = "X" in words or "Y" in words
        passed = []
        for code in codes:
            if code in ("G90.1", "G91.1"):
                self._absolute_centres = code == "G90.1"
            elif code in MOTIONS or code in PAUSES:
                continue
            elif code.startswith(SCALES) and self._has_moved:
                raise ValueError(f"{code} would change Grbl's scale in the middle of the drawing")
            elif self._is_ignored(code, line) or (code == "G53" and not has_xy):
                self.recording.ignored.setdefault(code, line)
            elif code[0] == "$":
                raise ValueError(f"{code} is a command for Grbl, and has no place in a job")
            elif code in ("G28", "G92") and not has_xy and words.keys() & "ZE":
                continue
            elif code not in _FOLLOWED and code not in _AIR:
                passed.append(code)

        motion = signals.motion
        if motion in ("G2", "G3") and not signals.flat:
            motion = "G1"  # a lead-in arc in a vertical plane is a line when seen from above
        if "G53" in passed:
            motion = "G0"
        if motion in SPLINES:
            return self._spline(motion, passed, words, signals.feed / 60 or None)
        if motion:
            self._splines.interrupt()
        if motion in ("G2", "G3"):
            if self._absolute_centres and words.keys() & "IJ":
                words = self._with_relative_centre(passed, words)
            letters = _GEOMETRY_WORDS
        elif "G10" in passed:
            letters = "LPXY"
        else:
            letters = "XYF" if motion or not TAKES_AXES.isdisjoint(passed) else "F"
        values = [letter + words[letter] for letter in letters if letter in words]
        if motion and not has_xy:
            self._geometry.run(" ".join(passed))
            return self._geometry.run_circle(" ".join([motion, *values]))
        code = " ".join([*passed, motion or "", *values]).strip()
        return self._geometry.run(code) if code else []

    def _with_relative_centre(self, modes: list[str], words: dict[str, str]) -> dict[str, str]:
        if not words.keys() >= {"I", "J"}:
            raise ValueError("under G90.1 an arc needs both I and J")
        geometry = self._geometry
        geometry.run(" ".join(modes))
        centre = complex(float(words["I"]), float(words["J"]))
        offset = centre - geometry.work_position / geometry.unit_mm
        return {**words, "I": f"{offset.real:.6f}", "J": f"{offset.imag:.6f}"}

    def _spline(
        self, code: str, modes: list[str], words: dict[str, str], speed_mm_s: float | None
    ) -> list[Segment]:
        geometry = self._geometry
        start = geometry.position
        values = [letter + words[letter] for letter in "XYF" if letter in words]
        geometry.run(" ".join([*modes, "G1", *values]))
        points = self._splines.points(code, start, geometry.position, words, geometry.unit_mm)
        return [Segment(*ends, speed_mm_s) for ends in pairwise(points)]

    def _mark_here(self, line: int, power: float, beam: str) -> None:
        """Make sure that the tool is at work where it stands, however the job is moved later."""
        steps, here = self.recording.steps, self._geometry.position
        if not (steps and steps[-1].power):
            self._add(Move(line, here, here, power, beam=beam))
        self._has_marked = True

    def _add_move(self, block: Block, move: Move, tool: Beam) -> None:
        powers, beam, _ = tool
        self._has_marked |= any(powers)
        if move.sweep:
            for part in self._true_arcs(block, move._replace(power=powers[-1], beam=beam)):
                self._add(part)
            return
        start, step = move.start, (move.end - move.start) / len(powers)
        for count, power in enumerate(powers, 1):
            end = move.end if count == len(powers) else move.start + step * count
            self._add(move._replace(start=start, end=end, power=power, beam=beam))
            start = end

    def _true_arcs(self, block: Block, arc: Move) -> list[Move]:
        """`arc` without the effects of rounding, which scaling would magnify."""
        first, last = arc.start - arc.centre, arc.end - arc.centre
        chord = arc.end - arc.start
        decimals = max(len(block.words.get(k, "").partition(".")[2]) for k in "XYIJR")
        last_digit_mm = 10.0 ** -max(decimals, 2) * self._geometry.unit_mm
        if abs(arc.sweep) > 6 and 0 < abs(chord) < 1.5 * last_digit_mm and "R" not in block.words:
            self.recording.repaired = True  # rounding put the end just behind the start
            return [arc._replace(sweep=0.0)]
        if abs(abs(first) - abs(last)) < 1e-6:
            return [arc]
        parts = [arc]
        if abs(arc.sweep) > 3.5:
            radius = (abs(first) + abs(last)) / 2
            middle = arc.centre + cmath.rect(radius, cmath.phase(first) + arc.sweep / 2)
            parts = [arc._replace(end=middle), arc._replace(start=middle)]
        return [_centred(part) for part in parts]

    def _add_commands(self, block: Block, tool: Beam) -> None:
        line, codes, words = block
        if "G4" in codes:
            seconds = float(words.get("P", 0)) * self._dwell_unit_s + float(words.get("S", 0))
            if seconds < 0:
                raise ValueError("G4 cannot wait for a negative time")
            power = (tool.powers[-1] or None) if tool.standing and self._has_moved else None
            if seconds:
                if power:
                    self._mark_here(line, power, tool.mode)
                elif tool.mode == "M3" and tool.powers[-1]:
                    self.recording.dark_dwells.append(line)
                self._add(Command(line, f"G4 P{number(seconds)}", power, tool.mode))
        for code in codes:
            if code in PAUSES or (code == "M6" and self._has_marked):
                self._add(Command(line, "M0"))
            elif code in self._kept_codes:
                self._add(Command(line, code))


class _PenRecorder(_Recorder):
    def __init__(
        self, dialects: Sequence[Dialect], config: Mapping[str, Any], dwell_unit_s: float
    ) -> None:
        super().__init__(config, dwell_unit_s)
        self._dialect, self._later = dialects[0], iter(dialects[1:])
        self._dot: int | None = None  # the line that lowered the pen, if it has not moved since
        self._was_down = False

    def run(self, block: Block, signals: Signals) -> None:
        super().run(block, signals)
        if block.codes and ends_program(block):
            self._dialect = next(self._later, self._dialect)

    def _is_ignored(self, code: str, line: int) -> bool:
        return code not in _FOLLOWED and code not in _AIR and is_for_another(code)

    def _tool(self, block: Block, signals: Signals, moves: bool) -> Beam:
        dialect = self._dialect
        down = dialect.is_down(signals)
        self._follow_pen(block.line, signals, down, moves)
        if signals.motion == "G0" and not dialect.rapids_draw:
            return DARK
        powers: tuple[float | None, ...] = (1 if down else None,)
        if signals.powers and (dialect.name == "s" or (dialect.name == "m3" and signals.spindle)):
            powers = tuple(1 if power > 0 else None for power in signals.powers)
        return Beam(powers, standing=self._was_down)  # a pen rests on the paper while it waits

    def _follow_pen(self, line: int, signals: Signals, down: bool, moves: bool) -> None:
        """Record a dot where a pen comes down and goes up again without moving."""
        if self._dialect.name == "g0":
            down = signals.motion != "G0" if signals.motion else self._was_down
        if self._dot and not down:
            self._mark_here(self._dot, 1, "M4")
        if moves or not down:
            self._dot = None
        elif not self._was_down and self._has_moved:
            self._dot = line
        self._was_down = down

    def _mark_here(self, line: int, power: float, beam: str) -> None:
        super()._mark_here(line, power, beam)
        self._dot = None


class _LaserRecorder(_Recorder):
    _kept_codes = _AIR

    def __init__(
        self, reading: Reading, cutting: range, config: Mapping[str, Any], dwell_unit_s: float
    ) -> None:
        """`cutting` are the lines from the first feed move to the last."""
        super().__init__(config, dwell_unit_s)
        self._beams = iter(reading.beams)
        self._unused, self._cutting = reading.unused, cutting
        self._mode = "G0"

    def _is_ignored(self, code: str, line: int) -> bool:
        if code in self._unused or is_harmless(code):
            return True
        if code in _HEATERS and line not in self._cutting:  # a beam can be wired to a heater's pin
            return True
        if code[0] != "$" and code not in _FOLLOWED and code not in _AIR and is_for_another(code):
            raise ValueError(f"{code} is not known here, and on a laser it may switch the beam")
        return False

    def _tool(self, block: Block, signals: Signals, moves: bool) -> Beam:
        beam = next(self._beams)
        self._mode = next((code for code in block.codes if code in MOTIONS), self._mode)
        check_block(block, self._mode, any(beam.powers))
        return beam


def _check_words(block: Block, signals: Signals, extra: set[str]) -> None:
    """Refuse those of the `extra` words that no code of the block has a use for."""
    _, codes, words = block
    if signals.motion in SPLINES:
        extra -= {"P", "Q"}
    if "M3" in codes or "M4" in codes:
        extra -= {"O"}
    if "G92" in codes:
        extra -= {"E"}
    if extra and not (is_setting(block) or {"G4", "G10", "G43", "G64"}.intersection(codes)):
        raise ValueError(f"{min(extra)}{words[min(extra)]} is not supported here")


def _centred(arc: Move) -> Move:
    """`arc` about the nearest centre that is equally far from both of its ends."""
    chord = arc.end - arc.start
    if abs(chord) < 1e-9:
        return arc._replace(sweep=0.0)
    middle = arc.start + chord / 2
    centre = middle + 1j * chord * ((arc.centre - middle) / chord).imag
    sign = math.copysign(1, arc.sweep)
    turn = sign * cmath.phase((arc.end - centre) / (arc.start - centre)) % math.tau
    return arc._replace(centre=centre, sweep=sign * turn)
