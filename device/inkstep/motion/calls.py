"""The calls that make moves. Each writes one into the move buffer, and sends it down the route."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.motion.arcs import Arc
from inkstep.motion.moves import (
    CLOCKWISE,
    COUNTERCLOCKWISE,
    DWELL,
    DYNAMIC,
    FARTHEST_MM,
    FULL,
    GREYS,
    LINE,
    TOOL,
    TRAVEL,
    to_feed,
)

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from contextlib import AbstractContextManager

    from inkstep.motion.limits import Limits
    from inkstep.motion.moves import Moves, Vector
    from inkstep.motion.route import Check
    from inkstep.system.settings import Config


class Calls:
    """Positions are absolute, in mm, and speeds in mm/s. A move returns once it is queued.

    A file's and a sender's lines do not come through here. They meet these in the move buffer.
    """

    config: "Config"
    claim: "AbstractContextManager[object]"  # refuses, unless the machine may move
    moves: "Moves"
    route: "Check"
    paths: "Limits"
    default_power = 1.0
    own_codes: "Mapping[str, Callable[..., object] | None] | None" = None  # see gcode/own.py

    def move(self, x: float, y: float) -> None:
        """Travel to (x, y) at full speed, leaving no mark."""
        with self.claim:
            self._write(TRAVEL, (x, y))
            self._send()

    def line(self, x: float, y: float, speed: "float | None" = None) -> None:
        """Go straight to (x, y), drawing if the tool is down."""
        with self.claim:
            self._write(LINE, (x, y), speed)
            self._send()

    def polyline(
        self, x: float, y: float, corners: "Sequence[Vector]" = (), speed: "float | None" = None
    ) -> None:
        """Draw to (x, y) by way of `corners`. Unlike single lines, these may be merged."""
        with self.claim:
            points, start = list(corners) + [(x, y)], self.moves.target()
            for point in points:  # so that a refusal moves nothing
                self.paths.check_line(start, point)
                start = point
            for point in points:
                self._write(LINE, point, speed)
                self.route.admit()
            self.route.flush()

    def arc(
        self,
        x: float,
        y: float,
        centre_x: float,
        centre_y: float,
        clockwise: bool = False,
        speed: "float | None" = None,
    ) -> None:
        """Go round a centre to (x, y). If that is the current point, go all the way round."""
        with self.claim:
            arc = Arc(self.moves.target(), (x, y), (centre_x, centre_y), clockwise)
            if not abs(arc.growth) <= 0.5:
                raise MachineError("the arc's ends are not equally far from its centre", 33)
            self._write(CLOCKWISE if clockwise else COUNTERCLOCKWISE, (x, y), speed, arc.detail())
            self._send()

    def circle(
        self,
        centre_x: float,
        centre_y: float,
        clockwise: bool = False,
        speed: "float | None" = None,
    ) -> None:
        """Go once round a centre, from the current point back to it."""
        x, y = self.target
        self.arc(x, y, centre_x, centre_y, clockwise, speed)

    def spline(self, points: "Sequence[Vector]", speed: "float | None" = None) -> None:
        """Draw a smooth curve from the current point through each of `points`."""
        from inkstep.motion import spline

        with self.claim:
            spline.draw(self, points, speed)

    def raster(
        self, x: float, y: float, powers: "Sequence[int]", speed: "float | None" = None
    ) -> None:
        """Go straight to (x, y), burning one equal stretch at each of `powers`, in S units."""
        with self.claim:
            moves, most = self.moves, self.config["tool"].get("pixel_buffer", 1) - 1
            if not most:
                raise MachineError("raster rows need a laser")
            if not 0 < len(powers) <= most:
                raise MachineError("a raster move takes 1 to %d pixels" % most, 4)
            self.route.flush()
            moves.clear_greys(len(powers))
            for i, power in enumerate(powers):
                moves.greys[i] = max(0, min(int(power), 65535))
            slot = self._write(LINE, (x, y), speed)
            moves.tool[slot] |= GREYS
            moves.pixels[slot] = len(powers)
            self.route.admit()
            moves.greys_head = len(powers)
            self.route.flush()

    def dwell(self, seconds: float) -> None:
        """Stand still for a time, once the moves before are done."""
        if not 0 <= seconds < 1e6:
            raise MachineError("a dwell cannot be %g seconds" % seconds, 4)
        with self.claim:
            self._write(DWELL, None, None, seconds)
            self._send()

    def down(self, power: "float | None" = None, dynamic: bool = False) -> None:
        """Lower the pen, or arm the beam at a power from 0 to 1. It stays so until `up()`.

        If `dynamic`, the tool only works while moving, and a beam's power follows the speed.
        """
        with self.claim:
            self.moves.setting = DYNAMIC if dynamic else 0
            self.power = self.default_power if power is None else power
            if not dynamic:
                self._write(TOOL)
                self._send()

    def up(self) -> None:
        """Lift the pen, or switch the beam off."""
        self.down(0)

    def pause(self) -> None:
        """Only a real machine has anything to wait for."""

    @property
    def power(self) -> float:
        """What `down` or G-code last asked for, from 0 to 1."""
        power = (self.moves.setting & FULL) / FULL
        return round(power, 4) or power  # as it was given, but never 0 for a tool that is on

    @power.setter
    def power(self, power: float) -> None:
        level = round(min(power, 1) * FULL) or 1 if power > 0 else 0
        self.moves.setting = self.moves.setting & DYNAMIC | level

    @property
    def dynamic(self) -> bool:
        return self.moves.setting & DYNAMIC > 0

    @property
    def target(self) -> "Vector":
        """Where the tool will be when the queued moves are done."""
        return self.moves.target()

    def _write(
        self,
        kind: int,
        end: "Vector | None" = None,
        speed: "float | None" = None,
        detail: object = None,
    ) -> int:
        if end and not (abs(end[0]) < FARTHEST_MM and abs(end[1]) < FARTHEST_MM):
            self.paths.check(end)  # which raises
        if not (speed is None or speed > 0):
            raise MachineError("the speed must be above zero", 22)
        if not self.moves.room():
            self.route.flush()
        return self.moves.write(kind, end, to_feed(speed), detail)

    def _send(self) -> None:
        self.route.admit()
        self.route.flush()
