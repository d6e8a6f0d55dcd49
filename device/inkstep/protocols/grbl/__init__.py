"""Grbl 1.1's text protocol: lines that are answered in turn, and bytes that act at once.

    stream -> receiver -+-> lines -> work -+-> G-code: the interpreter, and so the move buffer
                        |                  +-> $: commands and settings
                        |                  `-> @: checked lines
                        `-> real-time bytes: status, hold, resume, reset, overrides

A line is answered once its move is in the buffer and within the limits. The moves are planned after
that, while the sender's next lines are on their way.
"""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.errors import Alarm, MachineError, OutOfBounds, Stopped
from inkstep.gcode.codes import G4, G10, M0, M1
from inkstep.gcode.interpreter import Interpreter
from inkstep.gcode.modal import M5, NEEDS_FEED, SPINDLE
from inkstep.motion.engine import STREAMING
from inkstep.protocols.grbl.lines import BROKEN, FRAME, HUNG_UP, LONGEST_LINE, TOO_LONG
from inkstep.protocols.grbl.receiver import Receiver
from inkstep.system import storage

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.motion.calls import Calls
    from inkstep.system.settings import Config

_FILE = "grbl.json"
_COMMAND = const(0x24)  # $
_COMMENT = const(0x3B)  # ;
_PYTHON = b"help", b"import ", b"from ", b"print(", b"inkstep", b"hooks", b"m."
_HELP = "[MSG:This is inkstep, taking G-code. Press Ctrl-C for Python, and type inkstep.help()]"
_GATHER_MS = const(25)  # how long moves may wait for others, unless they fill half the buffer
_QUIET_MS = const(4)  # of silence from the sender, after which an idle machine waits no longer


class Protocol(Receiver):
    def __init__(self, machine: "Machine", options: "Config", stream: "Any") -> None:
        super().__init__(machine, options, stream)
        saved = storage.read(_FILE, self.send)
        self.kept = saved if saved and saved["format"] == 1 else {"format": 1, "report": 3}
        self.gathering_ms = 0
        self.restart()

    def restart(self) -> None:
        """Begin afresh, as at power-on."""
        self.interpret(self.machine, self.kept.get("offsets"))
        self.kept["offsets"] = self.interpreter.offsets
        self.mode, self.streaming, self.stops = "", False, self.supervisor.stops
        self.send("\r\nGrbl 1.1h ['$' for help]")
        if self.supervisor.alarm:
            self.send("[MSG:'$H'|'$X' to unlock]")

    def interpret(self, machine: "Calls", offsets: "list[list[int]] | None") -> None:
        """Have G-code go to `machine` from now on, starting from the default modes."""
        self.interpreter = Interpreter(machine, offsets)
        self.interpreter.modes[NEEDS_FEED] = 1

    def keep(self) -> None:
        """Write the work offsets and the report mask to flash. Only at a standstill."""
        storage.write(_FILE, self.kept)

    def work(self) -> None:
        if self.resetting or self.supervisor.holds:
            self.catch_up()
        if self.usb and not self.lines.waiting():
            self.listen()
        moves, now_ms = self.machine.moves, self.now_ms()
        if moves.head == moves.tail:
            self.gathering_ms = now_ms
        self.pending = self.lines.waiting() and self.heard() and not self.resetting
        if self.pending:
            if self.machine.route.ready() or self.supervisor.cancelled:
                self.answer()
            else:
                self.pending = False
        waiting = moves.waiting()
        if waiting > moves.mask >> 1 or ticks_diff(now_ms, self.gathering_ms) > _GATHER_MS:
            self.plan()
        elif waiting and not self.pending:
            quiet = ticks_diff(now_ms, self.lines.heard_ms) >= _QUIET_MS
            if quiet and not self.machine.engine.queued():
                self.plan()

    def plan(self) -> None:
        machine = self.machine
        try:
            with self.supervisor:
                if machine.route.advance():
                    self.pending, self.gathering_ms = True, self.now_ms()
        except Exception:
            if not self.supervisor.cancelled:  # else `watch` tells the sender
                raise
        if self.streaming:
            machine.engine.state[STREAMING] = self.lines.waiting() or machine.moves.waiting() > 0

    def catch_up(self) -> None:
        """Do the slow part of a reset, or of cancelling the jogs."""
        if self.resetting:
            self.resetting = False
            self.machine.stop()
            self.supervisor.resume("jog")
            self.restore_overrides()
            if not self.leaving:
                self.watch()
                self.restart()
        if "jog" in self.supervisor.holds:
            from inkstep.protocols.grbl import commands

            commands.end_jog(self)

    def restore_overrides(self) -> None:
        if self.machine.overridden:
            from inkstep.motion import overrides

            overrides.restore(self.machine)

    def answer(self) -> None:
        """Run the next lines, and answer each. Only one that goes alone can be refused."""
        self.answering = True
        try:
            count = self.run()
            reply = b"ok\r\n" * count
        except Exception as error:  # even a bug must not end the conversation
            count, reply = 1, self.refusal(error).encode()
            if not self.resetting:
                self.watch()  # an alarm goes ahead of the error that it causes
        if self.stale:
            self.stale = max(0, self.stale - count)
        if not self.resetting:
            self.write(reply, self.usb)
        self.answering, self.expecting = False, True

    def run(self) -> int:
        """Returns how many lines were run."""
        lines = self.lines
        if 0x40 < lines.fetch() < 0x80 and not (self.session and self.session.running):  # a letter
            text, at = lines.text, lines.at
            lines.at = text.find(b"\n", at) + 1
            if text[at] > 0x60 and any(text.startswith(word, at) for word in _PYTHON):
                self.send(_HELP)
                if not text.startswith(b"help", at):
                    raise MachineError("that is not G-code", 1)
                return 1
            return self.execute(text, at)
        line = lines.pop()
        text = line if line[:1] == b"@" else line.strip()  # which is slow for a long line
        first = text[0] if text else _COMMENT
        if first == HUNG_UP:
            self.hang_up()
            return 0
        if first == _COMMENT:
            pass
        elif first == FRAME or self.checked():
            if not self.session:
                from inkstep.protocols.grbl.checked import Session

                self.session = Session(self)
            self.session.run(line)
        elif first == BROKEN:
            raise MachineError("the line broke off halfway: send it again", 1)
        elif first == TOO_LONG:
            raise MachineError("the line is longer than %d characters" % LONGEST_LINE, 11)
        elif first == _COMMAND:
            from inkstep.protocols.grbl import commands

            commands.run(self, text)
        else:
            self.execute(line + b"\n", 0)
        return 1

    def hang_up(self) -> None:
        """The next sender must arm the beam for itself."""
        interpreter = self.interpreter
        if interpreter.laser and interpreter.modes[SPINDLE] != M5:
            interpreter.modes[SPINDLE] = M5
            if not self.job_running():
                interpreter.machine.power = 0
            self.send("[MSG:the sender was lost, so the beam is off until M3 or M4]")

    def execute(self, text: bytes, at: int) -> int:
        """Run the line of G-code at `at`, and perhaps more after it. Returns how many in all."""
        machine, supervisor, interpreter = self.machine, self.supervisor, self.interpreter
        if self.mode or supervisor.stops != self.stops or machine.runner or supervisor.tracker:
            self.require_free()
        if self.mode == "Check":
            count = interpreter.run(text, at)
            interpreter.machine.route.advance()
        else:
            with supervisor:
                if self.resetting:
                    return 1
                self.streaming = True
                try:
                    count = interpreter.run(text, at)
                except OutOfBounds as error:
                    raise Alarm(str(error), 2)
                if interpreter.stop >= 0 or interpreter.action >= 0:
                    self.arrive(interpreter.action, interpreter.stop)
        if text is self.lines.text and count > 1:
            self.lines.at = interpreter.at
        return count

    def require_free(self) -> None:
        if self.mode == "Jog" and not self.machine.done():
            raise MachineError("a jog is under way", 9)
        if self.mode != "Check" and self.job_running():
            raise MachineError("a job is running", 8)
        self.watch()

    def arrive(self, action: int, stop: int) -> None:
        """Senders take the reply to these codes to mean that the machine has got there."""
        if stop < 0 and action not in (G4, G10):
            return
        self.machine.wait()
        while stop == M0 and "user" in self.supervisor.holds:
            self.supervisor.idle()
        if action == G10:
            self.keep()
        if stop > M1:
            self.restore_overrides()
            self.send("[MSG:Pgm End]")

    def refusal(self, error: Exception) -> str:
        if isinstance(error, (Alarm, Stopped)):
            return "error:9\r\n"
        if isinstance(error, MachineError):
            return "[MSG:%s]\r\nerror:%d\r\n" % (error, error.code)
        if isinstance(error, OSError):
            return "[MSG:cannot write to the flash: %s]\r\nerror:7\r\n" % error
        return "[MSG:%s]\r\nerror:20\r\n" % self.supervisor.describe(error)
