"""A file for a pen, on a laser: it takes firmer evidence to light a beam than to lower a pen."""

from dataclasses import replace

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.dialect import LEVELS, Dialect, Program, detect_dialect
from inkstep_host.convert.readers.gcode.signals import is_feed
from inkstep_host.convert.settings import GcodeOptions


def burnt_dialect(program: Program, flags: GcodeOptions, has_beam: bool, name: str) -> Dialect:
    """The file's pen. G0 burns only if --pen is given for a file that draws with nothing else."""
    dialect = _z_upward(program, flags) or detect_dialect(program, flags, name)
    if has_beam and dialect.upward and flags.pen_down is not None:
        dialect = _z_downward(program, flags.pen_down) or dialect
    moves = [signals for _, signals in program if signals.motion]
    drawn = [signals for signals in moves if dialect.is_down(signals)]
    only_rapids = dialect.rapids_draw and bool(drawn) and not any(map(is_feed, drawn))
    if flags.pen == "auto" and dialect.name in LEVELS and drawn:
        if only_rapids:
            raise InkstepError(
                f"{name}: the file draws only with G0, which is dark on a laser; "
                f"--pen {dialect.name} burns those moves"
            )
        # Up is where the rapids are; or else where the file both starts and ends.
        lifted = [signals for signals in moves if not dialect.is_down(signals)]
        level = LEVELS[dialect.name].read
        travels = any(not is_feed(s) and level(s) is not None for s in lifted)
        rests_down = dialect.is_down(moves[0]) or dialect.is_down(program[-1][1])
        if dialect.doubt or (not travels and (rests_down or dialect.upward)):
            raise InkstepError(
                f"{name}: cannot tell which {LEVELS[dialect.name].label} draws; "
                f"give --pen {dialect.name} with --pen-down, or --pen g0 to burn every feed move"
            )
    return replace(dialect, rapids_draw=only_rapids and not has_beam)


def _z_upward(program: Program, flags: GcodeOptions) -> Dialect | None:
    """A --pen-down at the top of the file's Z, which starts and ends lower, draws up there."""
    heights = [signals.z_mm for _, signals in program if signals.z_mm is not None]
    top = flags.pen_down
    if flags.pen != "z" or top is None or not heights:
        return None
    if not max(heights[0], heights[-1]) < top == max(heights):
        return None
    return Dialect("z", f"Z{top:g} draws", lambda signals: signals.z_mm == top, True)


def _z_downward(program: Program, top: float) -> Dialect | None:
    """A --pen-down at the top of a laser file's Z takes in the passes below it."""
    if any(s.motion and s.z_mm is not None and s.z_mm > top for _, s in program):
        return None
    return Dialect("z", f"Z at or below {top:g} draws", lambda s: s.z_mm is not None, True)


def omissions(program: Program, dialect: Dialect) -> list[str]:
    """Warnings for what the pen would have drawn, and the laser does not."""
    if dialect.name == "g0":
        return []
    rapids, dots = [], 0
    has_moved = was_down = is_dot = False
    for block, signals in program:
        down = dialect.is_down(signals)
        if down and signals.motion == "G0" and not dialect.rapids_draw:
            rapids.append(block.line)
        dots += is_dot and not down
        is_dot = down and not signals.motion and (is_dot or (has_moved and not was_down))
        has_moved, was_down = has_moved or bool(signals.motion), down
    warnings = []
    if rapids:
        warnings.append(f"G0 stays dark although the pen is down, from line {rapids[0]}")
    if dots:
        warnings.append(
            f"left out {dots:,} dot{'s' * (dots > 1)}: the laser burns only as it moves"
        )
    return warnings
