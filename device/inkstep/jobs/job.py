"""A job file on its way through an interpreter, to the machine or to a rehearsal of it."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.gcode.interpreter import Interpreter
from inkstep.jobs.files import Reader

if TYPE_CHECKING:
    from typing import Any

    from inkstep.jobs import waypoints
    from inkstep.motion.calls import Calls


class Job:
    def __init__(
        self, machine: "Calls", path: str, offsets: "list[list[int]] | None" = None
    ) -> None:
        self.path, self.interpreter = path, Interpreter(machine, offsets)
        self.reader: Reader | None = None
        self.text: Any = b""  # the lines in hand,
        self.at = 0  # and where the next begins
        self.number = 0  # of the last line that was run
        self.waypoints: waypoints.Interpreter | None = None  # if it has an arm's angles
        self.card = False  # a pulse card, whose first form lacked the G1 that lets a dwell burn

    def step(self, most: int = 32) -> bool:
        """Run at least one line, and at most `most`. Returns whether the job goes on."""
        try:
            if self.at == len(self.text) and not self._read():
                if self.waypoints:
                    self.waypoints.execute(None)  # a spline lags behind its waypoints
                return False
            if self.waypoints:
                self._run_waypoint(self.waypoints)
            else:
                self.number += self.interpreter.run(self.text, self.at, most)
                self.at = self.interpreter.at
            return not self.interpreter.finished
        except MachineError as error:
            raise type(error)("%s:%d: %s" % (self.path, self.number + 1, error), error.code)

    def _read(self) -> bool:
        first = not self.reader
        self.text, self.at = b"", 0
        self.reader = self.reader or Reader(self.path, self.interpreter.machine.config)
        self.text = self.reader.read()
        if first:
            self._inspect(bytes(self.text[:200]))
        if self.card or self.waypoints:
            self.text = bytes(self.text)
        if self.card:
            self.text = (b"\n" + self.text).replace(b"\nM3", b"\nG1M3")[1:]
        return len(self.text) > 0

    def _inspect(self, text: bytes) -> None:
        """Tell from its first lines what kind of file this is."""
        lines, machine = text.lstrip().splitlines() + [b"", b""], self.interpreter.machine
        if lines[0][:14] == b"; inkstep job " and lines[0][14:].strip() != b"1":
            raise MachineError("the job is from a newer inkstep")
        self.card = lines[1][:18] == b"; from pulse-card "
        arm = machine.config["kinematics"]["type"] == "scara"
        if arm and lines[0] and (lines[0][:1] in b"{/#" or lines[0].rstrip().endswith(b"{")):
            from inkstep.jobs import waypoints

            self.waypoints = waypoints.Interpreter(machine)

    def _run_waypoint(self, interpreter: "waypoints.Interpreter") -> None:
        text, at = self.text, self.at
        end = text.find(b"\n", at) + 1 or text.find(b"\r", at) + 1 or len(text)
        interpreter.execute(text[at:end])
        self.at, self.number = end, self.number + 1

    def adopt(self, machine: "Calls") -> None:
        """Go on with another machine, which is where the last one was."""
        self.interpreter.machine = machine
        if self.waypoints:
            self.waypoints.machine = machine

    def close(self) -> None:
        if self.reader:
            self.reader.close()
        self.reader, self.waypoints, self.text, self.at = None, None, b"", 0
