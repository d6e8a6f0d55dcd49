"""From a job and what the board says of itself, to the stream that begins or resumes it."""

import zlib
from collections.abc import Callable
from typing import Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.sender import replay
from inkstep_host.board.sender.stream import Stream, bare
from inkstep_host.board.sender.wire import Wire
from inkstep_host.convert.job import Job

Facts = dict[str, Any]  # from `Wire.describe`
_NOT_HOMED = 9


class StreamedJob:
    """A job as it is streamed. `crc` stands for its moves: names and comments do not count."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.lines = [bare(line) for line in job.lines]
        self.crc = f"{zlib.crc32(b'|'.join(self.lines)):08x}"

    def begin(self, wire: Wire, facts: Facts, home: bool | None = None) -> Stream:
        """`home` is true to home first, and false to trust the position even after an alarm."""
        alarm, config = facts["alarm"], self.job.config
        if home is None and config.get("home_each_job") and (not alarm or alarm[0] == _NOT_HOMED):
            home = True
        if home is None and alarm:
            raise InkstepError(
                f"the machine is in alarm ({alarm[1]}): add --home, or --no-home if it has not "
                "lost its position"
            )
        return Stream(wire, self.crc, self.lines, how=self._how(home), usb=facts["usb"])

    def resume(
        self,
        wire: Wire,
        facts: Facts,
        home: bool | None = None,
        confirm: Callable[[str], bool] = lambda doubt: False,
    ) -> Stream:
        """Go on from the board's checkpoint. `confirm` decides whether to home despite a doubt."""
        record, config = facts["checkpoint"], self.job.config
        if record["crc"] != self.crc:
            raise InkstepError(
                f"{self.job.name} is not the job that was interrupted, or it or its flags have "
                "changed: `inkstep draw --resume` alone finishes that job as it began"
            )
        if home is None and not facts["known"]:
            doubt = (
                "the position was lost, and the job began without homing, so homing puts the "
                "rest in the right place only if it began with the tool at the machine's origin"
            )
            home = record["switches"] or (self._can_home() and confirm(doubt))
            if not home:
                raise InkstepError(
                    "the position was lost: switch the board off, put the tool where it was at "
                    "power-on before the job, switch on, and add --no-home"
                )
        first = record["line"]
        lead = replay.lead_in(self.lines[: first - 1], config, record["origin"])
        rest = self.lines[first - 1 :]
        return Stream(
            wire, self.crc, rest, first=first, lead=lead, how=self._how(home), usb=facts["usb"]
        )

    def _can_home(self) -> bool:
        return bool(self.job.config["homing"] or self.job.config.get("own_homing"))

    def _how(self, home: bool | None) -> str:
        if home and not self._can_home():
            raise InkstepError(f"{self.job.config['name']} has no switches: leave out --home")
        return "" if home is None else "H" if home else "X"
