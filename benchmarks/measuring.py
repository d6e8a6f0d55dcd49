"""Run a whole command and measure its wall time, CPU time and peak memory (Linux and macOS)."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

INKSTEP = str(Path(sys.executable).with_name("inkstep"))


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(command: Sequence[str | Path]) -> Cost:
    """Run `command` to its end. A command that fails ends the benchmark."""
    with tempfile.TemporaryFile() as messages:
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=messages)
        _, status, usage = os.wait4(child.pid, 0)
        wall_s = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            messages.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed: {messages.read().decode()}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e6)


def verdict(claim: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'} {claim}", flush=True)
    return met
