"""The route's stage for `path` and `speed` hooks. It is only there while there are any.

    move buffer -> limits -> hooks -> second buffer -> limits -> the rest of the route

The move buffer keeps the job's own points, so a hook changes nothing about what later lines mean.
One move may become any number, so they are drawn from the hooks a few at a time, as there is room.
"""

from inkstep import hooks
from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.errors import Alarm, MachineError, OutOfBounds, Stopped
from inkstep.motion.arcs import arc_at
from inkstep.motion.moves import (
    DWELL,
    FARTHEST_MM,
    FEED_PER_MM_S,
    FULL,
    GREYS,
    LINE,
    TRAVEL,
    Moves,
    to_feed,
)
from inkstep.motion.route import Check, Route

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.motion.moves import Vector

_ARC_TOLERANCE_MM = 0.01
_FEW = const(16)  # moves to draw from the hooks, before whoever feeds the route gets a turn
_PATIENCE_MS = const(40)  # for the next line, which shows whether one begins a raster row


class Hooked(Check):
    """Takes the place of `plain`, which is a Route, or for a rehearsal a Check."""

    def __init__(self, machine: "Machine", plain: Check) -> None:
        super().__init__(plain.moves, plain.limits)
        self.machine, self.plain, self.real = machine, plain, isinstance(plain, Route)
        self.out = out = Moves(machine.config)
        self.rest = (
            Route(out, machine.paths, machine.tool) if self.real else Check(out, self.limits)
        )
        self.hurried = not self.real  # no more moves are coming for now
        self.adopt()
        self.moves.tell_hooks = self.restart
        self.restart(self.moves.point(self.moves.tail - 1))

    def adopt(self) -> None:
        """Use the hooks that are defined now, from the next piece on."""
        self.paths, self.speeds = hooks.of("path"), hooks.of("speed")
        self.reached: list[Vector] = []  # where each path hook's input has got to

    def restart(self, point: "Vector") -> None:
        """Drop what the hooks have given, and carry on from `point`."""
        self.out.place(point)
        self.next = self.moves.tail  # the first move that has not been begun
        self.writer: Iterator[None] | None = None  # of the move in hand
        self.reached, self.in_row, self.since_ms = [], False, 0

    def rehearsal(self, moves: Moves) -> Check:
        return Hooked(self.machine, Check(moves, self.limits))

    def admit(self) -> None:
        """If no move is waiting, the hooks see the new ones at once, so that errors are on time."""
        moves, out = self.moves, self.out
        first = moves.checked
        super().admit()
        if first != moves.tail:
            return
        start, reached = out.point(out.head - 1), self.reached[:]
        try:
            self._draw(out.mask, 1)
            while not self.real and self._advance():
                self.machine.supervisor.check()
        except BaseException:
            moves.head = moves.checked = moves.merged = moves.tail = first
            self.restart(start)
            self.reached = reached
            raise

    def advance(self) -> bool:
        try:
            return self._advance()
        except (Alarm, Stopped):
            raise
        except MachineError as error:  # too late to refuse
            raise Alarm(str(error), 2 if isinstance(error, OutOfBounds) else 3)

    def flush(self) -> None:
        moves, supervisor, hurried = self.moves, self.machine.supervisor, self.hurried
        self.hurried = True
        try:
            while moves.tail != moves.checked:
                if self.advance():
                    supervisor.check()
                else:
                    supervisor.idle()
        finally:
            self.hurried = hurried

    def _advance(self) -> bool:
        moves, out = self.moves, self.out
        before = self.next, out.head, moves.tail
        if out.tail == out.head:
            self._draw(_FEW, _FEW)
        out.greys, out.greys_mask, out.greys_tail = moves.greys, moves.greys_mask, moves.greys_tail
        planned = self.rest.advance()
        moves.greys_tail = out.greys_tail
        if out.tail == out.head:  # a move waits until all that it became is planned
            moves.merged = moves.tail = (self.next - bool(self.writer)) & moves.mask
            self.retire()
        return planned or before != (self.next, out.head, moves.tail)

    def retire(self) -> None:
        """Give the machine its plain route back, if no hook is left and no move is waiting."""
        moves, machine = self.moves, self.machine
        if machine.route is self and not (self.paths or self.speeds or moves.waiting()):
            moves.tell_hooks, machine.route = None, self.plain
            moves.place(self.out.target())

    def _draw(self, most: int, most_begun: int) -> None:
        """Write up to `most` moves to the second buffer, from up to `most_begun` new ones."""
        moves, poll = self.moves, self.machine.supervisor.poll
        hooks.checking = not self.real
        try:
            while most:
                if not self.writer:
                    if self.next == moves.checked or not most_begun or self._unsure(self.next):
                        break
                    self.writer = self._rewrite(self.next)
                    self.next, most_begun = (self.next + 1) & moves.mask, most_begun - 1
                for _ in self.writer:
                    poll()  # the timer cannot, if it is the timer that feeds the route
                    if not (most := most - 1):
                        break
                else:
                    self.writer = None
        finally:
            hooks.checking = False
        try:
            self.rest.admit()
        except OutOfBounds as error:
            raise OutOfBounds("after the path hooks, %s" % error, error.code)

    def _rewrite(self, slot: int) -> "Iterator[None]":
        """Write what a move becomes. It yields after each move that it writes."""
        moves, out = self.moves, self.out
        kind, tool = moves.kind[slot], moves.tool[slot]
        start: Vector = moves.point(slot - 1)
        out.setting, out.number, self.in_row = tool, moves.line[slot], self._is_row(slot)
        if kind >= DWELL:
            out.write(kind, None, 0, moves.detail[slot])
            yield
            return
        marks = tool & FULL or self.machine.config["tool"]["type"] == "none"
        bent = kind != TRAVEL and marks and not self.in_row
        if self.in_row and self._write(start, TRAVEL, 0):
            yield
        ends = (
            arc_at(moves, slot).corners(_ARC_TOLERANCE_MM) if kind > LINE else (moves.point(slot),)
        )
        for end in ends:
            feed = self._feed(slot, start, end) if self.speeds else moves.feed[slot]
            if bent:
                if len(self.reached) != len(self.paths):
                    self.reached = [start] * len(self.paths)
                for point in self._bend(self.paths, self.reached, 0, end):
                    travels = len(point) > 2
                    self._write(point, TRAVEL if travels else LINE, 0 if travels else feed)
                    yield
            else:
                self.reached = []
                if self._write(end, LINE if kind else TRAVEL, feed) and tool & GREYS:
                    out.pixels[out.head - 1] = moves.pixels[slot]
                yield
            start = end

    def _bend(
        self, chain: "list[hooks.Hook]", reached: "list[Vector]", place: int, end: "Vector"
    ) -> "Iterator[Any]":
        """The points for a piece. Each hook of the `chain` bends what the one before it gave."""
        if place == len(chain):
            yield end
            return
        hook, start, reached[place] = chain[place], reached[place], end
        points = hook.function(start, end)
        if points is None:
            raise TypeError("the path hook %s must yield points" % hook.name)
        for point in points:
            try:
                sound = abs(point[0]) < FARTHEST_MM and abs(point[1]) < FARTHEST_MM
            except (TypeError, IndexError):
                sound = False
            if not sound or (len(point) > 2 and point[2] != -1):
                raise ValueError("the path hook %s gave %r, not (x, y)" % (hook.name, point))
            if len(point) > 2:  # travel
                reached[place + 1 :] = [point[:2]] * (len(chain) - place - 1)
                yield point
            elif place + 1 == len(chain):
                yield point
            else:
                yield from self._bend(chain, reached, place + 1, point)

    def _feed(self, slot: int, start: "Vector", end: "Vector") -> int:
        config, feed = self.machine.config, self.moves.feed[slot]
        usual = config["draw_speed" if self.moves.kind[slot] else "max_speed"]
        speed = given = min(feed / FEED_PER_MM_S or usual, config["max_speed"])
        for hook in self.speeds:
            speed = hook.function(start, end, speed)
            if not (isinstance(speed, (int, float)) and speed > 0):
                raise ValueError("the speed hook %s gave %r, not mm/s" % (hook.name, speed))
        return feed if speed == given else to_feed(speed)

    def _write(self, point: "Vector", kind: int, feed: int) -> bool:
        """Returns false, and writes nothing, if the tool is there already."""
        out = self.out
        slot = out.write(kind, point, feed)
        if out.x[slot] == out.x[slot - 1] and out.y[slot] == out.y[slot - 1]:
            out.head = slot
        return out.head != slot

    # Raster rows

    def _is_row(self, slot: int) -> bool:
        """Whether a move has pixels, or is one of a laser's lines in a row with a power on each."""
        moves = self.moves
        tools, after = moves.tool, (slot + 1) & moves.mask
        if tools[slot] & GREYS or not self.machine.tool.most_pixels:
            return tools[slot] & GREYS > 0
        if self._goes_on(slot) and (self.in_row or tools[slot] != tools[slot - 1]):
            return True
        return after != moves.checked and tools[after] != tools[slot] and self._goes_on(after)

    def _goes_on(self, slot: int) -> bool:
        """Whether a line goes straight on from the line before it, to within rounding."""
        moves = self.moves
        if not moves.kind[slot] == moves.kind[slot - 1] == LINE:
            return False
        xs, ys = moves.x, moves.y
        before = complex(xs[slot - 1] - xs[slot - 2], ys[slot - 1] - ys[slot - 2])
        this = complex(xs[slot] - xs[slot - 1], ys[slot] - ys[slot - 1])
        turned = this / before if before else 0j
        return turned.real > 0 and abs(turned.imag) < 0.02 * turned.real

    def _unsure(self, slot: int) -> bool:
        """Whether to wait a little, as only the next line can show that this one begins a row."""
        moves, machine = self.moves, self.machine
        last = (slot + 1) & moves.mask == moves.checked and moves.kind[slot] == LINE
        if last and self.paths and machine.tool.most_pixels and not self.hurried:
            now_ms = machine.engine.port.now_ms()
            self.since_ms = self.since_ms or now_ms or 1
            if ticks_diff(now_ms, self.since_ms) < _PATIENCE_MS and not self._is_row(slot):
                return True
        self.since_ms = 0
        return False
