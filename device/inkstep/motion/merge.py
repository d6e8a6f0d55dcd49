"""Merges short lines, so that the planner has fewer blocks to make.

         .  .  .  o  .  .        Each dot is a line's end. Those that stay within `chord_tolerance`
    o  '            `  .  `  o   of one straight line, the chord, need no block of their own.

On a laser, the lines along a chord may each have a power. They then become one row of pixels:

    lines     |-- S10 --|- S40 -|------ S255 ------|
    pixels    | 10 | 10 | 40 | 40 | 255 | 255 | 255 |     all as long as the shortest line

The first line's `span` says how many go together, and each one's `pixels` how many it fills.
"""

# Viper takes `object` for any Python value, None included.
# mypy: disable-error-code="attr-defined, index, arg-type, return"
from array import array

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion.moves import DYNAMIC, GREYS, LINE, PER_MM

if TYPE_CHECKING:
    from inkstep.motion.moves import Moves
    from inkstep.motion.paths import Paths

_MOST_LINES = const(32)  # in one chord
_LONGEST_RUN = const(32)  # pixels of one power; a longer line is better off as a block of its own
# A resumed job draws its last block again, so a chord is kept to 30 ms of travel, or else to 4 mm.
_FEED_PER_REACH = const(200)
_LEAST_REACH = const(40000)
_MOST_REACH = const(250000)
_ROUNDING = const(10)  # G-code has whole micrometres


@micropython.viper
def _along(
    xs: ptr32, ys: ptr32, first: int, count: int, mask: int, tolerance: int, reach: int
) -> bool:
    """Whether `count` lines from slot `first` go in order along one chord, within `reach`."""
    x0, y0 = xs[(first - 1) & mask], ys[(first - 1) & mask]
    x, y = xs[(first + count - 1) & mask] - x0, ys[(first + count - 1) & mask] - y0
    width, height = x if x > 0 else 0 - x, y if y > 0 else 0 - y
    length = width + (height >> 2) if width > height else height + (width >> 2)  # or 12 % less
    if length > reach:
        return False
    shift = 0  # so that products fit 32 bits
    while length >> shift > 15000:
        shift += 1
    x, y, length = x >> shift, y >> shift, length >> shift
    allowed, reached, far = tolerance * length >> shift, 0, 2 * length
    for slot in range(first, first + count - 1):
        px, py = (xs[slot & mask] - x0) >> shift, (ys[slot & mask] - y0) >> shift
        if px > far or py > far or 0 - px > far or 0 - py > far:
            return False
        along, across = px * x + py * y, px * y - py * x
        if across >= allowed or 0 - across >= allowed or along < reached:
            return False
        reached = along
    return reached < x * x + y * y


@micropython.viper
def _cut_into_pixels(
    ends: ptr32, pixels: ptr32, shares: ptr32, first: int, count: int, mask: int, tolerance: int
) -> int:
    """Put in `shares` the pixels of each line, if equal pixels can have their edges at all `ends`.

    Returns how many that is in all, or else 0. A cluster has `pixels` already, and keeps them.
    """
    start = ends[(first - 1) & mask]
    way = 1 if ends[(first + count - 1) & mask] > start else -1
    pitch = _MOST_REACH << 4
    for slot in range(first, first + count):
        length = way * (ends[slot & mask] - ends[(slot - 1) & mask]) << 4
        if pixels[slot & mask]:
            length //= pixels[slot & mask]
        if length < pitch:
            pitch = length
    if pitch < 1:
        return 0
    total = 0
    for slot in range(first, first + count):
        share = pixels[slot & mask]
        if not share:
            share = (
                (way * (ends[slot & mask] - ends[(slot - 1) & mask]) << 4) + (pitch >> 1)
            ) // pitch
            if share > _LONGEST_RUN:
                return 0
        shares[slot - first] = share
        total += share
    length, done = way * (ends[(first + count - 1) & mask] - start), 0
    for slot in range(first, first + count):
        done += shares[slot - first]
        error = way * (ends[slot & mask] - start) * total - length * done
        if error > tolerance * total or 0 - error > tolerance * total:
            return 0
    return total


@micropython.viper
def _merge(
    merger: object,
    moves: object,
    kinds: ptr32,
    xs: ptr32,
    ys: ptr32,
    feeds: ptr32,
    tools: ptr32,
    pixels: ptr32,
    spans: ptr32,
    shares: ptr32,
) -> object:
    first, end, mask = int(moves.merged), int(moves.checked), int(moves.mask)
    tolerance, most_pixels = int(merger.tolerance), int(merger.most_pixels)
    most, line, greys = int(merger.most_lines), int(LINE), int(GREYS)
    must_match = int(DYNAMIC) if most_pixels else -1  # of the tool's setting
    guess = most
    while first != end:
        # The lines that could go together at all, and how many of them have the same power.
        count, even = 1, 0 if tools[first] & greys else 1
        while kinds[first] == line and count < guess:
            slot = (first + count) & mask
            if slot == end or kinds[slot] != line or feeds[slot] != feeds[first]:
                break
            if (tools[slot] ^ tools[first]) & must_match:
                break
            if even == count and tools[slot] == tools[first]:
                even += 1
            count += 1

        reach = feeds[first] // _FEED_PER_REACH if count > 1 else 0
        reach = _LEAST_REACH if reach < _LEAST_REACH else reach
        reach = _MOST_REACH if reach > _MOST_REACH else reach
        while count > 1 and not _along(xs, ys, first, count, mask, tolerance, reach):
            count = guess = count * 3 >> 2
        guess = guess + 2 if guess + 2 < most else most  # the next chord is likely to be similar

        while count > 1 and count > even:
            last, before = (first + count - 1) & mask, (first - 1) & mask
            dx, dy = xs[last] - xs[before], ys[last] - ys[before]
            ends = xs if (dx if dx > 0 else 0 - dx) > (dy if dy > 0 else 0 - dy) else ys
            total = int(
                _cut_into_pixels(ends, pixels, shares, first, count, mask, tolerance + _ROUNDING)
            )
            if 0 < total <= most_pixels:
                for slot in range(count):
                    pixels[(first + slot) & mask] = shares[slot]
                break
            count >>= 1
        spans[first] = count
        first = (first + count) & mask


class Merger:
    """`most_pixels` is the longest row that the tool takes, or 0 for a pen."""

    def __init__(self, paths: "Paths", most_pixels: int) -> None:
        self.paths, self.most_pixels = paths, most_pixels
        self.tolerance = int(paths.chord_tolerance_mm * PER_MM)
        self.shares = array("i", range(_MOST_LINES))

    def merge(self, moves: "Moves") -> None:
        """Give a `span` to the moves from `merged` to `checked`."""
        self.most_lines = _MOST_LINES if self.paths.runs is not False else 1
        columns = moves.kind, moves.x, moves.y, moves.feed, moves.tool, moves.pixels, moves.span
        _merge(self, moves, *columns, self.shares)
