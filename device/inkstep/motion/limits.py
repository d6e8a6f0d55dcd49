"""The soft limits: no move may leave the work area."""

# Viper takes `object` for any Python value.
# mypy: disable-error-code="attr-defined, index, arg-type"
from inkstep.compat import TYPE_CHECKING, micropython, ptr32
from inkstep.errors import OutOfBounds
from inkstep.motion.arcs import arc_at
from inkstep.motion.moves import DWELL, FARTHEST_MM, LINE, to_units

if TYPE_CHECKING:
    from collections.abc import Callable

    from inkstep.motion.moves import Moves, Vector
    from inkstep.system.settings import Config

_MARGIN_MM = 0.05  # rounding may put a drawing that fills the work area this far outside it


@micropython.viper
def _first_doubt(moves: object, slot: int, kinds: ptr32, xs: ptr32, ys: ptr32, box: object) -> int:
    """The first move from `slot` on that is not plainly within `box`."""
    left, bottom = int(box[0]), int(box[1])
    right, top = int(box[2]), int(box[3])
    head, mask, line = int(moves.head), int(moves.mask), int(LINE)
    dwell = int(DWELL)
    while slot != head:
        x, y = xs[slot], ys[slot]
        stray = int(moves.detail[slot][5]) if line < kinds[slot] < dwell else 0
        if x - left < stray or right - x < stray or y - bottom < stray or top - y < stray:
            break
        slot = (slot + 1) & mask
    return slot


class Limits:
    """Points are (x, y) in mm. With soft limits off, the bounds are what the integers can hold."""

    reach: "Callable[[float, float], object] | None" = None  # refuses points of its own

    def __init__(self, config: "Config", reach_mm: float = FARTHEST_MM) -> None:
        self.reach_mm = reach_mm
        self.area = xmin, ymin, xmax, ymax = config["work_area"]
        margin = _MARGIN_MM if config["soft_limits"] else 1e4
        edges = xmin - margin, ymin - margin, xmax + margin, ymax + margin
        self.bounds = [max(-reach_mm, min(edge, reach_mm)) for edge in edges]
        # A move within this needs no other check.
        self.box = [1, 1, 0, 0] if self.reach else [to_units(edge) for edge in self.bounds]

    def check_moves(self, moves: "Moves") -> None:
        """Raise OutOfBounds if any move that was just written leaves the limits."""
        slot = moves.checked
        while (
            slot := _first_doubt(moves, slot, moves.kind, moves.x, moves.y, self.box)
        ) != moves.head:
            self._check_move(moves, slot)
            slot = (slot + 1) & moves.mask

    def _check_move(self, moves: "Moves", slot: int) -> None:
        kind = moves.kind[slot]
        if kind <= LINE:
            start, end = moves.point(slot - 1), moves.point(slot)
            moves.detail[slot] = self.check_line(start, end, kind != LINE)
        elif kind < DWELL:
            self.check_arc(moves, slot)

    def check(self, point: "Vector") -> None:
        x, y = point
        xmin, ymin, xmax, ymax = self.bounds
        if not (xmin <= x <= xmax and ymin <= y <= ymax):
            xmin, ymin, xmax, ymax = self.area
            message = "X%.2f Y%.2f is outside the work area, X %g to %g and Y %g to %g mm"
            raise OutOfBounds(message % (x, y, xmin, xmax, ymin, ymax), 15)
        if self.reach:
            self.reach(x, y)

    def check_line(self, start: "Vector", end: "Vector", travel: bool = False) -> float:
        """Returns how much room the motors are known to have round the line; see curved.py."""
        self.check(end)
        return 0

    def check_arc(self, moves: "Moves", slot: int) -> None:
        arc = arc_at(moves, slot)
        for point in arc.extremes():
            self.check(point)
        self.check(arc.end)
