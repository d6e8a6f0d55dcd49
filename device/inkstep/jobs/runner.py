"""Runs a job file, in the foreground or the background."""

import select
import sys

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.jobs import check as checking
from inkstep.jobs.files import fingerprint
from inkstep.jobs.job import Job
from inkstep.motion.engine import STREAMING
from inkstep.motion.moves import TOOL
from inkstep.ports.console import say

if TYPE_CHECKING:
    from inkstep.jobs.checkpoint import Tracker
    from inkstep.machine import Machine
    from inkstep.motion.moves import Vector


class Runner:
    """Feeds a job to the machine. Each block is tagged with its line number."""

    from_button = False

    def __init__(self, machine: "Machine", job: Job, crc: str, origin: "Vector") -> None:
        self.machine, self.job, self.stops = machine, job, machine.supervisor.stops
        self.ended = False  # the last line is in the move buffer
        self.waiting = False  # the last `feed` could do nothing
        self.tracker: Tracker | None = None
        try:
            from inkstep.jobs import checkpoint
        except ImportError:  # a small board does without
            return
        self.tracker = checkpoint.Tracker(machine, job.path, crc, job.number + 1, origin)

    def start(self, wait: bool) -> None:
        machine, supervisor = self.machine, self.machine.supervisor
        machine.runner, self.job.interpreter.defers = self, True
        if not wait:
            supervisor.tasks.append(self.task)
            return
        self.keys, self.asked = select.poll(), False
        self.keys.register(sys.stdin, select.POLLIN)
        supervisor.watchers.append(self.watch_keys)
        try:
            with machine:
                while self.feed():
                    if self.waiting:
                        supervisor.idle()
                machine.wait()
        finally:
            if self.watch_keys in supervisor.watchers:
                supervisor.watchers.remove(self.watch_keys)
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

    def feed(self) -> bool:
        """Read and plan a few more lines, and return whether the job goes on."""
        machine, gcode, going = self.machine, self.job.interpreter, False
        try:
            if machine.supervisor.stops == self.stops:
                with machine:
                    self.waiting = bool(machine.supervisor.holds) or not self._advance()
                    going = not (self.ended and not machine.moves.waiting() and self.finish())
        finally:
            due = machine.moves.waiting() or not (self.ended or gcode.own_call)
            machine.engine.state[STREAMING] = going and due > 0 and not machine.supervisor.holds
            if not going:
                self.job.close()
        return going

    def _advance(self) -> bool:
        """Returns whether anything was done."""
        job, route, moves = self.job, self.machine.route, self.machine.moves
        read, gcode = False, job.interpreter
        if gcode.own_call:
            if not self.machine.done():
                return route.advance()
            gcode.own_call()
            return True
        for _ in range(4):  # a line with codes on it goes alone
            if self.ended or moves.waiting() > moves.mask // 2 or not route.ready():
                break
            read, moves.number = (
                True,
                1 if job.waypoints else job.number + 1,
            )  # splines cannot resume
            if not job.step():
                job.close()  # before homing, which a small heap must load
                self._end()
            if gcode.stop >= 0 or gcode.own_call:
                break
        return route.advance() or read

    def _end(self) -> None:
        """Put the tool off, whatever the last line said."""
        machine, moves = self.machine, self.machine.moves
        if not moves.room():
            machine.route.flush()
        moves.setting, self.ended = 0, True
        moves.write(TOOL)
        machine.route.admit()

    def finish(self) -> bool:
        """Do what follows the last line's planning, and return whether that is done."""
        machine = self.machine
        machine.moves.number = machine.planner.tag = 0
        if self.tracker:
            self.tracker.ended = True
        if machine.config.get("home_each_job"):
            if machine.supervisor.tracker or not machine.engine.done():
                return False
            machine.supervisor.check()  # homing would clear an alarm that has just come
            machine.home()
            machine.motors.enable(False)
        return True

    def active(self) -> bool:
        """Whether the job is running in the background."""
        supervisor = self.machine.supervisor
        return self.task in supervisor.tasks and self.stops == supervisor.stops

    def move_to(self, machine: "Machine") -> None:
        """Go on in the background on a new machine, after a reload."""
        self.machine, self.stops = machine, machine.supervisor.stops
        self.job.adopt(machine)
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
        machine.route.flush()
        supervisor.checking = True
        try:
            crc = fingerprint(path, supervisor.check, machine.config.get("read_bytes", 2048))
            if check:
                checking.check(machine, path, crc)
        finally:
            supervisor.checking = False
        if homes:
            machine.home()
        Runner(machine, Job(machine, path), crc, machine.target).start(wait)
