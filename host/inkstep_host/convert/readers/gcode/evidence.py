"""Weighs how a file works its pen, in one pass and in constant memory.

This module runs unchanged in MicroPython, and imports nothing.

Each thing that might be the pen (two servos, Z, the spindle's S, the spindle itself) has a tally of
what happens at each of its levels. Of its two main levels, the pen is up at the one

    with the G0 moves                    this settles it; otherwise there is a vote
    with one straight move a visit       3 votes
    at which the file starts; ends       2 each; 1 if it starts before any level is set
    with the faster feed                 2
    that is usual: higher Z, or M5       2
    that leaves less to draw             1/2, as a well-ordered drawing travels little
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Weight = Callable[["_Level"], tuple[int, int]]

# How a line moves in X and Y.
STILL, RAPID, LINE, CURVE = 0, 1, 2, 3
# The pens that have levels, in the order in which they are tried and given to `Evidence.line`.
LABELS = {"m280": "M280 S", "m300": "M300 S", "z": "Z", "m3s": "M3 S"}
ORDER = ("m280", "m300", "z", "m3s")

_MOST_LEVELS = 12  # any more are counted with the nearest
_FIRM = 3  # a lead of fewer votes leaves a doubt


class Verdict:
    """`pen` is a value of --pen. One that has levels is down at `limit`, and below or above it."""

    def __init__(self, pen: str, down: float = 0, limit: float = 0, below: bool = True) -> None:
        self.pen, self.down, self.limit, self.below = pen, down, limit, below
        self.rapids_draw = pen in LABELS  # G0 marks the paper too, if the pen is down
        self.rival: Verdict | None = None  # another reading that the evidence leaves open
        self.unset_feeds = 0  # G1 moves before the first level, which are taken for travel

    def lowers(self, level: "float | None") -> bool:
        return level is not None and (level <= self.limit if self.below else level >= self.limit)


class _Level:
    def __init__(self, value: float) -> None:
        self.value = value
        self.rapids = self.feeds = self.lit_feeds = 0
        self.length_mm = self.fastest = 0.0
        self.visits = 0
        self.stays = 0  # visits with a move
        self.hops = 0  # visits with just one straight move
        self.dots = 0  # visits with no move, after the file's first move and not at its end
        self.entered = 0  # the number of its last visit, among those to all levels

    def is_travel_like(self) -> bool:
        return self.hops > 0 and 2 * self.hops >= self.stays


class _Tally:
    """What happened at each level of one signal."""

    def __init__(self, glides: bool = False) -> None:
        self._glides = glides  # it may change a little along a stroke, as a brush's Z does
        self.levels: list[_Level] = []
        self.first: _Level | None = None  # at the first move that has a level
        self.unset_moves = self.unset_feeds = self.visits = 0
        self.set_while_moving = False
        self._value: float | None = None
        self._here: _Level | None = None
        self._moves = 0  # of this visit; a curve counts twice
        self._may_be_dot = False

    def line(
        self, value: "float | None", motion: int, length_mm: float, feed: float, lit: bool
    ) -> None:
        if value != self._value and not (motion >= LINE and self._is_glide(value)):
            self._enter(value)
            self.set_while_moving |= motion != STILL
        here = self._here
        if motion == STILL:
            return
        if here is None:
            if not self.first:
                self.unset_moves += 1
                self.unset_feeds += motion != RAPID
            return
        self.first = self.first or here
        before = self._moves
        self._moves += 2 if motion == CURVE else 1
        here.stays += before == 0
        here.hops += (self._moves == 1) - (before == 1)
        here.length_mm += length_mm
        if motion == RAPID:
            here.rapids += 1
        else:
            here.feeds += 1
            here.lit_feeds += lit
            here.fastest = max(here.fastest, feed)

    def _is_glide(self, value: "float | None") -> bool:
        here = self._here
        if not self._glides or value is None or here is None or len(self.levels) < 2:
            return False
        nearest = min(self.levels, key=lambda level: abs(level.value - value))
        return nearest is here and (value > 0) == (here.value > 0)

    def _enter(self, value: "float | None") -> None:
        self._value = value
        level = None if value is None else self._find(value)
        if level is self._here:
            return
        if self._here and self._may_be_dot and not self._moves:
            self._here.dots += 1
        self._here, self._moves = level, 0
        self._may_be_dot = bool(self.first or self.unset_moves)
        if level:
            self.visits += 1
            level.visits += 1
            level.entered = self.visits

    def _find(self, value: float) -> _Level:
        """A level's record. Those above 0 and those at or below it each have their own room."""
        side = [level for level in self.levels if (level.value > 0) == (value > 0)]
        for level in side:
            if level.value == value:
                return level
        if len(side) >= _MOST_LEVELS:
            # Make room at the cost of a level that was only passed through, as on a ramp.
            least = min(side, key=lambda level: level.visits + level.rapids + level.feeds)
            if least.rapids or least.visits > 1 or least.feeds > 1:
                return min(side, key=lambda level: abs(level.value - value))
            self.levels.remove(least)
        self.levels.append(_Level(value))
        return self.levels[-1]

    def moved(self) -> "list[_Level]":
        return [level for level in self.levels if level.stays]

    def lead(self, up: _Level, down: _Level) -> float:
        """By how many votes `up` is the travel, rather than `down`, apart from what is usual."""
        votes = 2 * _sign(up.entered - down.entered) + _sign(up.length_mm - down.length_mm) / 2
        if self.first is up or self.first is down:
            # A file that has travelled already sets its first level to draw.
            votes += (1 if self.first is up else -1) * (-1 if self.unset_moves else 2)
        if up.stays and down.stays:
            share = up.hops / up.stays - down.hops / down.stays
            votes += _sign(share) * (3 if abs(share) >= 0.4 else 1 if abs(share) > 0.15 else 0)
        if up.fastest and down.fastest:
            votes += 2 * ((up.fastest > 1.2 * down.fastest) - (down.fastest > 1.2 * up.fastest))
        return votes


class Evidence:
    """Give it each line of a file, and then ask for the `verdict`."""

    def __init__(self) -> None:
        self._tallies = [_Tally(pen == "z") for pen in ORDER]
        self._spindle = _Tally()  # 1 while it is on with S above 0, else 0
        self._rapids = self._feeds = 0
        self._armed_moves = 0  # with the spindle on, whatever its S
        self._pending_off = self._moved_while_off = False  # between two of those
        self._powered_feeds = self._unpowered_feeds = 0  # S above 0, and S0

    def line(
        self,
        levels: "tuple[float | None, float | None, float | None, float | None]",
        spindle: bool,
        motion: int,
        length_mm: float = 0.0,
        feed: float = 0.0,
    ) -> None:
        """`levels` are M280 S, M300 S, Z in mm and the spindle's S, each None until it is set.

        They, and whether the spindle is on, are those that hold while the line runs.
        """
        power = levels[3]
        lit = spindle and (power is None or power > 0)
        for index in range(4):
            level = levels[index] if spindle or index < 3 else None
            self._tallies[index].line(level, motion, length_mm, feed, lit)
        self._spindle.line(int(lit), motion, length_mm, feed, lit)
        if motion == STILL:
            return
        if spindle:
            self._armed_moves += 1
            self._moved_while_off |= self._pending_off
        self._pending_off = not spindle and self._armed_moves > 0
        if motion == RAPID:
            self._rapids += 1
            return
        self._feeds += 1
        if power is not None:
            self._powered_feeds += power > 0
            self._unpowered_feeds += power <= 0

    def verdict(self, pen: str = "auto", down: "float | None" = None) -> "Verdict | None":
        """The reading that explains the file, or that of a given `pen` and level that draws.

        None if `pen` has levels, and the file never moves at one.
        """
        if pen in LABELS:
            return self._by_level(pen, down, True)
        if pen != "auto":
            return self._by_switch(pen)
        for name in ORDER:
            verdict = self._by_level(name, down, False)
            if verdict:
                return verdict
        return self._by_spindle()

    def _by_level(self, pen: str, given: "float | None", forced: bool) -> "Verdict | None":
        tally = self._tallies[ORDER.index(pen)]
        if not tally.moved():
            return None
        up, down, lead = self._pair(tally, pen == "z")
        if down is None:
            verdict = self._by_one_level(pen, tally, up, given, forced)
        else:
            if given == up.value:
                up, down = down, up
            verdict = _between(pen, up.value, down.value if given is None else given)
            if pen == "z" and given is not None:
                verdict.limit = given
            elif pen == "z" and up.value > max(0, down.value) and _marks_at_or_below_0(tally, down):
                verdict = Verdict(pen)
            if lead < _FIRM and given is None:
                verdict.rival = _between(pen, down.value, up.value)
        if verdict is None or not (forced or self._explains(verdict, tally, up, down)):
            return None
        verdict.unset_feeds = tally.unset_feeds
        return verdict

    def _pair(self, tally: _Tally, is_z: bool) -> "tuple[_Level, _Level | None, float]":
        """The level that travels, the one that draws if there is another, and the lead in votes."""
        moved = tally.moved()
        clear = [level for level in moved if level.rapids > level.feeds and self._feeds]
        if clear:
            up = max(clear, key=lambda level: level.rapids)
            down = _partner(tally, up, lambda level: (level.feeds, level.dots))
            if down and not (is_z and down.value <= 0 < up.value):
                for level in moved:  # G0 may only park, and G1 travel at a level short of that
                    between = (level.value - up.value) * (level.value - down.value) < 0
                    often = level.hops >= max(up.stays, down.stays - 1)
                    if between and often and not down.is_travel_like():
                        return level, down, _FIRM
            return up, down, _FIRM
        one = max(moved, key=lambda level: (level.stays, level.hops))
        other = _partner(tally, one, lambda level: (max(level.stays, level.dots), level.feeds))
        if other is None:
            return one, None, _FIRM
        if not other.stays:  # it is a dot's, or else nothing would be drawn at it
            late_lift = bool(tally.unset_moves and one.feeds)  # which looks like one dot
            dots = other.dots if one.is_travel_like() or not one.feeds else 0
            return (one, other, _FIRM) if dots > late_lift else (other, one, 0 if dots else _FIRM)
        if self._feeds and bool(one.rapids) != bool(other.rapids):
            return (one, other, _FIRM) if one.rapids else (other, one, _FIRM)
        lead = tally.lead(one, other) + 2 * is_z * _sign(one.value - other.value)
        up, down = (one, other) if lead > 0 else (other, one)
        return up, down, abs(lead) - (is_z and up.value < down.value)

    def _by_one_level(
        self, pen: str, tally: _Tally, only: _Level, given: "float | None", forced: bool
    ) -> "Verdict | None":
        value = only.value
        if given is not None and pen == "z":
            return Verdict(pen, given, given)
        if given is not None and given != value:
            return _between(pen, value, given)
        if pen == "z" and (value < 0 or (value == 0 and tally.unset_feeds)):
            return Verdict(pen)
        if forced or (pen in ("m280", "m300") and not only.rapids):
            return Verdict(pen, value, value) if pen == "z" else _between(pen, value + 1, value)
        return None

    def _explains(self, verdict: Verdict, tally: _Tally, up: _Level, down: "_Level | None") -> bool:
        """Whether a signal tells travel from drawing, and is not a focus height or a power."""
        low = [level for level in tally.levels if verdict.lowers(level.value)]
        rapids_down = sum(level.rapids for level in low)
        rapids_up = sum(level.rapids for level in tally.levels) - rapids_down
        if self._feeds and rapids_down > rapids_up:
            return False
        if self._feeds and not any(level.feeds for level in low):  # only dots could be drawn
            fed = tally.unset_feeds > 1 or (up.feeds and (up.rapids or not up.is_travel_like()))
            if fed or not any(level.dots or level.rapids for level in low):
                return False
        if verdict.pen == "z":  # if the spindle changes at one depth, that is what decides
            lit = sum(level.lit_feeds for level in low)
            return lit in (0, sum(level.feeds for level in low))
        if verdict.pen != "m3s":
            return True
        if down is None or not (up.value and down.value) or (rapids_down and self._feeds):
            return False
        if any(level is not up and level is not down for level in tally.moved()):
            return False
        if up.rapids and not up.feeds:
            return tally.visits > 2 or bool(down.feeds)
        # With G1 at both, they are two powers unless the file treats them as a servo's angles.
        steady = not (tally.set_while_moving or self._moved_while_off)
        return steady and tally.visits > 2 and up.is_travel_like()

    def _by_spindle(self) -> Verdict:
        tally = self._spindle
        off, on = _Level(0), _Level(1)
        for level in tally.levels:
            on, off = (level, off) if level.value else (on, level)
        if not self._armed_moves:
            if on.dots and (off.is_travel_like() or not off.feeds):
                return self._by_switch("m3")
            by_power = self._powered_feeds and self._unpowered_feeds
            return self._by_switch("s" if by_power else "g0")
        if on.rapids and not on.feeds and (off.feeds or (off.dots > 1 and not off.stays)):
            return self._by_switch("m5")
        verdict = self._by_switch("m3")
        powers = self._tallies[3]
        if (
            sum(level.value > 0 for level in powers.moved()) > 1 or tally.set_while_moving
        ):  # as a laser has them
            if not (self._moved_while_off or self._rapids or powers.set_while_moving):
                verdict.rival = self._by_level("m3s", None, True)
        elif not off.stays:
            if off.dots > 1 and on.is_travel_like():
                verdict = self._by_switch("m5")
                verdict.rival = self._by_switch("m3")
        elif not (self._feeds and off.rapids):  # G0 says nothing
            lead = tally.lead(off, on) + 2
            if lead < _FIRM:
                usual, inverted = verdict, self._by_switch("m5")
                verdict, rival = (inverted, usual) if lead < 0 else (usual, inverted)
                verdict.rival = rival if lead > -_FIRM - 1 else None
        return verdict

    def _by_switch(self, pen: str) -> Verdict:
        verdict = Verdict(pen)
        verdict.rapids_draw = pen in ("m3", "m5") and not self._feeds
        return verdict


def _partner(tally: _Tally, one: _Level, weight: "Weight") -> "_Level | None":
    """The weightiest of the other levels, and of equals the farthest."""
    others = [level for level in tally.levels if level is not one]
    if not others:
        return None
    return max(others, key=lambda level: (weight(level), abs(level.value - one.value)))


def _marks_at_or_below_0(tally: _Tally, down: _Level) -> bool:
    """Whether a file draws at or below Z0, and does not just start or park there."""
    marks = sum(level.feeds + level.dots for level in tally.levels if level.value <= 0)
    return down.value <= 0 or marks > 2


def _between(pen: str, up: float, down: float) -> Verdict:
    return Verdict(pen, down, (up + down) / 2, down < up)


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)
