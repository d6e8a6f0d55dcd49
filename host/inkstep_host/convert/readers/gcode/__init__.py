"""Imports G-code from other programs, keeping its order, arcs, feeds and laser power.

blocks (text to words) -> signals (Z, spindle, servo) -> dialect and evidence (which of them is
    the pen), or laser (what burns) -> recorder (the firmware's interpreter) -> steps (placed, and
    written again), or verbatim
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from inkstep_host.base.drawing import bounds_of, contains
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input
from inkstep_host.convert.job import HEADER, Job
from inkstep_host.convert.placement import EDGE_SLACK_MM, describe_misfit, place
from inkstep_host.convert.readers.gcode.blocks import parse_blocks, split_lines
from inkstep_host.convert.readers.gcode.dialect import Program, dwells_in_ms
from inkstep_host.convert.readers.gcode.laser.doubts import check_reading
from inkstep_host.convert.readers.gcode.laser.file import LaserFile
from inkstep_host.convert.readers.gcode.laser.reading import read_beams
from inkstep_host.convert.readers.gcode.own_codes import put_back, take_out
from inkstep_host.convert.readers.gcode.pen_file import PenFile
from inkstep_host.convert.readers.gcode.recorder import Recording, record
from inkstep_host.convert.readers.gcode.signals import follow
from inkstep_host.convert.readers.gcode.steps import (
    Command,
    Move,
    Step,
    figures,
    outline,
    transformed,
    write_steps,
)
from inkstep_host.convert.readers.gcode.verbatim import verbatim
from inkstep_host.convert.settings import GcodeOptions, JobOptions, Placement
from inkstep_host.convert.writer import preamble


def import_gcode(path: Path, config: dict[str, Any], options: JobOptions) -> Job:
    """Make a job from a G-code file. Errors cite that file's lines."""
    name = str(path)
    lines = split_lines(decode_text(read_input(path)), name)
    version = re.fullmatch(r"; inkstep job (\d+)", lines[0].strip())
    if version and version[0] != HEADER:
        raise InkstepError(f"{name}:1: job format {version[1]} needs a newer inkstep")
    laser = config["tool"]["type"] == "laser"
    blocks, own_codes = take_out(parse_blocks(lines, name), config.get("codes", ()))
    program: Program = list(follow(blocks, past_end=not laser))
    if not program:
        raise InkstepError(f"{name}: nothing to draw: the file has no moves")
    # A file that is to be placed starts at its own origin, not where this machine rests.
    origin = config if options.placement == Placement() else {**config, "start": (0, 0)}
    if laser:
        file = LaserFile(name, lines, program, config["tool"], options, own_job=bool(version))
        reading = read_beams(file)
        pen, description = reading.pen, reading.description
        # What a flag has settled must not be open again when the job itself is read.
        can_pass = bool(version) or options.gcode == GcodeOptions()
        in_ms = dwells_in_ms(program, pen, options.gcode, reading.marlin)
        recording = record(program, reading, origin, 0.001 if in_ms else 1, name)
        check_reading(file, reading, recording.steps)
        warnings = file.warnings + _left_out(recording, options)
    else:
        drawn = PenFile(program, options.gcode, name, own_job=bool(version))
        program, dialect = drawn.program, drawn.first
        pen, description = dialect.name, dialect.description
        can_pass = len(drawn.dialects) == 1 and not dialect.rapids_draw
        in_ms = dwells_in_ms(program, pen, options.gcode)
        recording = record(program, drawn.dialects, origin, 0.001 if in_ms else 1, name)
        warnings = drawn.warnings

    if options.gcode.pen == "auto" and not version:
        warnings.insert(0, f"read as --pen {pen}: {description}")
    if in_ms and options.gcode.dwell_unit == "auto":
        warnings.append("read G4 P as milliseconds; --dwell-unit s overrides that")
    if recording.ignored:
        codes = [f"{code} (line {line})" for code, line in recording.ignored.items()]
        listing = ", ".join(codes[:20]) + f" and {len(codes) - 20:,} more" * (len(codes) > 20)
        warnings.append(f"left out codes meant for another controller: {listing}")
    if late := [b.line for b in blocks[len(program) :] if not b.words.keys().isdisjoint("XY")]:
        warnings.append(f"left out the moves from line {late[0]} on, as M2 or M30 ends the job")
    if not any(isinstance(step, Move) and step.power for step in recording.steps):
        if not any(isinstance(step, Move) for step in recording.steps):
            raise InkstepError(f"{name}: nothing to draw: the file has no moves")
        warnings.append("nothing is drawn, as every move is travel; see --pen")

    end = blocks[len(program)].line if blocks[len(program) :] else len(lines) + 1
    steps = put_back(recording.steps, [each for each in own_codes if each.line < end], not laser)
    steps = _placed(steps, options.placement, config, name)
    _check_bounds(steps, config, options.placement, name)
    steps = _with_speed_and_power(steps, config, options, warnings) * options.passes
    _check_dwells(steps, config, name)

    unchanged = steps == recording.steps and not (in_ms or recording.repaired)
    if unchanged and can_pass and pen == "m3" and (own := verbatim(program, lines, steps, config)):
        written = list(enumerate(own, 1))
    else:
        written = [(1, text) for text in preamble(path.name, config)]
        written += write_steps(steps, config)
    numbers, texts = [line for line, _ in written], [text for _, text in written]
    return Job(texts, config, name, warnings, numbers, figures=figures(steps))


def _left_out(recording: Recording, options: JobOptions) -> list[str]:
    """Warnings for what a laser's user might expect to burn, or to burn harder."""
    warnings = []
    if dwells := recording.dark_dwells:
        warnings.append(f"G4 waits with the beam dark, as no cut has begun, from line {dwells[0]}")
    if options.constant_power:
        warnings.append("--constant-power does nothing for G-code")
    return warnings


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
    lit_s = 0.0
    for step in steps:
        if not step.power or (isinstance(step, Move) and step.length_mm):
            lit_s = 0.0
        elif isinstance(step, Command) and not step.text.startswith("G4 P"):
            continue
        elif isinstance(step, Command) and (lit_s := lit_s + float(step.text[4:])) >= limit_s:
            raise InkstepError(
                f"{name}:{step.line}: {step.text} keeps the beam on in one place for {lit_s:g} s, "
                f"and the limit of {config['name']} is {limit_s:g} s (tool.burn_limit_s); "
                "if P counts milliseconds, give --dwell-unit ms"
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
    if strongest > limit + 1e-6:
        warnings.append(
            f"{100 * strongest / limit:.4g} % is cut to full power; --power rescales instead"
        )
        return [s._replace(power=min(s.power, limit)) if s.power else s for s in steps]
    return steps
