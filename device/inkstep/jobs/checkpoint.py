"""Notes how far a job has got, so that it can go on after a stop or a power cut.

Each block is tagged with its line, and the engine shows the tag of the block that it is running.
Everything before that line is on the paper. Writing flash masks interrupts, so the machine is held
for each write.
"""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.motion.engine import DUTY, OPENED, POSITION, SPEED, TAG
from inkstep.ports import console
from inkstep.system import storage

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.machine import Machine

_FILE = "checkpoint.json"
_FORMAT = const(1)
_SLOW = const(10_000_000)  # the speed² of a tenth of max_speed: braking takes a hundredth as far
_PAUSE_MS = const(1000)  # between writes that holds cause

latest: "Any" = None  # the checkpoint made since power-on, which a full flash cannot lose


def load(say: "Callable[[str], object] | None" = None) -> "Any":
    """The checkpoint of the job that was interrupted, or None."""
    record = latest or storage.read(_FILE, say or console.say)
    return record if record and record["format"] == _FORMAT else None


def forget() -> None:
    """Give up the interrupted job. Only at a standstill."""
    global latest
    latest = None
    storage.remove(_FILE)


def on_switches(machine: "Machine") -> bool:
    """Whether homing would find the coordinates that the machine is using now."""
    return machine.homed and machine.by_switches


def steps(machine: "Machine") -> "list[int]":
    return list(machine.engine.state[POSITION : POSITION + 2])


class Tracker:
    """Follows a job from `line` on. `job` is its path, or "" if it is streamed.

    `crc` stands for its contents, and `origin` is where the tool was when it began.
    """

    def __init__(
        self, machine: "Machine", job: str, crc: str, line: int, origin: "Any", say: "Any" = None
    ) -> None:
        supervisor, engine = machine.supervisor, machine.engine
        while not (engine.done() or (supervisor.holds and engine.still())):
            supervisor.idle()
        if supervisor.tracker:
            supervisor.tracker.work()
        self.record = {"format": _FORMAT, "job": job, "crc": crc, "origin": origin}
        self.record["switches"] = on_switches(machine)
        self.line = self.seen = engine.state[TAG] = machine.moves.number = line
        self.saved = 0  # the line in the file
        self.saved_ms = engine.port.now_ms()
        self.ended = False  # the last line is queued, and later blocks are tagged 0
        self.writing = False
        self.say = say or console.say
        self.attach(machine)
        supervisor.hold("checkpoint")
        self.work()

    def attach(self, machine: "Machine") -> None:
        self.machine, self.stops = machine, machine.supervisor.stops
        self.interval_ms = int(machine.config.get("checkpoint_s", 30) * 1000)
        machine.supervisor.tracker = self
        machine.supervisor.tasks.append(self.work)

    def poll(self, now_ms: int) -> None:
        """A watcher: follows the engine, and brakes when a checkpoint is due."""
        machine = self.machine
        supervisor, state = machine.supervisor, machine.engine.state
        holds = supervisor.holds
        if supervisor.stops != self.stops or state[OPENED] or (holds and True in holds.values()):
            return  # the tool is off, so braking does not count as drawing
        if machine.engine.still():
            self.seen = state[TAG]
        self.line, self.seen = self.seen, state[TAG]  # the engine is a little ahead of the pins
        age_ms = ticks_diff(now_ms, self.saved_ms)
        if 0 < self.interval_ms < age_ms and self.seen and self.seen != self.saved:
            harmless = state[DUTY] == machine.tool.safe and state[SPEED] < _SLOW
            if harmless or age_ms > 2 * self.interval_ms:
                supervisor.hold("checkpoint")

    def work(self) -> None:
        """A task, which waiting code calls too: writes what is due, if nothing moves."""
        supervisor, engine = self.machine.supervisor, self.machine.engine
        if self.writing or supervisor.tracker is not self or not engine.still():
            return
        drained = not engine.queued()
        supervisor.notice()
        holds, stopped = supervisor.holds, supervisor.stops != self.stops
        now_ms = engine.port.now_ms()
        if self.ended and drained and not stopped:
            self.line = 0
        elif not (stopped or True in holds.values()):
            self.line = self.seen = engine.state[TAG]
        paused = holds and self.line != self.saved and ticks_diff(now_ms, self.saved_ms) > _PAUSE_MS
        over = stopped or not self.line
        if not (over or paused or "checkpoint" in holds):
            return
        self.writing = True
        try:
            supervisor.hold("checkpoint")
            if engine.still():  # it may have set off just before the hold
                if over:
                    supervisor.tracker = None
                    supervisor.tasks.remove(self.work)
                    if not stopped and self.machine.overridden:
                        from inkstep.motion import overrides

                        overrides.restore(self.machine)
                self.saved_ms = now_ms
                self.write(stopped and not supervisor.alarm)
        finally:
            supervisor.resume("checkpoint")
            self.writing = False

    def write(self, in_place: bool) -> None:
        """`in_place` says that the machine stopped in good order, and knows where."""
        global latest
        if not self.line or (self.line == 1 and not self.saved):
            forget()  # an earlier run's checkpoint must not outlive a write that fails
        if self.line:
            self.saved = self.line
            latest = dict(self.record, line=self.line, steps=in_place and steps(self.machine))
            try:
                if self.interval_ms:
                    storage.write(_FILE, latest)
            except OSError:
                self.say("[MSG:the flash is full, so a power cut may lose this job]")
                self.interval_ms = 0
