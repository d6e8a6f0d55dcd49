"""Grbl 1.1's text protocol: lines that are answered in turn, and bytes that act at once.

    stream -> receive -+-> grbl_lines -> work -> interpreter, grbl_commands ($) or grbl_checked (@)
                       `-> real-time bytes: status, hold, resume, reset, overrides

`receive` is a watcher, so it runs while `work` waits for room in the queue. Replies go through an
outbox, so a sender that stops reading holds up its own lines and nothing else.
"""

import inkstep
from inkstep.compat import TYPE_CHECKING, const, micropython, ptr8
from inkstep.errors import Alarm, MachineError, OutOfBounds, Stopped
from inkstep.gcode.interpreter import ACTION, G4, G10, M0, M1, M5, SPINDLE, STOP, Interpreter
from inkstep.motion.engine import STREAMING
from inkstep.ports import console, streams
from inkstep.protocols.grbl.lines import BROKEN, FRAME, HUNG_UP, LONGEST_LINE, Lines
from inkstep.protocols.grbl.status import status
from inkstep.system import storage

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.system.settings import Config

BUFFER_BYTES = const(512)  # what a sender may have unanswered; twice as much really fits
_BACKLOG = const(16)  # unsent replies, beyond which nothing is taken on that needs another
_FILE = "grbl.json"

# What a line may start with.
_COMMAND = const(0x24)  # $
_COMMENT = const(0x3B)  # ;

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


class Protocol:
    def __init__(self, machine: "Machine", options: "Config", stream: "Any") -> None:
        self.machine, self.supervisor, self.stream = machine, machine.supervisor, stream
        self.usb = options["on"] == "usb"
        self.patient = self.usb or options["flow_control"]  # unread bytes wait, and are not lost
        self.lines = Lines()
        self.outbox = streams.quick(console.usb if self.usb else console.Outbox(stream))
        self.write = self.outbox.write
        self.session: Any = None  # of checked lines
        self.pending = self.leaving = self.resetting = self.locked = False
        self.asked, self.pinged = 0, False  # for reports that are yet to be sent
        self.closed = self.usb and machine.engine.port.usb_closed()
        self.armed = 0  # a real-time byte that must come again to count
        self.owed = 0  # replies for the lines that are being run
        self.alarm = self.supervisor.alarm  # the last one announced
        saved = storage.read(_FILE, self.send)
        self.kept = saved if saved and saved["format"] == 1 else {"format": 1, "report": 3}
        self.restart()

    def restart(self) -> None:
        """Begin afresh, as at power-on."""
        self.interpreter = Interpreter(self.machine, self.kept.get("offsets"))
        self.interpreter.needs_feed = True
        self.kept["offsets"] = self.interpreter.offsets
        self.mode = ""  # or "Jog", "Door" or "Check"
        self.streaming = False  # G-code from here is under way
        self.stops = self.supervisor.stops
        self.send("\r\nGrbl 1.1h ['$' for help]")
        if self.supervisor.alarm:
            self.send("[MSG:'$H'|'$X' to unlock]")

    def keep(self) -> None:
        """Write the work offsets and the report mask to flash. Only at a standstill."""
        storage.write(_FILE, self.kept)

    def send(self, text: str) -> None:
        self.write(text.encode() + b"\r\n")

    def heard(self) -> bool:
        """Whether the sender is taking its replies."""
        return len(self.outbox.unsent) < _BACKLOG

    # What cannot wait

    def receive(self, now_ms: int) -> None:
        if self.locked or self.leaving:
            return
        self.locked = True
        try:
            if self.outbox.unsent:
                self.write()
            if self.usb and self.machine.engine.port.usb_closed() != self.closed:
                self.notice_port(now_ms)
            if self.stream.any():
                if self.read(now_ms) == LONGEST_LINE and not self.leaving:
                    self.read(now_ms)
            elif self.lines.tail:
                self.lines.wait(now_ms, bool(self.owed or self.outbox.unsent))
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
        full = not last and len(self.lines.whole) > 0 and self.lines.size() > 2 * BUFFER_BYTES
        if full and self.patient and not self.supervisor.holds:
            return 0
        data, start = self.stream.read(LONGEST_LINE) or b"", 0
        end = len(data)
        while (at := _find_real_time(data, start, end)) < end:
            self.take(data[start:at], full, now_ms)
            start = at + 1
            self.obey(data[at])
        if self.usb and data and data[-1] == 3:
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
        if full and self.lines.whole:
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
            self.streaming, self.armed = False, 0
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
            elif self.state() in ("Alarm", "Check"):
                pass
            elif door:
                machine.hold(True)
                self.mode = "Door"
            elif byte == _HOLD and not jogging:
                machine.hold()
        elif 0x90 <= byte <= 0x9E:
            overrides = inkstep.load("motion.overrides", True)
            if overrides:
                overrides.obey(machine, byte)

    def cancel_jog(self) -> None:
        """Start braking. `work` does the rest."""
        lines = self.lines.whole
        for i, line in enumerate(lines):
            if line[:3].upper() == b"$J=":
                lines[i] = b""  # still answered, but not made
        if self.supervisor.busy and self.machine.engine.queued() >= self.machine.engine.capacity:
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
        elif not supervisor.busy and machine.engine.done():
            if self.mode == "Jog":
                self.mode = ""
            if not self.lines.whole:
                self.streaming = False

    def state(self) -> str:
        machine = self.machine
        holds, moving = self.supervisor.holds, not machine.engine.still()
        if self.supervisor.alarm:
            return "Alarm"
        if machine.homing:
            return "Home"
        if self.mode == "Jog" or self.mode == "Check":
            return self.mode
        if any(reason not in ("user", "checkpoint", "jog") for reason in holds):
            return "Door:2" if moving else "Door:1"  # a lid or a sensor, which ~ cannot overrule
        if "user" in holds:
            return "Door:%d" % (2 * moving) if self.mode else "Hold:%d" % moving
        return "Run" if moving or machine.engine.queued() or self.job_running() else "Idle"

    def job_running(self) -> bool:
        runner = self.machine.runner
        return bool(self.checked() or self.supervisor.tracker or (runner and runner.active()))

    # What waits its turn

    def work(self) -> None:
        machine, engine = self.machine, self.machine.engine
        if self.resetting:
            self.resetting = False
            machine.stop()
            self.supervisor.resume("jog")
            self.restore_overrides()
            if not self.leaving:
                self.watch()
                self.restart()
        if "jog" in self.supervisor.holds:
            inkstep.load("protocols.grbl.commands").end_jog(self)
        if self.usb and not self.lines.whole:
            self.receive(engine.port.now_ms())  # a sender that waits for each ok is waiting now
        lines = self.lines.whole
        busy, heard = len(lines) > 0, self.heard()
        for _ in range(8):
            if not (lines and heard) or self.resetting or engine.queued() >= engine.capacity:
                break
            _ = (lines,)  # a crumb; see holes.py
            self.answer(lines)
        if self.streaming:
            engine.state[STREAMING] = len(lines) > 0
        more = busy or len(self.lines.whole) > 0
        self.pending = more and heard and engine.queued() < engine.capacity

    def restore_overrides(self) -> None:
        if self.machine.overridden:
            inkstep.load("motion.overrides").restore(self.machine)

    def hang_up(self) -> None:
        """The next sender must arm the beam for itself."""
        interpreter = self.interpreter
        if interpreter.laser and interpreter.modes[SPINDLE] != M5:
            interpreter.modes[SPINDLE] = M5
            if not self.job_running():
                interpreter.machine.up()
            self.send("[MSG:the sender was lost, so the beam is off until M3 or M4]")

    def answer(self, lines: "list[bytes]") -> None:
        """Run the first line, and send its one reply. Short lines after it may come along."""
        self.owed = 1
        try:
            self.run(lines.pop(0))
        except (Alarm, Stopped):
            reply = "error:9"
        except MachineError as error:
            reply = "[MSG:%s]\r\nerror:%d" % (error, error.code)
        except OSError as error:
            reply = "[MSG:cannot write to the flash: %s]\r\nerror:7" % error
        except Exception as error:  # a bug, which must not end the conversation
            reply = "[MSG:%r]\r\nerror:20" % error
        else:
            return self.accept(lines)
        self.interpreter.corners = None
        if not self.resetting:
            self.watch()  # an alarm goes ahead of the error that it causes
            if self.owed:
                self.send(reply)

    def accept(self, lines: "list[bytes]") -> None:
        if self.owed:
            del lines[: self.owed - 1]
            if not self.resetting:
                self.write(b"ok\r\n" * self.owed, self.usb)
            self.owed = 0

    def run(self, line: bytes) -> None:
        text = line if line and line[0] > 32 else line.lstrip()
        if not text or text[0] == _COMMENT:
            return
        if line is HUNG_UP:
            self.owed = 0
            self.hang_up()
        elif text[0] == FRAME or (self.session and self.session.running):
            self.session = self.session or inkstep.load("protocols.grbl.checked").Session(self)
            self.session.run(line)
        elif text[0] == BROKEN[0]:
            raise MachineError("the line broke off halfway: send it again", 1)
        elif len(line) > LONGEST_LINE:
            raise MachineError("the line is longer than %d characters" % LONGEST_LINE, 11)
        elif text[0] == _COMMAND:
            inkstep.load("protocols.grbl.commands").run(self, line.strip())
        elif self.mode == "Check":
            self.interpreter.execute(line)
        else:
            self.execute(line)

    def execute(self, line: bytes) -> None:
        machine, supervisor, interpreter = self.machine, self.supervisor, self.interpreter
        if self.mode == "Jog" and not machine.engine.done():
            raise MachineError("a jog is under way", 9)
        if (machine.runner or supervisor.tracker) and self.job_running():
            raise MachineError("a job is running", 8)
        if supervisor.stops != self.stops or self.mode:
            self.watch()
        with supervisor:
            if self.resetting:
                return
            self.streaming = True
            lines = self.lines.whole
            if lines:
                batch = [line] + lines
                if len(batch) > 3:  # a job, rather than a command or two
                    interpreter.hurry()
                spare = interpreter.spare(batch, 0)
                line, self.owed = batch[spare], spare + 1
                if interpreter.corners:  # nothing can refuse these, so let the sender go on
                    self.accept(lines)
            try:
                interpreter.execute(line)
            except OutOfBounds as error:
                raise Alarm(str(error), 2)
            action, stop = interpreter.modes[ACTION], interpreter.modes[STOP]
            if stop >= 0 or (action >= 0 and action in (G4, G10)):  # senders wait on these replies
                supervisor.wait()
                while stop == M0 and "user" in supervisor.holds:
                    supervisor.idle()
                if action == G10:
                    self.keep()
                if stop > M1:
                    self.restore_overrides()
                    self.send("[MSG:Pgm End]")
