"""Runs a job file: a rehearsal first, and then the machine, in the foreground or the background."""

import select
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.gcode.interpreter import Interpreter
from inkstep.jobs.files import fingerprint, read_lines
from inkstep.jobs.rehearsal import Rehearsal
from inkstep.motion.engine import STREAMING
from inkstep.ports.console import say

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine

_LINES_AT_ONCE = const(8)  # in the background, before the REPL gets a turn


class Job:
    """A file on its way through the interpreter to `machine`, or to a rehearsal of it."""

    def __init__(self, machine: "Any", path: str, offsets: "list[list[int]] | None" = None) -> None:
        size = machine.config.get("read_bytes", 1024)
        size = max(size, machine.config["tool"].get("pixel_buffer", 0))  # clusters are long
        self.bits = machine.config.get("gzip_window_bits", 15)
        self.path, self.size, self.batches = path, size, read_lines(path, size, self.bits)
        self.lines: list[bytes] = []  # the batch in hand
        self.at = 0
        self.interpreter: Any = Interpreter(machine, offsets)
        self.number = 0  # of the line being run
        self.unsure = machine.config["kinematics"]["type"] == "scara"
        self.card = False  # a pulse card, whose first form lacked the G1 that lets a dwell burn
        self.waypoints = False  # the file holds an arm's angles, and not G-code

    def step(self, join: bool = True) -> bool:
        """Run the next line, or several as one if `join`. Returns whether the job goes on."""
        self.number += 1
        try:
            if self.at == len(self.lines):
                self.lines, self.at = next(self.batches, []), 0
            if not self.lines:
                if self.waypoints:
                    self.interpreter.execute(None)  # a spline lags behind its waypoints
                return False
            if self.unsure or self.number <= 2:
                self._inspect(self.lines[self.at])
                if not self.lines:
                    return True  # it starts again, as waypoints
            elif join and not self.waypoints:
                spare = self.interpreter.spare(self.lines, self.at)
                self.at, self.number = self.at + spare, self.number + spare
            line, self.at = self.lines[self.at], self.at + 1
            self.interpreter.execute(b"G1" + line if self.card and line[:2] == b"M3" else line)
            return not self.interpreter.finished
        except MachineError as error:
            raise type(error)("%s:%d: %s" % (self.path, self.number, error), error.code)

    def _inspect(self, line: bytes) -> None:
        """Tell from its first lines what kind of file this is."""
        if line[:14] == b"; inkstep job " and line[14:].strip() != b"1":
            raise MachineError("the job is from a newer inkstep")
        self.card = line[:18] == b"; from pulse-card "
        line = line.strip()
        if self.unsure and line:
            self.unsure = False
            if line[:1] in b"{/#" or line.endswith(b"{"):
                machine, self.waypoints, self.number = self.interpreter.machine, True, 0
                self._rewind()  # a small heap has room for one open file
                self.interpreter = inkstep.load("jobs.waypoints").Interpreter(machine)

    def _rewind(self) -> None:
        self.batches.close()  # type: ignore[attr-defined]
        # The closed one would keep its buffers.
        self.batches, self.lines, self.at = read_lines(self.path, self.size, self.bits), [], 0

    def close(self) -> None:
        self._rewind()
        if self.size < 1024:
            self.interpreter = None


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

    def __init__(self, machine: "Machine", job: Job, crc: str, origin: "Any") -> None:
        self.machine, self.job, self.ended = machine, job, False
        self.stops = machine.supervisor.stops
        checkpoint = inkstep.load("jobs.checkpoint", True)  # a small board may do without
        self.tracker = checkpoint and checkpoint.Tracker(
            machine, job.path, crc, job.number + 1, origin
        )

    def start(self, wait: bool) -> None:
        machine = self.machine
        machine.runner = self
        self.job.interpreter.hurry()
        if not wait:
            machine.supervisor.tasks.append(self.task)
            return
        supervisor = machine.supervisor
        self.keys, self.asked = select.poll(), False
        self.keys.register(sys.stdin, select.POLLIN)
        supervisor.watchers.append(self.watch_keys)
        try:
            with machine:
                while self.feed():
                    if self.waiting():
                        supervisor.idle()
                machine.wait()
        finally:
            supervisor.watchers = [each for each in supervisor.watchers if each != self.watch_keys]
            supervisor.await_checkpoint()

    def watch_keys(self, now_ms: int) -> None:
        """While the REPL waits for the job, its Enter key ends a pause."""
        machine = self.machine
        holds = machine.supervisor.holds
        if "user" not in holds or "lid" in holds:
            self.asked = False
        elif not self.asked:
            self.asked = machine.engine.still()
            if self.asked:
                say("Paused. Press Enter, or the button, to go on.")
        elif self.keys.poll(0) and sys.stdin.buffer.read(1) in b"\r\n":
            machine.resume()

    def waiting(self) -> bool:
        """Whether the next line, if there is one, would have to wait."""
        machine = self.machine
        full = machine.engine.queued() > machine.engine.capacity - 3 or machine.tool.full()
        return bool(full or machine.supervisor.holds or self.ended)

    def feed(self) -> bool:
        """Queue a few more lines, and return whether the job goes on."""
        machine, job, going = self.machine, self.job, False
        engine, supervisor = machine.engine, machine.supervisor
        try:
            if supervisor.stops == self.stops:
                with machine:
                    for _ in range(_LINES_AT_ONCE):
                        if self.waiting():
                            break
                        _ = (job,)  # a crumb; see holes.py
                        # A waypoint file's splines cannot be taken up halfway.
                        machine.planner.tag = 1 if job.waypoints else job.number + 1
                        if not job.step():
                            job.close()  # before homing, which a small heap must load
                            machine.up()
                            self.ended, machine.planner.tag = True, 0
                            if self.tracker:
                                self.tracker.ended = True
                    going = not (self.ended and self.finish())
        finally:
            engine.state[STREAMING] = going and not (supervisor.holds or self.ended)
            if not going:
                job.close()
        return going

    def finish(self) -> bool:
        """Do what follows the last line, and return whether that is done."""
        machine = self.machine
        if machine.config.get("home_each_job"):
            if machine.supervisor.tracker or not machine.engine.done():
                return False
            machine.home()
            machine.motors.enable(False)
        return True

    def active(self) -> bool:
        """Whether the job is running in the background."""
        supervisor = self.machine.supervisor
        return self.task in supervisor.tasks and self.stops == supervisor.stops

    def move_to(self, machine: "Machine") -> None:
        """Go on in the background on a new machine, after a reload."""
        self.machine = self.job.interpreter.machine = machine
        self.stops = machine.supervisor.stops
        if self.tracker:
            self.tracker.attach(machine)
        self.start(False)

    def task(self) -> None:
        if not self.feed():
            self.machine.supervisor.tasks.remove(self.task)


def refuse_second(machine: "Machine") -> None:
    tracker, supervisor = machine.supervisor.tracker, machine.supervisor
    streamed = tracker and not tracker.ended and tracker.stops == supervisor.stops
    if streamed or (machine.runner and machine.runner.active()):
        raise MachineError("another job is running: stop() it first", 8)


def run(machine: "Machine", path: str, wait: bool, check: bool) -> None:
    supervisor, homes = machine.supervisor, machine.config.get("home_each_job")
    refuse_second(machine)
    if homes and supervisor.alarm and supervisor.alarm.code == 9:  # "not homed"
        machine.home()
        homes = False
    with supervisor:
        supervisor.checking = True
        try:
            crc = fingerprint(path, supervisor.check)
            if check:
                rehearse(machine, path)
        finally:
            supervisor.checking = False
        if homes:
            machine.home()
        Runner(machine, Job(machine, path), crc, machine.target).start(wait)
