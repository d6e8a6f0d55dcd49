"""Checked lines: a job that is streamed with line numbers and checksums, and can be resumed.

    @0 $JOB*CRC                       asks about the machine and its interrupted job
    @0 $JOB=ID,FIRST,LEAD,HOW*CRC     begins job ID at its line FIRST, after LEAD lines of set-up
    @1 G0 X5 Y5|M3|G1 X9*CRC          lines 1 to 3; the next frame is @4
    @4 $END*CRC

A frame that is damaged or out of turn gets error:40, and the sender goes back. Replies can be
damaged too, so what counts is the sealed report, which says which line is wanted next.
"""

import binascii
import json

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr8, ticks_diff
from inkstep.errors import MachineError, Stopped
from inkstep.gcode.codes import M0
from inkstep.gcode.interpreter import Interpreter
from inkstep.motion.engine import STREAMING, TAG
from inkstep.protocols.grbl.status import state as grbl_state

if TYPE_CHECKING:
    from typing import Any

    from inkstep.protocols.grbl import Protocol

_SILENCE_MS = const(5000)  # without a ping, after which the sender is taken to be gone


def _seal(text: "bytes | memoryview") -> bytes:
    return b"*%08x" % binascii.crc32(text)


def seal(text: bytes) -> bytes:
    return text + _seal(text)


@micropython.viper
def _end_lines(text: ptr8, end: int) -> object:
    """Turn each | into LF, and the last byte too. `bytes.replace` takes ten times as long."""
    for at in range(end):
        if text[at] == 124 or at == end - 1:
            text[at] = 10  # type: ignore[index]
    return None


class Session:
    """One stream's latest checked job."""

    def __init__(self, grbl: "Protocol") -> None:
        self.grbl, self.machine, self.supervisor = grbl, grbl.machine, grbl.supervisor
        self.running = self.working = False
        self.crc = ""
        self.state, self.cause = "none", ""  # or "run", "done", or "stop" and why
        self.next = 0  # the number of the line that is wanted
        self.pause = 0  # the line of the M0 that holds the machine
        self.heard_ms = self.stops = 0

    def say(self, text: bytes) -> None:
        grbl = self.grbl
        grbl.write(b"[JOB:" + seal(text) + b"]\r\n", grbl.usb and not grbl.locked)

    def report(self) -> None:
        holds, state = self.supervisor.holds, self.state
        if "user" not in holds:
            self.pause = 0
        if self.running and self.supervisor.paused():
            state = "hold" if self.machine.engine.still() else "braking"
        line = self.machine.engine.state[TAG] if self.running else 0
        waiting = self.grbl.lines.count() + self.working
        # JSON, by hand and in bytes: MicroPython looks up each new str among all of its names.
        cause = json.dumps(self.cause).encode() if self.cause else b'""'
        fields = state.encode(), self.next, line, waiting, self.pause, cause
        self.say(b'["%s", %d, %d, %d, %d, %s]' % fields)

    def ping(self) -> None:
        self.heard_ms = self.machine.engine.port.now_ms()
        self.report()

    def watch(self, now_ms: int) -> None:
        if self.running:
            if self.supervisor.stops != self.stops:
                self.stop(str(self.supervisor.alarm or "stopped"))
            elif ticks_diff(now_ms, self.heard_ms) > _SILENCE_MS:
                self.stop("the computer went silent")

    def stop(self, cause: str) -> None:
        if self.running and self.supervisor.stops == self.stops:
            self.supervisor.cancel()
        if self.state == "run":
            self.running, self.state, self.cause = False, "stop", cause
            self.machine.engine.state[STREAMING] = 0

    def run(self, frame: bytes) -> None:
        space = frame.find(b" ")
        number, whole = frame[1:space], memoryview(frame)
        sealed = _seal(whole[:-9]) == frame[-9:]
        if not (sealed and frame[0] == 64 and number.isdigit()):  # 64 is @
            raise MachineError("send line %d again" % self.next, 40)
        if number == b"0" and frame[space + 1 : -9] == b"$JOB":
            self.describe()
        elif number == b"0" or (self.running and int(number) == self.next):
            self.working = True
            try:
                if number == b"0":
                    self.begin(frame[space + 1 : -9])
                else:
                    self.execute(bytearray(whole[space + 1 : -8]))
            except Exception as error:
                self.stop(str(self.supervisor.alarm or error))
                raise
            finally:
                self.working = False
                self.report()
        elif int(number) >= self.next:  # an earlier one is a repeat, and has been run
            raise MachineError("send line %d again" % self.next, 40)

    def describe(self) -> None:
        machine, notes = self.machine, []  # type: ignore[var-annotated]
        if self.state != "run":
            self.state, self.next = "none", 0  # not the next sender's news
        while self.supervisor.tracker and self.supervisor.tracker.stops != self.supervisor.stops:
            self.supervisor.sleep()  # until the job that was stopped is on record
        try:
            from inkstep.jobs import checkpoint, resume
        except ImportError:  # a small board does without
            record = known = None
        else:
            record = checkpoint.load(notes.append)
            known = record and resume.position_known(machine, record)
        alarm = self.supervisor.alarm
        facts = {"format": 1, "machine": machine.config["name"], "usb": self.grbl.usb}
        facts.update(state=grbl_state(self.grbl), alarm=alarm and [alarm.code, str(alarm)])
        facts.update(homed=machine.homed, checkpoint=record, known=known, notes=notes)
        self.say(json.dumps(facts).encode())

    def begin(self, text: bytes) -> None:
        """HOW is H to home first, X to clear an alarm, or empty."""
        machine, fields = self.machine, text[5:].decode().split(",")
        if text[:5] != b"$JOB=" or len(fields) != 4 or not all(n.isdigit() for n in fields[1:3]):
            raise MachineError("a job begins with $JOB=ID,FIRST,LEAD,HOW", 3)
        crc, first, lead, how = fields
        if self.running and self.next == 1 and crc == self.crc:
            return  # a repeat
        self.stop("another job began")
        self.state, self.cause, self.next, self.crc = "run", "", 0, crc
        if self.grbl.job_running() or grbl_state(self.grbl) not in ("Idle", "Alarm", "Run"):
            raise MachineError("the machine is not idle", 8)
        self.first = max(1, min(int(first), 99_999_999))
        self.shift = self.first - int(lead) - 1
        if how == "H":
            machine.home()
        elif how == "X":
            machine.clear()
        with self.supervisor:
            machine.up()
            self.interpreter = Interpreter(machine)
            self.stops = self.supervisor.stops
            try:
                from inkstep.jobs import checkpoint
            except ImportError:  # a small board does without
                pass
            else:
                checkpoint.Tracker(machine, "", crc, self.first, machine.target, self.grbl.send)
            self.heard_ms, self.next, self.running = machine.engine.port.now_ms(), 1, True

    def execute(self, text: "Any") -> None:
        """Run a frame's lines, given as a bytearray that ends with the seal's *."""
        _end_lines(text, len(text))
        supervisor, at = self.supervisor, 0
        with supervisor:
            if supervisor.stops != self.stops:
                raise Stopped("stopped")
            while at < len(text):
                if text[at] == 0x24 and text.startswith(b"$END\n", at):
                    self.finish()
                elif not self.interpreter.finished:
                    self.next += self.interpret(text, at)
                    at = self.interpreter.at
                    continue
                self.next, at = self.next + 1, text.find(b"\n", at) + 1

    def interpret(self, text: bytes, at: int) -> int:
        machine, number = self.machine, self.next + self.shift
        machine.moves.number = tag = max(self.first, number)
        machine.engine.state[STREAMING] = 1
        try:
            count = self.interpreter.run(text, at, 32 if number == tag else 1)
        except MachineError as error:
            if self.supervisor.cancelled:
                raise
            raise MachineError("%d: %s" % (tag, error), error.code)
        if self.interpreter.stop == M0:
            self.pause = tag
        return count

    def finish(self) -> None:
        machine = self.machine
        machine.up()
        machine.moves.number = 0
        if self.supervisor.tracker:
            self.supervisor.tracker.ended = True
        machine.wait()
        while self.supervisor.tracker:
            self.supervisor.idle()
        self.running = False
        if machine.config.get("home_each_job"):
            machine.home()
            machine.motors.enable(False)
        self.state = "done"
