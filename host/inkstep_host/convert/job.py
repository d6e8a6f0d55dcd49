"""A job: G-code for one machine, with what is known about where it came from."""

from __future__ import annotations

import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import write_output

if TYPE_CHECKING:
    from inkstep_host.base.drawing import Bounds
    from inkstep_host.convert.raster.burn import Burn
    from inkstep_host.convert.transform import Transform
    from inkstep_host.machines.plan import Plan

HEADER = "; inkstep job 1"
GZIP_WINDOW_BITS = 10  # 1 KB, which the smallest board can spare


def gzipped(data: bytes) -> bytes:
    """With a window that any board can unpack."""
    return zlib.compress(data, 9, wbits=16 + GZIP_WINDOW_BITS)


@dataclass
class Job:
    """G-code lines (ASCII, without line ends) that fit the machine in `config`."""

    lines: list[str]
    config: dict[str, Any]
    name: str
    warnings: list[str] = field(default_factory=list)
    # For imported G-code: the line of the user's file behind each line of the job.
    source_lines: list[int] | None = None
    # The source's page, and how it was moved onto the machine.
    page: Bounds | None = None
    transform: Transform | None = None
    # Those of the summary's figures that are known without planning.
    figures: dict[str, Any] = field(default_factory=dict)
    _plan: Plan | None = field(default=None, init=False, repr=False)

    def to_bytes(self, compress: bool = False) -> bytes:
        """The job file's contents, gzipped for the board if `compress`."""
        data = "\n".join([*self.lines, ""]).encode("ascii")
        return gzipped(data) if compress else data

    def save(self, path: str | Path) -> None:
        """Write the job, gzipped if the name ends in .gz. A failure leaves an old file whole."""
        write_output(path, self.to_bytes(compress=Path(path).suffix.lower() == ".gz"))

    def plan(self) -> Plan:
        """Run the job through the firmware's interpreter and planner, once."""
        from inkstep_host.machines.plan import plan

        if self._plan is None:
            try:
                self._plan = plan(self.lines, self.config, self.name)
            except InkstepError as error:
                raise InkstepError(self.cite_source(str(error))) from None
        return self._plan

    def summary(self) -> dict[str, Any]:
        """The figures that `--json` prints."""
        return {**self.plan().summary(), "warnings": self.warnings + self.plan().warnings}

    def burn(self) -> Burn | None:
        """A picture of the marks, for a job whose shades `plan().paths` do not show."""
        return None

    def cite_source(self, message: str) -> str:
        """Turn the job's line number in `name:line: cause` into that of the user's file."""
        match = re.match(re.escape(self.name) + r":(\d+): ", message)
        if not match:
            return message
        number, cause = int(match[1]), message[match.end() :]
        if self.source_lines and 0 < number <= len(self.source_lines):
            return f"{self.name}:{self.source_lines[number - 1]}: {cause}"
        return f"{self.name}: {cause}"
