"""A file that is to be burnt: what it holds, what the user said of it, and what to tell them."""

from collections.abc import Mapping, Sequence
from typing import Any

from inkstep_host.convert.readers.gcode.dialect import Program
from inkstep_host.convert.readers.gcode.laser.scale import read_header
from inkstep_host.convert.readers.gcode.laser.switches import find_signs
from inkstep_host.convert.readers.gcode.signals import is_feed
from inkstep_host.convert.settings import JobOptions


class LaserFile:
    def __init__(
        self,
        name: str,
        lines: Sequence[str],
        program: Program,
        tool: Mapping[str, Any],
        options: JobOptions,
        own_job: bool,
    ) -> None:
        self.name, self.program, self.options = name, program, options
        self.own_job = own_job  # inkstep wrote it
        self.max_power: float = tool.get("max_power", 1000)
        self.default_percent: float = tool.get("default_power", 100)
        self.signs = find_signs(program)
        self.header = read_header([] if own_job else lines[: program[-1][0].line])
        self.feeds = [index for index, (_, signals) in enumerate(program) if is_feed(signals)]
        self.warnings: list[str] = []

    def place(self, index: int) -> str:
        """`name:line` of a block."""
        return f"{self.name}:{self.program[index][0].line}"

    def warn_dark(self, moves: Sequence[int], cause: str) -> None:
        """Say why some blocks, which might be expected to burn, do not."""
        count = "1 move stays" if len(moves) == 1 else f"{len(moves):,} moves stay"
        self.warnings.append(f"{count} dark, from line {self.program[moves[0]][0].line}: {cause}")
