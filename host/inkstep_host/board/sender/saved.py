"""Keeps the latest streamed jobs on this computer, so that `draw --resume` needs no input."""

import contextlib
import gzip
import json
import zlib
from pathlib import Path

from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import write_output
from inkstep_host.convert.job import Job
from inkstep_host.machines.fields import Table

_FORMAT = 1
_KEPT = 5


def folder() -> Path:
    return resources.state_folder() / "jobs"


def _source_crc(path: str | None) -> int | None:
    try:
        return zlib.crc32(Path(path).read_bytes()) if path else None
    except OSError:
        return None


def keep(crc: str, job: Job, source: str | None) -> None:
    """Raises OSError if there is nowhere to keep it."""
    source = source and str(Path(source).resolve())
    record = {"format": _FORMAT, "name": job.name, "source": source, "lines": job.lines}
    record["source_crc"] = _source_crc(source)  # type: ignore[assignment]
    folder().mkdir(parents=True, exist_ok=True)
    write_output(folder() / f"{crc}.json.gz", gzip.compress(json.dumps(record).encode(), 1))
    with contextlib.suppress(OSError):
        paths = sorted(folder().glob("*.json.gz"), key=lambda path: path.stat().st_mtime)
        for path in paths[:-_KEPT]:
            path.unlink()


def recall(crc: str, config: Table) -> Job:
    try:
        record = json.loads(
            gzip.decompress((folder() / f"{int(crc, 16):08x}.json.gz").read_bytes())
        )
        if record["format"] > _FORMAT:
            raise ValueError
    except (OSError, ValueError, EOFError, zlib.error):
        raise InkstepError(
            "this computer has no copy of the interrupted job: repeat the command that began it, "
            "with --resume added"
        ) from None
    job = Job(record["lines"], config, record["name"])
    if _source_crc(record["source"]) != record["source_crc"]:
        job.warnings.append(f"{record['source']} has changed; finishing the drawing as it began")
    return job
