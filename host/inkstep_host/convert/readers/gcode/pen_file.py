"""A file for a pen machine, which may be several files joined, each with its own M2."""

from itertools import pairwise

from inkstep_host.convert.readers.gcode.dialect import Dialect, Program, detect_dialect
from inkstep_host.convert.readers.gcode.signals import ends_program, is_feed
from inkstep_host.convert.settings import GcodeOptions


class PenFile:
    """`program` runs to the end of the last part that draws. Each part has one of `dialects`."""

    def __init__(self, program: Program, flags: GcodeOptions, name: str, own_job: bool) -> None:
        ends = [i + 1 for i, (block, _) in enumerate(program) if ends_program(block)]
        parts = [program[a:b] for a, b in pairwise(sorted({0, *ends, len(program)}))]
        whole = None if flags.pen == "auto" else detect_dialect(program, flags, name)
        self.dialects: list[Dialect] = []
        for part in parts:
            dialect = whole or detect_dialect(part, flags, name)
            if self.dialects and dialect.name == "g0" and not _has_rapids(part):
                dialect = self.dialects[-1]  # it shows no way of its own
            self.dialects.append(dialect)
        while len(parts) > 1 and not _draws(parts[-1], self.dialects[-1]):
            del parts[-1], self.dialects[-1]
        self.program = program[: sum(map(len, parts))]

        drawing = (
            each for part, each in zip(parts, self.dialects, strict=True) if _draws(part, each)
        )
        self.first = next(drawing, self.dialects[0])  # of the first part that draws

        self.warnings: list[str] = []
        if len(parts) > 1:
            pens = " and ".join(dict.fromkeys(f"--pen {each.name}" for each in self.dialects))
            self.warnings.append(
                f"M2 or M30 on line {parts[0][-1][0].line} is not the end: the file is drawn as "
                f"{len(parts):,} programs in a row, read as {pens}"
            )
        if not own_job:
            remarks = (_remark(*each, flags) for each in zip(parts, self.dialects, strict=True))
            self.warnings += list(dict.fromkeys(filter(None, remarks)))[:5]


def _has_rapids(part: Program) -> bool:
    return any(signals.motion == "G0" for _, signals in part)


def _draws(part: Program, dialect: Dialect) -> bool:
    if dialect.name == "g0":
        return any(is_feed(signals) for _, signals in part)
    moves = any(signals.motion for _, signals in part)
    return moves and any(dialect.is_down(signals) for _, signals in part)


def _remark(part: Program, dialect: Dialect, flags: GcodeOptions) -> str:
    if dialect.doubt:
        return f"the file does not show for certain what lowers the pen; {dialect.doubt}"
    if dialect.unset_feeds > 2:  # more than the way home, and from there to the first stroke
        return (
            f"the {dialect.unset_feeds:,} feed moves before the pen's first command are taken "
            "for travel; --pen g0 draws every feed move"
        )
    if (
        flags.pen == "auto"
        and dialect.name == "g0"
        and _draws(part, dialect)
        and not _has_rapids(part)
    ):
        return "the file has no G0 and no known pen command, so every move draws; see --pen"
    return ""
