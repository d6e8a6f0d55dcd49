"""Runs a job file, plain or gzipped, in constant memory."""

import gc
import select
import sys

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.gcode.interpreter import Interpreter
from inkstep.gcode.rehearsal import Rehearsal
from inkstep.motion.engine import STREAMING

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from inkstep.machine import Machine

_LONGEST_LINE = const(512)
_LINES_AT_ONCE = const(8)  # in the background, before the REPL gets a turn


def read_lines(path: str) -> "Iterator[bytes]":
    """The lines of a file, whatever ends them. Raises MachineError if it cannot be read."""
    try:
        file: Any = open(path, "rb")
    except OSError:
        raise MachineError("cannot open the file", 60)
    with file:
        chunk = file.read(3)
        if chunk[:2] in (b"\xff\xfe", b"\xfe\xff"):
            raise MachineError("the file is UTF-16: send it with `inkstep upload`", 61)
        rest = b"" if chunk == b"\xef\xbb\xbf" else chunk
        stream = file
        if chunk[:2] == b"\x1f\x8b":
            file.seek(0)
            gc.collect()
            # inkstep compresses with a 1 KB window. gzip itself uses 32 KB, if that can be spared.
            bits = 15 if gc.mem_free() > 80000 else 10  # type: ignore[attr-defined]
            deflate = __import__("deflate")
            stream, rest = deflate.DeflateIO(file, deflate.GZIP, bits), b""
        while chunk:
            try:
                chunk = stream.read(256)
            except (OSError, EOFError, MemoryError):
                raise MachineError("the file is damaged, or gzipped with too large a window", 61)
            lines = (rest + chunk).splitlines(True)
            rest = lines.pop() if chunk else b""  # it may go on in the next chunk
            yield from lines
            if len(rest) > _LONGEST_LINE:
                raise MachineError("the line is longer than %d characters" % _LONGEST_LINE, 11)


class Job:
    """A file on its way through the interpreter to `machine`, or to a rehearsal of it."""

    def __init__(self, machine: "Any", path: str, offsets: "list[list[int]] | None" = None) -> None:
        self.path, self.lines = path, read_lines(path)
        self.interpreter = Interpreter(machine, offsets)
        self.number = 0  # of the line being run

    def step(self) -> bool:
        """Run the next line, and return whether the job goes on."""
        self.number += 1
        try:
            for line in self.lines:
                if self.number == 1 and line[:14] == b"; inkstep job " and line[14:15] > b"1":
                    raise MachineError("the job is from a newer inkstep")
                self.interpreter.execute(line)
                return not self.interpreter.finished
        except MachineError as error:
            raise type(error)("%s:%d: %s" % (self.path, self.number, error), error.code)
        return False

    def close(self) -> None:
        self.lines.close()  # type: ignore[attr-defined]


def rehearse(machine: "Machine", path: str) -> None:
    """Raise the first error that running the file would meet."""
    job = Job(Rehearsal(machine), path)
    try:
        while job.step():
            machine.supervisor.check()
    finally:
        job.close()


class Runner:
    """Feeds a job to the machine. Each block is tagged with its line number."""

    def __init__(self, machine: "Machine", job: Job) -> None:
        self.machine, self.job = machine, job
        self.stops = machine.supervisor.stops

    def feed(self) -> bool:
        """Queue a few more lines, and return whether the job goes on."""
        machine, job, going = self.machine, self.job, False
        engine, supervisor = machine.engine, machine.supervisor
        try:
            if supervisor.stops == self.stops:
                with machine:
                    more = True
                    for _ in range(_LINES_AT_ONCE):
                        if not more or supervisor.holds or engine.queued() > engine.capacity - 3:
                            break
                        machine.planner.tag = job.number + 1
                        more = job.step()
                    if not more:
                        machine.up()
                    going = more
        finally:
            engine.state[STREAMING] = going and not supervisor.holds
            if not going:
                job.close()
        return going

    def active(self) -> bool:
        """Whether the job is running in the background."""
        supervisor = self.machine.supervisor
        return self.task in supervisor.tasks and self.stops == supervisor.stops

    def move_to(self, machine: "Machine") -> None:
        """Go on in the background on `machine`, which may be a new one after a reload."""
        self.machine = self.job.interpreter.machine = machine
        self.stops, machine.runner = machine.supervisor.stops, self
        machine.supervisor.tasks.append(self.task)

    def task(self) -> None:
        if not self.feed():
            self.machine.supervisor.tasks.remove(self.task)

    def run(self) -> None:
        machine = self.machine
        engine, supervisor = machine.engine, machine.supervisor
        with machine:
            while self.feed():
                if "user" in supervisor.holds and engine.done():
                    _ask_to_resume(machine)
                elif supervisor.holds or engine.queued() > engine.capacity - 3:
                    supervisor.idle()
            machine.wait()


def _ask_to_resume(machine: "Machine") -> None:
    print("Paused. Press Enter, or the button, to go on.")
    keys = select.poll()
    keys.register(sys.stdin, select.POLLIN)
    while "user" in machine.supervisor.holds:
        machine.supervisor.idle()
        if keys.poll(0) and sys.stdin.buffer.read(1) in b"\r\n":
            machine.resume()


def run(machine: "Machine", path: str, wait: bool, check: bool) -> None:
    with machine.supervisor:
        if machine.runner and machine.runner.active():
            raise MachineError("another job is running: stop() it first", 8)
        if check:
            rehearse(machine, path)
        machine.runner = runner = Runner(machine, Job(machine, path))
        if wait:
            runner.run()
        else:
            runner.move_to(machine)
