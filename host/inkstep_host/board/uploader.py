"""Stores a job under jobs/ on a board."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.board_files import PARTIAL, BoardFiles
from inkstep_host.board.bundle import on_flash
from inkstep_host.board.installer import make_room
from inkstep_host.board.link import Link
from inkstep_host.convert.job import Job

_SPARE_BLOCKS = 3  # so that settings can still be saved


def stem_for(name: str) -> str:
    """A file name without its suffixes, which FAT, a shell and the REPL all take as it is."""
    stem = Path(re.sub(r"(?i)\.gz$", "", name)).stem
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", plain).strip("._-")[:48] or "job"


class Upload:
    """A job that is known to fit: `path` is its place on the board, and `data` its bytes.

    It is gzipped if `compress`, or if it fits no other way.
    """

    def __init__(self, link: Link, job: Job, name: str, compress: bool = False) -> None:
        make_room(link)
        self.link, self.job, self.disk = link, job, BoardFiles(link)
        present = self.disk.entries([PARTIAL, "jobs"], deep=False)
        if PARTIAL in present:
            self.disk.remove(PARTIAL)  # from a transfer that was cut short
        if "jobs/" not in present:
            self.disk.make_folder("jobs/")
        block, free = self.disk.space()
        room = max(0, free - _SPARE_BLOCKS * block)
        for packed in (True,) if compress else (False, True):
            self.data = job.to_bytes(packed)
            self.path = f"jobs/{stem_for(name)}.gcode{'.gz' if packed else ''}"
            if on_flash(len(self.data), block) <= room:
                return
        raise InkstepError(
            f"{job.name}: the job needs {len(self.data) / 1024:.1f} KB even gzipped, and the board "
            f"has room for {room / 1024:.1f} KB: remove old jobs with `mpremote rm :jobs/NAME`, or "
            "stream it with `inkstep draw`"
        )

    def send(self, progress: Callable[[int], object] = lambda count: None) -> None:
        """Store the job, and make it the one that the button starts."""
        self.disk.write(self.path, self.data, progress)
        if any(protocol["type"] == "button" for protocol in self.job.config["protocols"]):
            name = self.path.removeprefix("jobs/")
            button = "__import__('inkstep').load('protocols.button')"
            self.link.exec(f"_files.still({button}.newest,{name!r})")
        self.disk.close()
