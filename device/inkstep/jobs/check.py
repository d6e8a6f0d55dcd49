"""Reads a job through before it runs: the same route, ended at the limits."""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.gcode.modal import ADRIFT
from inkstep.jobs.job import Job
from inkstep.jobs.rehearsal import Rehearsal
from inkstep.ports.console import say

if TYPE_CHECKING:
    from inkstep.machine import Machine

_PROGRESS_MS = const(1000)


def rehearse(machine: "Machine", job: Job, until: int = 1 << 29) -> None:
    """Run a job on its rehearsal, to its end or to just before line `until`."""
    supervisor, now_ms = machine.supervisor, machine.engine.port.now_ms
    said_ms, supervisor.checking = now_ms(), True
    try:
        while job.number + 1 < until and job.step(until - job.number - 1):
            job.interpreter.machine.route.advance()
            supervisor.check()
            if job.reader and ticks_diff(now_ms(), said_ms) >= _PROGRESS_MS:
                said_ms = now_ms()
                say("[MSG:checking %s: %d %%]" % (job.path, job.reader.percent()))
    finally:
        supervisor.checking = False


def check(machine: "Machine", path: str, crc: str) -> None:
    """Raise the first error that running the file would meet, unless it is known to meet none."""
    try:
        from inkstep.jobs import checked
    except ImportError:  # a small board keeps no record
        checked = None  # type: ignore[assignment]
    if checked and checked.passed(machine, crc):
        return
    job = Job(Rehearsal(machine), path)
    try:
        rehearse(machine, job)
    finally:
        job.close()
    if checked:
        checked.note(machine, crc, job.interpreter.modes[ADRIFT] > 0)
