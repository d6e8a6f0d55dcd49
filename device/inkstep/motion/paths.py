"""From the tool's path to the motors' path, for kinematics that keep lines and circles."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import OutOfBounds
from inkstep.motion.arcs import Arc, add_arc, distance

if TYPE_CHECKING:
    from typing import Any

    from inkstep.kinematics import Kinematics
    from inkstep.motion.planner import Planner, Vector
    from inkstep.system.settings import Config

_MARGIN_MM = 0.05  # rounding may put a drawing that fills the work area this far outside it


class Paths:
    """Checks moves against the soft limits, and queues them. Points are (x, y) in mm."""

    runs: "Any" = None  # from motion/runs.py, once needed; False if a line is not simply one block

    def __init__(self, planner: "Planner", kinematics: "Kinematics", config: "Config") -> None:
        self.planner = planner
        self.kinematics = kinematics
        self.area = xmin, ymin, xmax, ymax = config["work_area"]
        margin = _MARGIN_MM if config["soft_limits"] else 1e4
        self.bounds = xmin - margin, ymin - margin, xmax + margin, ymax + margin

    def check(self, point: "Vector") -> None:
        x, y = point
        xmin, ymin, xmax, ymax = self.bounds
        if not (xmin <= x <= xmax and ymin <= y <= ymax):
            xmin, ymin, xmax, ymax = self.area
            message = "X%.2f Y%.2f is outside the work area, X %g to %g and Y %g to %g mm"
            raise OutOfBounds(message % (x, y, xmin, xmax, ymin, ymax), 15)

    def check_line(self, start: "Vector", end: "Vector", travel: bool = False) -> None:
        self.check(end)

    def check_arc(self, arc: Arc) -> None:
        for point in arc.extremes():
            self.check(point)
        self.check(arc.end)

    def line(self, start: "Vector", end: "Vector", speed: "float | None", *pixels: int) -> None:
        """Queue a straight line; with no `speed`, as travel."""
        length_mm = distance(start, end)
        if length_mm:
            self.planner.line(self.kinematics.to_motors(end[0], end[1]), length_mm, speed, *pixels)

    def arc(self, arc: Arc, speed: float) -> None:
        to_motors = self.kinematics.to_motors
        (ax, bx), (ay, by) = to_motors(1, 0), to_motors(0, 1)
        mirrored = ax * by < ay * bx
        start, end, centre = to_motors(*arc.start), to_motors(*arc.end), to_motors(*arc.centre)
        turned = Arc(start, end, centre, arc.clockwise != mirrored)
        turned.sweep = arc.sweep  # rounding must not turn a sliver into a circle
        self.add_arc(turned, distance((ax, bx), (0, 0)), speed)

    def add_arc(self, arc: Arc, units_per_mm: float, speed: float) -> None:
        add_arc(self.planner, arc, units_per_mm, speed)
