"""What cannot wait: takes in a sender's bytes, and obeys Grbl's real-time ones.

`receive` is a watcher, so it runs while a line waits for room in the queue. Replies go through an
outbox, so a sender that stops reading holds up its own lines and nothing else.
"""

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr8
from inkstep.errors import Alarm
from inkstep.gcode.modal import M5, SPINDLE
from inkstep.ports import console, streams
from inkstep.protocols.grbl.lines import LONGEST_LINE, Lines
from inkstep.protocols.grbl.status import state, status

if TYPE_CHECKING:
    from typing import Any

    from inkstep.gcode.interpreter import Interpreter
    from inkstep.machine import Machine
    from inkstep.protocols.grbl.checked import Session
    from inkstep.system.settings import Config

BUFFER_BYTES = const(512)  # what a sender may have unanswered; twice as much really fits
_BACKLOG = const(16)  # unsent replies, beyond which nothing is taken on that needs another

# Real-time bytes. All from _RESUME up are such.
_RESET = const(0x18)  # Ctrl-X
_HOLD = const(0x21)  # !
_STATUS = const(0x3F)  # ?
_RESUME = const(0x7E)  # ~
_DOOR = const(0x84)
_CANCEL_JOG = const(0x85)
_PING = const(0xA5)  # inkstep's own, for checked lines


@micropython.viper
def _find_real_time(data: ptr8, start: int, end: int) -> int:
    """Where the next real-time byte is, or `end`."""
    for at in range(start, end):
        byte = data[at]
        if (byte - 46) >> 4 == 0:  # most are digits
            continue
        if byte >= _RESUME or byte == _STATUS or byte == _HOLD or byte == _RESET:  # noqa: SIM109
            return at
    return end


class Receiver:
    interpreter: "Interpreter"
    kept: "dict[str, Any]"  # the work offsets, and what reports show

    def __init__(self, machine: "Machine", options: "Config", stream: "Any") -> None:
        self.machine, self.supervisor, self.stream = machine, machine.supervisor, stream
        self.usb = options["on"] == "usb"
        self.patient = self.usb or options["flow_control"]  # unread bytes wait, and are not lost
        self.lines, self.now_ms = Lines(), machine.engine.port.now_ms
        self.outbox = streams.quick(console.usb if self.usb else console.Outbox(stream))
        self.write = self.outbox.write
        self.session: Session | None = None  # of checked lines
        self.mode = ""  # or "Jog", "Door" or "Check"
        self.streaming = False  # G-code from here is under way
        self.pending = self.leaving = self.resetting = self.locked = False
        self.answering = False  # a line is being run, and is owed a reply
        self.listened = False  # since the last `receive`, which then has no need to read
        self.expecting = False  # a reply has just gone out, so the next line is on its way
        self.asked, self.pinged = 0, False  # for reports that are yet to be sent
        self.closed = self.usb and machine.engine.port.usb_closed()
        self.armed = 0  # a real-time byte that must come again to count
        self.stale = 0  # of the waiting lines, how many came before the jogs were cancelled
        self.stops = self.supervisor.stops
        self.alarm = self.supervisor.alarm  # the last one announced

    def send(self, text: str) -> None:
        self.write(text.encode() + b"\r\n")

    def heard(self) -> bool:
        """Whether the sender is taking its replies."""
        return len(self.outbox.unsent) < _BACKLOG

    def receive(self, now_ms: int) -> None:
        if self.locked or self.leaving:
            return
        self.locked = True
        try:
            if self.outbox.unsent:
                self.write()
            if self.usb and self.machine.engine.port.usb_closed() != self.closed:
                self.notice_port(now_ms)
            if self.listened:
                self.listened = False
            elif self.asked and self.heard():
                pass  # the report goes first
            elif (count := self.read(now_ms)) == LONGEST_LINE:
                if not (self.leaving or self.asked):
                    self.read(now_ms)
            elif not count and self.lines.tail:
                self.lines.wait(now_ms, self.answering or bool(self.outbox.unsent))
            self.watch()
            while self.asked and self.heard():
                self.asked -= 1
                self.write(status(self))
            if self.session:
                if self.pinged and self.heard():
                    self.pinged = False
                    self.session.ping()
                self.session.watch(now_ms)
        finally:
            self.locked = False

    def listen(self) -> None:
        """Take in what USB has, without waiting for the next `receive`."""
        self.locked = True
        try:
            if self.expecting:
                self.stream.wait()
            if not (self.leaving or self.closed):
                self.listened = 0 < self.read(self.now_ms()) < LONGEST_LINE
        finally:
            self.locked = self.expecting = False
        if self.asked:  # the report goes ahead of the replies to the lines that came after it
            self.receive(self.now_ms())

    def notice_port(self, now_ms: int) -> None:
        """The computer has opened or closed the port."""
        self.closed = not self.closed
        if self.closed:
            for _ in range(16):  # its last bytes: more than any port holds
                if not self.leaving:
                    self.read(now_ms, True)
            self.lines.hang_up()

    def read(self, now_ms: int, last: bool = False) -> int:
        """Take in as much as one line may have, and return how much that was."""
        full = not last and len(self.lines.later) > 0 and self.lines.size() > 2 * BUFFER_BYTES
        if full and self.patient and not self.supervisor.holds:
            return 0
        # A UART that is asked for more than it has waits for the next byte.
        data = self.stream.read(LONGEST_LINE if self.usb else min(self.stream.any(), LONGEST_LINE))
        if not data:
            return 0
        start, end = 0, len(data)
        while (at := _find_real_time(data, start, end)) < end:
            self.take(data[start:at], full, now_ms)
            start = at + 1
            self.obey(data[at])
        if self.usb and data[-1] == 3:
            self.leaving = True
            self.obey(_RESET)
        else:
            self.take(data[start:] if start else data, full, now_ms)
        return end

    def room(self) -> int:
        """The bytes that a sender may add."""
        return max(0, BUFFER_BYTES - self.lines.size())

    def take(self, text: bytes, full: bool, now_ms: int) -> None:
        if not text:
            return
        if full and self.lines.waiting():
            if not (self.supervisor.alarm or self.checked()):  # checked lines are sent again
                self.supervisor.trip(Alarm("lines were lost: the sender overran the buffer", 3))
            return
        self.lines.take(text, now_ms)
        self.armed, self.pending = 0, True

    def checked(self) -> bool:
        return bool(self.session and self.session.running)

    def obey(self, byte: int) -> None:
        """Act on a real-time byte."""
        machine, supervisor = self.machine, self.supervisor
        if byte == _STATUS:
            self.asked = self.asked + 1 if self.heard() else 1
        elif byte == _PING:
            self.pinged = bool(self.session)
        elif self.checked() and not self.usb and byte != self.armed:
            self.armed = byte  # noise can turn a letter into any of the bytes below
        elif byte == _RESET:
            self.lines.clear()
            self.streaming, self.armed, self.stale = False, 0, 0
            self.resetting = self.pending = True
            if self.leaving or machine.engine.still():
                supervisor.cancel()
            else:
                supervisor.trip(Alarm("reset while moving", 6 if machine.homing else 3))
        elif byte == _RESUME:
            machine.resume()
        elif byte in (_HOLD, _DOOR, _CANCEL_JOG):
            door, jogging = byte == _DOOR, self.mode == "Jog"
            if jogging:
                self.cancel_jog()
            if machine.homing:
                if door:
                    supervisor.trip(Alarm("the door opened during homing", 7))
            elif state(self) in ("Alarm", "Check"):
                pass
            elif door:
                machine.hold(True)
                self.mode = "Door"
            elif byte == _HOLD and not jogging:
                machine.hold()
        elif 0x90 <= byte <= 0x9E:
            try:
                from inkstep.motion import overrides
            except ImportError:  # a small board does without
                return
            overrides.obey(machine, byte)

    def cancel_jog(self) -> None:
        """Start braking. `work` does the rest."""
        # The jogs among the lines that are owed a reply still get it, but are not made.
        self.stale = self.lines.count() + self.answering
        if self.supervisor.busy and self.machine.planner.room() <= 1:
            self.supervisor.cancel()  # a jog waits for room, which a hold would never make
        self.supervisor.hold("jog")

    def watch(self) -> None:
        """Notice what happened to the machine, whoever caused it."""
        machine, supervisor = self.machine, self.supervisor
        if supervisor.stops != self.stops:
            if self.streaming and not supervisor.alarm:  # the lines to come would leave a gap
                supervisor.trip(Alarm("the moves were cancelled", 3))
            self.stops, self.streaming = supervisor.stops, False
            self.interpreter.modes[SPINDLE] = M5
        if supervisor.alarm is not self.alarm:
            self.alarm = alarm = supervisor.alarm
            if alarm:
                self.send("ALARM:%d\r\n[MSG:%s]" % (alarm.code, alarm))
        if self.mode == "Door":
            if "user" not in supervisor.holds:
                self.mode = ""
        elif (self.mode or self.streaming) and not supervisor.busy and machine.done():
            if self.mode == "Jog":
                self.mode = ""
            if not self.lines.waiting():
                self.streaming = False

    def job_running(self) -> bool:
        runner = self.machine.runner
        return bool(self.checked() or self.supervisor.tracker or (runner and runner.active()))
