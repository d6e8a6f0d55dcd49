"""Runs a translator, in a process of its own if it rests on a library.

A few bytes of a PDF can unpack to gigabytes, or crash native code. Apart, that costs one line.
"""

import importlib
import json
import logging
import os
import subprocess
import sys

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.vector.sheet import Choice, Translation

# What a file is allowed: so much, and so much more for each MB of it.
SECONDS, SECONDS_PER_MB = 30.0, 10.0
MEMORY_MB, MEMORY_MB_PER_MB = 700, 60


def translate(kind: str, data: bytes, name: str, choice: Choice) -> Translation:
    """Translate in this process. `name` is what messages call the file."""
    return importlib.import_module(f"{__package__}.{kind}").translate(data, name, choice)


def translate_apart(kind: str, data: bytes, name: str, choice: Choice) -> Translation:
    """As `translate`, within the limits on time and, on Linux, on memory."""
    seconds = SECONDS + SECONDS_PER_MB * len(data) / 2**20
    memory_mb = round(MEMORY_MB + MEMORY_MB_PER_MB * len(data) / 2**20)
    request = json.dumps([kind, name, choice, memory_mb])
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment["OPENBLAS_NUM_THREADS"] = "1"  # each thread would reserve a part of the memory
    try:
        result = subprocess.run(
            [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.main()", request],
            input=data,
            capture_output=True,
            timeout=seconds,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        raise InkstepError(f"{name}: reading it takes over the limit of {seconds:.0f} s") from None
    if result.returncode or not result.stdout:
        raise InkstepError(
            f"{name}: the file is damaged, or reading it takes over the limit of {memory_mb:,} MB"
        )
    reply = json.loads(result.stdout)
    if isinstance(reply, str):
        raise InkstepError(reply)
    return Translation(*reply)


def main() -> None:
    """Answer on stdout, in JSON, with a Translation or the message of an error."""
    kind, name, choice, memory_mb = json.loads(sys.argv[1])
    answer, sys.stdout = sys.stdout, sys.stderr  # libraries print
    logging.disable()
    data = sys.stdin.buffer.read()
    reply: Translation | str
    try:
        importlib.import_module(f"{__package__}.{kind}")
        _limit_memory(memory_mb)
        reply = translate(kind, data, name, Choice(*choice))
    except InkstepError as error:
        reply = str(error)
    except ImportError as error:
        reply = f"{name}: cannot read {kind.upper()} until inkstep is installed whole: {error}"
    json.dump(reply, answer)
    answer.flush()


def _limit_memory(more_mb: int) -> None:
    if sys.platform != "linux":
        return
    import resource

    with open("/proc/self/statm") as figures:
        limit = int(figures.read().split()[0]) * resource.getpagesize() + (more_mb << 20)
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or limit < soft:
        resource.setrlimit(resource.RLIMIT_AS, (limit, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
