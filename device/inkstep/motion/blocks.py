"""Writes the planner's blocks into the engine's queue, and looks back along it.

This runs for every block, so it is in viper: Python that is compiled to machine code, with 32-bit
integers and no garbage. A call from viper gives an object, which `int()` turns back.

The engine works in beats, in each of which a motor steps at most once. Blocks hold speeds squared.
Speed² changes in proportion to distance, so looking back is adding.
"""

# Viper has no name for None but `object`.
# mypy: disable-error-code="return"
from array import array
from struct import pack_into

from inkstep.compat import TYPE_CHECKING, const, micropython, ptr32
from inkstep.motion.maths import scale
from inkstep.motion.moves import FEED_PER_MM_S, PER_MM
from inkstep.motion.speeds import (
    FASTEST,
    ONE,
    TOP,
    acceleration,
    arc_share,
    arc_speed,
    plan,
    top_speed,
)

if TYPE_CHECKING:
    from inkstep.motion.engine import Engine

# A block's kind, and its flags.
LINE = const(0)
ARC = const(1)
DWELL = const(2)
SLACK = const(4)
DYNAMIC = const(8)
RAPID = const(16)

# The words of a block; see `ink_block` in native/engine/engine.h.
KIND = const(0)
EXIT = const(1)
CRUISE = const(2)
ACCEL = const(3)
LENGTH = const(4)
PERIOD = const(5)
TOOL = const(6)
FEED = const(7)
SHAPE = const(8)
TAG = const(14)
CORNER = const(15)  # speed² that the corner at its start allows
GAIN = const(16)  # speed² that it can shed over its length
LIMIT = const(17)  # speed² that the motors allow
WORDS = const(18)

# The words of `Planner.words`.
NEXT = const(0)  # where in the queue the next block begins
FRESH = const(1)  # blocks that the engine has not been told of
DUTY = const(2)
FLAGS = const(3)
PIXELS = const(4)
FIRST_PIXEL = const(5)
FEED_PERCENT = const(6)
RAPID_PERCENT = const(7)
_FEED = const(8)  # the last one asked for,
_SPEED = const(9)  # that as a speed,
_SQUARED = const(10)  # and squared
_END = const(11)  # of the queue
_TOP_FEED = const(12)
_US_PER_LENGTH = const(13)  # at max_speed, times 65536
_PERIOD_PER_LENGTH = const(14)  # a block's PERIOD * LENGTH / 16
_PERIODS = const(15)  # share * PERIOD for each unit of ACCEL
_TOP = const(16)  # this and the next are speeds.py's: viper takes an imported name for an object
_FASTEST = const(17)
SHARE = const(18)  # the most of the acceleration that a ramp may use

_LONGEST_US = const(250000000)
_LONG = const(100000000)  # substeps; a line this long has no room for extra beats


def setup(engine: "Engine", max_speed: float, ramp_s: float) -> "array[int]":
    """The words that the functions here share. `ramp_s` is the time from rest to `max_speed`."""
    tick_hz, per_length = engine.port.tick_hz, 1 / (max_speed * PER_MM)
    terms = max_speed * FEED_PER_MM_S, 65536e6 * per_length, 2.0 * tick_hz * TOP * per_length
    words = [0, 0, 0, 0, 0, 0, 100, 100, 0, TOP, FASTEST, len(engine.queue)]
    words += [round(min(each, FASTEST)) for each in terms]
    return array("i", words + [int(tick_hz * ramp_s * ONE / 16 / TOP) + 1, TOP, FASTEST, ONE])


@micropython.viper
def _set_feed(words: ptr32, feed: int) -> object:
    words[_FEED], words[_SPEED], words[_SQUARED] = feed, words[_TOP], words[_FASTEST]
    if 0 < feed < words[_TOP_FEED]:
        shift = 0  # so that a slow feed keeps its precision
        while shift < 15 and feed << (shift + 1) < words[_TOP_FEED]:
            shift += 1
        speed = int(scale(feed << shift, words[_TOP], words[_TOP_FEED]))
        words[_SPEED], words[_SQUARED] = speed >> shift, (speed * speed >> 2 * shift) | 1


@micropython.viper
def add_line(
    words: ptr32,
    queue: ptr32,
    state: ptr32,
    sharp: object,
    delta_a: int,
    delta_b: int,
    length: int,
    a: int,
    b: int,
    feed: int,
    tag: int,
) -> object:
    """Give a line its beats: one a step, or up to 8 if they can last 32 µs, for even steps."""
    if feed != words[_FEED]:
        _set_feed(words, feed)
    limit = int(top_speed(state, a, b))
    span_us = int(scale(words[_US_PER_LENGTH], length, 65536)) + 1
    longest = delta_a if delta_a > 0 else 0 - delta_a
    if delta_b > longest or 0 - delta_b > longest:
        longest = delta_b if delta_b > 0 else 0 - delta_b
    speed = words[_SPEED] if words[_SPEED] < limit else limit
    a_step = (
        span_us * words[_TOP] // (speed + 1)
        if span_us < 65536
        else int(scale(span_us, words[_TOP], speed + 1))
    )
    a_step //= (longest >> 3) + 1
    if a_step < 1 or longest > _LONG:
        a_step = 1
    beats = (longest * (a_step if a_step < 8 else 8) + 255) >> 8
    if beats < words[PIXELS]:
        beats = words[PIXELS]

    shape = words[NEXT] + SHAPE
    queue[shape], queue[shape + 1] = delta_a, delta_b
    queue[shape + 2] = queue[shape + 3] = 0  # for a third and a fourth motor
    queue[shape + 4], queue[shape + 5] = words[PIXELS], words[FIRST_PIXEL]
    period = int(scale(words[_PERIOD_PER_LENGTH], length, beats << 4)) + 1
    _add_block(
        words,
        queue,
        state,
        sharp,
        LINE,
        tag,
        feed,
        beats << 8,
        period,
        span_us,
        limit,
        words[SHARE],
        a,
        b,
    )


@micropython.viper
def add_arc(
    words: ptr32,
    queue: ptr32,
    state: ptr32,
    sharp: object,
    shape: object,
    beats: int,
    radius: int,
    length: int,
    reach: int,
    a: int,
    b: int,
    feed: int,
    tag: int,
) -> object:
    for i in range(6):
        queue[words[NEXT] + SHAPE + i] = int(shape[i])  # type: ignore[index]
    radius_us = int(scale(words[_US_PER_LENGTH], radius, 65536)) + 1
    span_us = int(scale(words[_US_PER_LENGTH], length, 65536)) + 1
    limit = int(arc_speed(state, a, b, reach, radius_us))
    share = int(arc_share(state, reach, radius_us, limit))
    period = int(scale(words[_PERIOD_PER_LENGTH], length, beats >> 4)) + 1
    _add_block(
        words, queue, state, sharp, ARC, tag, feed, beats, period, span_us, limit, share, a, b
    )


@micropython.viper
def _add_block(
    words: ptr32,
    queue: ptr32,
    state: ptr32,
    sharp: object,
    kind: int,
    tag: int,
    feed: int,
    length: int,
    period: int,
    span_us: int,
    limit: int,
    share: int,
    a: int,
    b: int,
) -> object:
    """Finish the next block, whose shape is written. It is `length` 256ths of a beat long.

    It sets off along (a, b), at up to a speed of `limit` and a `share` of the acceleration.
    """
    if feed != words[_FEED]:
        _set_feed(words, feed)
    block, fastest = words[NEXT], words[_FASTEST]
    corner = int(plan(state, a, b, span_us if span_us < _LONGEST_US else _LONGEST_US, limit, sharp))
    share = share if share < words[SHARE] else words[SHARE]
    accel = int(scale(period, acceleration(state, a, b, share), words[_PERIODS]))
    accel = 1 if accel < 1 else accel if accel < fastest >> 1 else fastest >> 1
    most = limit * limit if limit else 1
    cruise = asked = words[_SQUARED] if words[_SQUARED] < most else most
    percent = words[FEED_PERCENT] if feed else words[RAPID_PERCENT]
    if percent != 100:
        cruise = int(scale(asked, percent * percent, 10000)) + 1

    queue[block + KIND] = kind | words[FLAGS] | (0 if feed else RAPID)
    queue[block + LENGTH], queue[block + PERIOD] = length, period
    queue[block + TOOL], queue[block + TAG] = words[DUTY], tag
    queue[block + FEED], queue[block + LIMIT] = asked, most
    queue[block + CRUISE] = cruise if cruise < most else most
    queue[block + ACCEL], queue[block + CORNER], queue[block + EXIT] = accel, corner * corner, 0
    queue[block + GAIN] = accel * (length >> 8) if length >> 8 < fastest // accel else fastest
    words[NEXT] = block + WORDS if block + WORDS < words[_END] else 0
    words[FRESH] += 1


def add_dwell(
    words: "array[int]", queue: "array[int]", seconds: float, tick_hz: int, tag: int
) -> None:
    beats, block = int(seconds * 1000) + 1, words[NEXT]
    period = max(4096, int(seconds * tick_hz * 4096.0 / beats))
    pack_into("8i", queue, 4 * block, DWELL | words[FLAGS], 0, 0, 0, beats, period, words[DUTY], 0)
    pack_into("4i", queue, 4 * (block + TAG), tag, 0, 0, 0)
    words[NEXT] = (block + WORDS) % words[_END]
    words[FRESH] += 1


@micropython.viper
def look_back(words: ptr32, queue: ptr32, count: int, fresh: int) -> object:
    """Let each of the last `count` blocks end as fast as the one after it can start.

    That is no faster than its corner allows, and than it can brake from. The last `fresh` are new.
    """
    block = (words[NEXT] if words[NEXT] else words[_END]) - WORDS
    for behind in range(1, count):
        entry = queue[block + EXIT] + queue[block + GAIN]
        if entry > queue[block + CORNER]:
            entry = queue[block + CORNER]
        if entry > queue[block + CRUISE]:
            entry = queue[block + CRUISE]
        block = (block if block else words[_END]) - WORDS
        if entry > queue[block + EXIT]:
            queue[block + EXIT] = entry
        elif behind >= fresh:
            break  # nothing further back can gain either
