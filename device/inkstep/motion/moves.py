"""The move buffer: a ring that every source writes, and that the route's stages work along.

           tail     merged          checked          head
    planned | merged | within limits |  just written  | free

Each field is an array of its own, and a move is one slot of them all. A move starts where the one
before it ends. Nothing in it depends on a mode: units, offsets and the tool are already settled.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from inkstep.system.settings import Config

    Vector = Sequence[float]

# The kinds of move. The first five are numbered as their G codes.
TRAVEL = const(0)
LINE = const(1)
CLOCKWISE = const(2)
COUNTERCLOCKWISE = const(3)
DWELL = const(4)
TOOL = const(5)  # only sets the tool, as when a pen makes a dot

# Positions are in tenths of a micrometre, from a point 53 m away, so none is negative. That suits
# viper, which on a 64-bit MicroPython reads an array's words as unsigned.
PER_MM = const(10000)
ORIGIN = const(536870912)
FARTHEST_MM = const(50000)
FEED_PER_MM_S = const(60000)  # feeds are in thousandths of a mm a minute

# A tool setting is a power from 0 to FULL, plus flags.
FULL = const(65535)
DYNAMIC = const(65536)  # the power follows the speed
GREYS = const(131072)  # the powers are the move's `pixels` next S values in `greys`


def to_units(mm: float) -> int:
    return round(mm * PER_MM) + ORIGIN


def to_feed(speed: "float | None") -> int:
    """A speed in mm/s as a feed. No speed is 0."""
    return int(min(speed, 16000) * FEED_PER_MM_S) or 1 if speed else 0


class Moves:
    def __init__(self, config: "Config") -> None:
        size = max(8, config.get("move_buffer", 64))  # a power of two
        self.mask = size - 1
        blank = bytes(4 * size)
        self.kind, self.x, self.y = array("i", blank), array("i", blank), array("i", blank)
        self.feed = array("i", blank)  # 0 is the machine's draw_speed, or for travel its max_speed
        self.tool = array("i", blank)
        self.line = array("i", blank)  # of a job, for checkpoints; 0 outside one
        self.pixels = array("i", blank)  # in a raster row, how many this move has
        self.span = array("i", [1] * size)  # how many moves, from this one on, are merged into one
        self.detail: list[Any] = [None] * size  # a dwell's seconds, or an arc's; see arcs.py
        self.head = self.greys_mask = 0
        self.clear_greys(16 * self.mask if config["tool"]["type"] == "laser" else 1)
        # These go into the moves that are written from now on.
        self.setting = self.number = 0
        self.tell_hooks: Callable[[Vector], None] | None = None  # for the hooks' stage
        self.place(config["start"])

    def clear_greys(self, count: int) -> None:
        """Empty the ring of `greys`, and see that it has room for so many."""
        self.greys_head = self.greys_tail = 0
        if not self.greys_mask or count > self.greys_mask:
            size = 2
            while size < count + 1:
                size *= 2
            self.greys, self.greys_mask = array("H", range(size)), size - 1

    def place(self, point: "Vector") -> None:
        """Drop every move, and carry on from `point`."""
        self.checked = self.merged = self.tail = head = self.head
        self.greys_tail = self.greys_head
        self._end_at((head - 1) & self.mask, point)
        if self.tell_hooks:
            self.tell_hooks(point)

    def write(
        self, kind: int, end: "Vector | None" = None, feed: int = 0, detail: object = None
    ) -> int:
        """Add a move, for which there is `room`, and return its slot. No `end` is a standstill."""
        slot = self.head
        if end:
            self._end_at(slot, end)
        else:
            self.x[slot], self.y[slot] = self.x[slot - 1], self.y[slot - 1]
        self.kind[slot], self.feed[slot], self.detail[slot] = kind, feed, detail
        self.tool[slot] = 0 if kind == TRAVEL else self.setting
        self.line[slot], self.pixels[slot] = self.number, 0
        self.head = (slot + 1) & self.mask
        return slot

    def room(self) -> int:
        return (self.tail - self.head - 1) & self.mask

    def waiting(self) -> int:
        """How many moves have yet to be planned."""
        return (self.head - self.tail) & self.mask

    def point(self, slot: int) -> "tuple[float, float]":
        """Where a move ends, in mm."""
        slot &= self.mask
        return (self.x[slot] - ORIGIN) / PER_MM, (self.y[slot] - ORIGIN) / PER_MM

    def target(self) -> "Vector":
        """Where the last move ends. A point that was given in mm comes back just as it was."""
        x, y, point = self._given
        slot = self.head - 1
        return point if self.x[slot] == x and self.y[slot] == y else self.point(slot)

    def _end_at(self, slot: int, point: "Vector") -> None:
        self.x[slot] = x = to_units(point[0])
        self.y[slot] = y = to_units(point[1])
        self._given = x, y, point
