"""Looks at the recorded moves for a second way to read a file that no flag has explained."""

from collections import defaultdict
from collections.abc import Sequence

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.dialect import LEVELS
from inkstep_host.convert.readers.gcode.laser.file import LaserFile
from inkstep_host.convert.readers.gcode.laser.reading import Reading
from inkstep_host.convert.readers.gcode.steps import Move, Step


def check_reading(file: LaserFile, reading: Reading, steps: Sequence[Step]) -> None:
    """Refuse to burn what may be travel with a pen lifted, or to skip what may be a pass."""
    flags = file.options.gcode
    if flags.pen != "auto" or file.own_job or flags.beam_fan is not None:
        return
    moves = [step for step in steps if isinstance(step, Move) and step.length_mm]
    if reading.pen in LEVELS:
        if flags.pen_down is None:
            _check_for_passes(file, reading, moves)
    else:
        _check_for_servo(file, reading)
        _check_for_lifts(file, reading, moves)


def _way(move: Move) -> frozenset[tuple[float, float]]:
    """Where a move goes, in either direction."""
    return frozenset((round(z.real, 2), round(z.imag, 2)) for z in (move.start, move.end))


def _check_for_passes(file: LaserFile, reading: Reading, moves: Sequence[Move]) -> None:
    """Feed moves at the height taken for "up" that are all made again lower down are a pass."""
    fed = {file.program[index][0].line for index in file.feeds}
    burnt = {_way(move) for move in moves if move.power}
    dark = [move for move in moves if not move.power and move.line in fed]
    again = [move for move in dark if _way(move) in burnt]
    if reading.pen == "z" and 2 * len(again) > len(dark):
        raise InkstepError(
            f"{file.name}:{again[0].line}: this move is repeated at another Z, so it may be a "
            "pass or travel; --pen g0 burns it, and --pen z leaves it dark"
        )


def _check_for_servo(file: LaserFile, reading: Reading) -> None:
    lit = [index for index in file.feeds if any(reading.beams[index].powers)]
    for pen in ("m280", "m300"):
        label, read = LEVELS[pen]
        if len({read(file.program[index][1]) for index in lit} - {None}) > 1:
            raise _two_ways(file.name, f"the beam is on at more than one {label}", pen, reading)


def _check_for_lifts(file: LaserFile, reading: Reading, moves: Sequence[Move]) -> None:
    """Find a mill's or a pen's hop from one cut to the next, made with the tool left on.

    Z alone goes up, feed moves follow with no G0 and no change to the beam, and Z comes down
    again. A pass differs from that in going over the same ground as another.
    """
    if len({signals.z_mm for _, signals in file.program} - {None}) < 2:
        return
    height_at = {block.line: signals.z_mm for block, signals in file.program}
    heights, by_line = defaultdict(set), defaultdict(list)
    for move in moves:
        if move.power:
            heights[_way(move)].add(height_at[move.line])
            by_line[move.line].append(move)

    hop: list[Move] | None = None  # the moves since Z went up, while they could be a hop
    z_mm: float | None = None
    last_beam, seen, returned = None, set(), False
    for (block, signals), beam in zip(file.program, reading.beams, strict=True):
        if signals.z_mm is not None and z_mm is not None and signals.z_mm != z_mm:
            if signals.z_mm < z_mm and hop:
                break
            rises = signals.z_mm > z_mm and not signals.motion
            hop, returned = (hop or []) if rises else None, signals.z_mm in seen
        z_mm = signals.z_mm
        seen.add(z_mm)
        if signals.motion:
            burns = by_line.get(block.line, [])
            is_pass = any(len(heights[_way(move)]) > 1 for move in burns)
            if is_pass or not burns or beam != last_beam:
                hop = None
            elif hop is not None:
                hop += burns
            last_beam = beam
    else:
        hop = hop if returned else None  # the way home, at the height it started at
    if hop:
        place = f"{file.name}:{hop[0].line}"
        raise _two_ways(place, "Z is lifted for this move, but the beam is left on", "z", reading)


def _two_ways(place: str, cause: str, pen: str, reading: Reading) -> InkstepError:
    return InkstepError(
        f"{place}: {cause}; --pen {pen} burns only where a pen would be down, and "
        f"--pen {reading.pen} also where it would be up"
    )
