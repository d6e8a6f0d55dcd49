"""The planner's decisions: how fast a block may begin, go and end.

They are made for every block, so they are in viper: Python that is compiled to machine code, with
32-bit integers and no garbage. A call from viper gives an object, which `int()` turns back.

    a, b       the heading: how far each motor moves per mm of path, from -2 to 2. ONE is 1.
    speeds     along the tool's path. TOP is the machine's max_speed.
    shares     of the machine's acceleration. ONE is all of it.
    span_us    a block's length, as the microseconds that it would take at max_speed

Blocks hold speeds squared. Speed² changes in proportion to distance, so looking back is adding.
"""

from inkstep.compat import const, micropython, ptr32
from inkstep.motion.maths import hypot, root, scale

ONE = const(8192)
TOP = const(32000)
FASTEST = const(1024000000)  # TOP²
TURN_PERCENT = const(70)  # of a motor's acceleration, the most that following a curve may use
_MEMORY_US = const(10000)  # of travel, over which a curve's bend is averaged
_LONG = const(100000000)  # substeps; a line this long has no room for extra beats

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

# The words of `Planner.state`. Those in pairs are for motor a, then b.
SPEEDS = const(0)  # each motor's limit
SHARES = const(2)
JUMP = const(4)  # speed * turn at a slight corner
BRISK = const(5)  # speed² / radius, as a span, that takes all of the acceleration
PERIODS = const(6)  # share * PERIOD for each unit of ACCEL
SHARE = const(7)  # the most that the next block may use
OVERRIDE = const(8)  # the next block's feed override: percent²
LAST_SPAN = const(9)  # of the block before; 0 after a stop
LAST_HEADING = const(10)
_LAST_SPEED = const(12)
_BEND = const(13)  # how much the heading has changed lately
_SPARE = const(15)  # the shares that following that bend leaves
STATE_WORDS = const(17)
BIAS = const(65536)  # added to the signed words, as a 64-bit MicroPython reads them as unsigned


@micropython.viper
def most_along(a: int, b: int, most: int, most_a: int, most_b: int) -> int:
    """The most speed or acceleration along a heading, up to `most`, within each motor's limit."""
    a, b = a if a > 0 else 0 - a, b if b > 0 else 0 - b
    if a and most > most_a * ONE // a:
        most = most_a * ONE // a
    if b and most > most_b * ONE // b:
        most = most_b * ONE // b
    return most


@micropython.viper
def count_beats(delta_a: int, delta_b: int, span_us: int, feed: int, limit: int) -> int:
    """A line's beats: one a step, or up to 8 if they can last 32 µs, so both motors step evenly."""
    longest = delta_a if delta_a > 0 else 0 - delta_a
    if delta_b > longest or 0 - delta_b > longest:
        longest = delta_b if delta_b > 0 else 0 - delta_b
    a_step = int(scale(span_us, TOP, int(root(feed, limit)) + 1)) // ((longest >> 3) + 1)
    if a_step < 1 or longest > _LONG:
        a_step = 1
    return (longest * (a_step if a_step < 8 else 8) + 255) >> 8


@micropython.viper
def _corner(state: ptr32, a: int, b: int, sharp: object) -> int:
    """The speed that the corner before a block allows."""
    change = int(hypot(a + BIAS - state[LAST_HEADING], b + BIAS - state[LAST_HEADING + 1]))
    if change <= 3:  # straight on, but for rounding
        return TOP
    size, share = int(hypot(a, b)), int(most_along(a, b, ONE, state[SHARES], state[SHARES + 1]))
    if 4 * change > size:
        return int(sharp(change, size, share))  # type: ignore[operator]
    jump = state[JUMP] if share == ONE else state[JUMP] * int(root(share * ONE, ONE)) // ONE
    return jump * size // change


@micropython.viper
def _curve(state: ptr32, a: int, b: int, span_us: int, speed: int) -> int:
    """The most of `speed` at which the motors can follow the curve that slight corners make.

    That takes speed² * bend of each motor's acceleration. The bend is an average, because
    coordinates rounded to a micrometre make the single corners of a dense curve very uneven.
    """
    change_a, change_b = a + BIAS - state[LAST_HEADING], b + BIAS - state[LAST_HEADING + 1]
    memory_us = state[_LAST_SPEED] * _MEMORY_US // TOP
    both_us = memory_us + state[LAST_SPAN]
    bend_a = ((state[_BEND] - BIAS) * memory_us + (both_us >> 1)) // both_us + change_a
    bend_b = ((state[_BEND + 1] - BIAS) * memory_us + (both_us >> 1)) // both_us + change_b
    if (change_a * change_a >> 1) + (change_b * change_b >> 1) > (a * a + b * b) >> 2:
        state[_BEND] = state[_BEND + 1] = BIAS  # a real corner says nothing about what follows
    else:
        state[_BEND], state[_BEND + 1] = bend_a + BIAS, bend_b + BIAS

    window_us = memory_us + ((state[LAST_SPAN] + span_us) >> 1)
    wanted = int(scale(speed * speed // window_us, ONE, state[BRISK]))  # for a bend of ONE
    most_a, most_b = state[SHARES] * TURN_PERCENT // 100, state[SHARES + 1] * TURN_PERCENT // 100
    pull = int(most_along(bend_a, bend_b, wanted, most_a, most_b))
    state[_SPARE] -= (bend_a if bend_a > 0 else 0 - bend_a) * pull // ONE
    state[_SPARE + 1] -= (bend_b if bend_b > 0 else 0 - bend_b) * pull // ONE
    if pull < wanted:
        return int(root(scale(speed * speed, scale(pull, TOP, wanted), TOP), speed))
    return speed


@micropython.viper
def plan(
    state: ptr32, queue: ptr32, block: int, a: int, b: int, span_us: int, limit: int, sharp: object
) -> int:
    """Give a block its speeds, from its LENGTH, PERIOD and FEED. Returns the speed at its start.

    `limit` is what the motors allow, and `sharp` is `Planner.sharp_corner`.
    """
    state[_SPARE], state[_SPARE + 1] = state[SHARES], state[SHARES + 1]
    speed = 0
    if state[LAST_SPAN]:
        speed = int(_corner(state, a, b, sharp))
        speed = int(_curve(state, a, b, span_us, speed if speed < limit else limit))
    state[LAST_SPAN], state[_LAST_SPEED] = span_us, speed
    state[LAST_HEADING], state[LAST_HEADING + 1] = a + BIAS, b + BIAS

    share = most_along(a, b, state[SHARE], state[_SPARE], state[_SPARE + 1])
    accel = int(scale(queue[block + PERIOD], share, state[PERIODS]))
    accel = 1 if accel < 1 else accel if accel < FASTEST >> 1 else FASTEST >> 1
    beats, fastest = queue[block + LENGTH] >> 8, limit * limit if limit else 1
    if queue[block + FEED] > fastest:
        queue[block + FEED] = fastest
    cruise = queue[block + FEED]
    if state[OVERRIDE] != 10000:
        cruise = int(scale(cruise, state[OVERRIDE], 10000)) + 1
    queue[block + CRUISE] = cruise if cruise < fastest else fastest
    queue[block + ACCEL] = accel
    queue[block + CORNER] = speed * speed
    queue[block + GAIN] = accel * beats if beats < FASTEST // accel else FASTEST
    queue[block + LIMIT] = fastest
    return speed


@micropython.viper
def look_back(queue: ptr32, slot: int, mask: int, count: int) -> int:
    """Let the `count` blocks before `slot` end as fast as their successors can start.

    Returns how many of them it did not need to change.
    """
    block = slot * WORDS
    while count > 0:
        entry = queue[block + EXIT] + queue[block + GAIN]
        if entry > queue[block + CORNER]:
            entry = queue[block + CORNER]
        if entry > queue[block + CRUISE]:
            entry = queue[block + CRUISE]
        slot = (slot - 1) & mask
        block = slot * WORDS
        if entry <= queue[block + EXIT]:
            break  # nothing further back can gain either
        queue[block + EXIT] = entry
        count -= 1
    return count
