"""Imports G-code from other programs, keeping its order, arcs, feeds and laser power.

blocks (text to words) -> signals (Z, spindle, servo) -> dialect (which of them is the pen)
    -> recorder (the firmware's interpreter) -> steps (placed, and written again)
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from inkstep_host.drawing import bounds_of, contains
from inkstep_host.errors import InkstepError
from inkstep_host.files import decode_text, read_input
from inkstep_host.job import HEADER, Job
from inkstep_host.placement import EDGE_SLACK_MM, describe_misfit, place
from inkstep_host.readers.gcode.blocks import parse_blocks, split_lines
from inkstep_host.readers.gcode.dialect import Program, detect_dialect, dwells_in_ms
from inkstep_host.readers.gcode.geometry import Geometry
from inkstep_host.readers.gcode.recorder import record
from inkstep_host.readers.gcode.signals import follow
from inkstep_host.readers.gcode.steps import (
    Command,
    Move,
    Step,
    figures,
    outline,
    transformed,
    write_steps,
)
from inkstep_host.settings import JobOptions, Placement
from inkstep_host.writer import MAX_LINE_BYTES, comment, preamble

# What the board understands exactly as the file's own controller would.
_NATIVE_CODES = frozenset(
    {
        "G0",
        "G1",
        "G2",
        "G3",
        "G4",
        "G17",
        "G20",
        "G21",
        "G40",
        "G49",
        "G54",
        "G80",
        "G90",
        "G91",
        "G94",
    }
    | {"M0", "M2", "M3", "M4", "M5", "M7", "M8", "M9", "M30"}
)
_NATIVE_WORDS = frozenset("XYIJRFSP")


def import_gcode(path: Path, config: dict[str, Any], options: JobOptions) -> Job:
    """Make a job from a G-code file. Errors cite that file's lines."""
    name = str(path)
    lines = split_lines(decode_text(read_input(path)), name)
    version = re.fullmatch(r"; inkstep job (\d+)", lines[0].strip())
    if version and version[0] != HEADER:
        raise InkstepError(f"{name}:1: job format {version[1]} needs a newer inkstep")
    program = list(follow(parse_blocks(lines, name)))
    dialect = detect_dialect(program, options.gcode, name)
    in_ms = dwells_in_ms(program, dialect, options.gcode)
    # A file that is to be placed starts at its own origin, not where this machine rests.
    origin = config if options.placement == Placement() else {**config, "start": (0, 0)}
    recording = record(program, dialect, origin, 0.001 if in_ms else 1, name)

    warnings = []
    if options.gcode.pen == "auto" and not version:
        warnings.append(f"read as --pen {dialect.name}: {dialect.description}")
    if in_ms and options.gcode.dwell_unit == "auto":
        warnings.append("read G4 P as milliseconds; --dwell-unit s overrides that")
    if recording.assumed_power and not options.power_percent:
        percent = config["tool"].get("default_power", 100)
        warnings.append(f"the file sets no laser power, so it burns at {percent:g} %; see --power")
    if recording.ignored:
        codes = ", ".join(f"{code} (line {line})" for code, line in recording.ignored.items())
        warnings.append(f"left out codes meant for another controller: {codes}")
    if not any(isinstance(step, Move) and step.power for step in recording.steps):
        if not any(isinstance(step, Move) for step in recording.steps):
            raise InkstepError(f"{name}: nothing to draw: the file has no moves")
        warnings.append("nothing is drawn, as every move is travel; see --pen")

    steps = _placed(recording.steps, options.placement, config, name)
    _check_bounds(steps, config, options.placement, name)
    steps = _with_speed_and_power(steps, config, options, warnings) * options.passes
    _check_dwells(steps, config, name)

    unchanged = steps == recording.steps and not (in_ms or recording.repaired)
    native = unchanged and dialect.name == "m3" and not dialect.rapids_draw
    if native and (verbatim := _verbatim(program, lines, config)):
        written = list(enumerate(verbatim, 1))
    else:
        written = [(1, text) for text in preamble(path.name, config)]
        written += write_steps(steps, config)
    numbers, texts = [line for line, _ in written], [text for _, text in written]
    return Job(texts, config, name, warnings, numbers, figures=figures(steps))


def _placed(
    steps: list[Step], placement: Placement, config: dict[str, Any], name: str
) -> list[Step]:
    """Move the steps as `placement` asks. Parking moves are dropped, as their place is gone."""
    if placement == Placement():
        return steps
    feeds = [i for i, step in enumerate(steps) if isinstance(step, Move) and step.power is not None]
    if not feeds:
        raise InkstepError(f"{name}: nothing to place, as every move is travel; see --pen")
    # Without a pen lift the way between strokes is on the paper, so it stays.
    kept = range(feeds[0], feeds[-1]) if config["tool"]["type"] == "none" else range(0)
    steps = [
        step
        for i, step in enumerate(steps)
        if not isinstance(step, Move) or step.power is not None or i in kept
    ]
    moves = [step for step in steps if isinstance(step, Move)]
    # The marks give the size, but --fit must leave room for a laser's overscan as well.
    measured = moves if placement.fit else [move for move in moves if move.power] or moves
    transform = place(outline(measured, placement.rotate_degrees), placement, config)
    return list(transformed(steps, transform))


def _check_bounds(
    steps: Sequence[Step], config: dict[str, Any], placement: Placement, name: str
) -> None:
    area = config["work_area"]
    moves = [step for step in steps if isinstance(step, Move)]
    if contains(area, bounds_of(outline(moves)), EDGE_SLACK_MM):
        return
    move = next(m for m in moves if not contains(area, bounds_of(outline([m])), EDGE_SLACK_MM))
    feeds = [move for move in moves if move.power is not None] or moves
    cause = describe_misfit(bounds_of(outline(feeds)), config, placement) or (
        f"travel to X{move.end.real:.6g} Y{move.end.imag:.6g} leaves the work area of "
        f"{config['name']} (X {area[0]:g} to {area[2]:g}, Y {area[1]:g} to {area[3]:g}); "
        "--center, --at and --fit leave out such moves"
    )
    raise InkstepError(f"{name}:{move.line}: {cause}")


def _check_dwells(steps: Sequence[Step], config: dict[str, Any], name: str) -> None:
    """Refuse now a wait with the beam on that would end in an alarm halfway through the job."""
    limit_s = config["tool"].get("burn_limit_s", float("inf"))
    for step in steps:
        if isinstance(step, Command) and step.power and float(step.text[4:]) >= limit_s:
            raise InkstepError(
                f"{name}:{step.line}: {step.text} keeps the beam on in one place, and the limit "
                f"of {config['name']} is {limit_s:g} s (tool.burn_limit_s)"
            )


def _with_speed_and_power(
    steps: list[Step], config: dict[str, Any], options: JobOptions, warnings: list[str]
) -> list[Step]:
    if speed := options.speed_mm_s:
        steps = [s._replace(speed_mm_s=speed) if isinstance(s, Move) else s for s in steps]
    if config["tool"]["type"] != "laser":
        return steps
    limit = config["tool"].get("max_power", 1000)
    strongest = max(step.power or 0 for step in steps)
    if options.power_percent and strongest:
        gain = options.power_percent / 100 * limit / strongest
        return [step._replace(power=step.power * gain) if step.power else step for step in steps]
    if strongest > limit:
        warnings.append(
            f"S{strongest:g} is cut to full power, S{limit:g}; --power rescales instead"
        )
        return [s._replace(power=min(s.power, limit)) if s.power else s for s in steps]
    return steps


def _verbatim(program: Program, lines: list[str], config: dict[str, Any]) -> list[str] | None:
    """The file line for line, if the board would run it just as it was understood here."""
    laser = config["tool"]["type"] == "laser"
    texts = [comment(line[1:].strip()) if line.startswith(";") else "" for line in lines]
    board = Geometry(config)
    for (line, codes, words), signals in program:
        if not (_NATIVE_CODES.issuperset(codes) and _NATIVE_WORDS.issuperset(words)):
            return None
        if laser:
            if signals.spindle and signals.motion not in (None, "G0") and not signals.powers:
                return None
        elif "S" in words or "M4" in codes or (signals.spindle and signals.motion == "G0"):
            return None
        texts[line - 1] = " ".join([*codes, *(key + value for key, value in words.items())])
        if len(texts[line - 1]) > MAX_LINE_BYTES or ("G4" in codes and "S" in words):
            return None
        try:
            board.run(texts[line - 1])
        except ValueError:
            return None
    last_block, last_signals = program[-1]
    ends = {"M2", "M30"}.intersection(last_block.codes)
    return texts[: last_block.line] + ([] if ends else ["M5"] * bool(last_signals.spindle) + ["M2"])
