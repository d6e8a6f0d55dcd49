"""An arm's waypoint files: lines of `{shoulder, elbow, pen},` in degrees, with 1 for pen up.

They are the rows of a C array, so its declaration and its comments may come along.
"""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError, OutOfBounds
from inkstep.motion.moves import LINE
from inkstep.motion.spline import Spline

if TYPE_CHECKING:
    from typing import Any

_PIECE_DEGREES = 0.05
# A piece is shorter than a step, and 2000 blocks a second are more than Python can plan. So pieces
# that are straight to within this, a twentieth of a step or so, are queued as one line.
_STRAIGHT_DEGREES = 0.003
_MOST_PIECES = const(16)


class Interpreter:
    """Takes the place of the G-code interpreter. The pen draws between two rows that both say 0."""

    finished = False

    def __init__(self, machine: "Any") -> None:
        self.machine = machine
        self.spline: Spline | None = None  # while the pen is down
        self.in_comment = False

    def execute(self, line: "bytes | None") -> None:
        """Run one line, or with None finish the file. Moves lag one row behind."""
        if line is None:
            return self._lift()
        text = b""
        while line:
            part, _, line = line.partition(b"*/" if self.in_comment else b"/*")
            if not self.in_comment:
                text += part
                if b"//" in part:
                    break
            self.in_comment ^= bool(_)
        text = text.split(b"//")[0].split(b"=")[-1].strip()  # drop a comment, and a declaration
        if text[:1] != b"#":
            for row in text.split(b"}"):
                row = row.strip(b"{,; \t")
                if row:
                    self._row(row)

    def _row(self, row: bytes) -> None:
        try:
            shoulder, elbow, up = (float(word.rstrip(b"fF ").decode()) for word in row.split(b","))
            if up not in (0, 1) or not abs(shoulder) + abs(elbow) < 1e6:
                raise ValueError
        except ValueError:
            raise MachineError("a waypoint must be {shoulder, elbow, 0 or 1}", 2)
        machine = self.machine
        arm = machine.paths.kinematics
        joints = []
        for angle, (low, high) in zip((shoulder, elbow), arm.limits):
            joints.append((angle - low) % 360 + low)
            if joints[-1] > high:
                raise OutOfBounds(
                    "%g is beyond the joint's %g to %g degrees" % (angle, low, high), 15
                )
        if (elbow + arm.offsets[1]) * arm.side % 360 > 180:
            raise OutOfBounds("the waypoint has the elbow on the wrong side", 15)
        if self.spline and not up:
            self.spline.add(joints)
            return machine.route.admit()
        self._lift()
        machine.move(*arm.to_tool(*arm.drive(*joints)))
        if not up:
            machine.down(1)
            self.spline = Spline(
                joints, self._line, _PIECE_DEGREES, _STRAIGHT_DEGREES, _MOST_PIECES
            )

    def _line(self, shoulder: float, elbow: float) -> None:
        arm = self.machine.paths.kinematics
        if not self.machine.moves.room():
            self.machine.route.admit()
            self.machine.route.flush()
        self.machine.moves.write(LINE, arm.to_tool(*arm.drive(shoulder, elbow)))

    def _lift(self) -> None:
        if self.spline:
            self.spline.finish()
            self.machine.route.admit()
        self.spline = None
        self.machine.up()
