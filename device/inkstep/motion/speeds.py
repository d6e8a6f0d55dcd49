"""The planner's decisions: how fast a block may go and begin, and how hard it may accelerate.

They are made for every block, so they are in viper, with 32-bit integers:

    a, b       the heading: how far each motor moves per mm of path, from -2 to 2. ONE is 1.
    speeds     along the tool's path. TOP is the machine's max_speed.
    shares     of the machine's acceleration. ONE is all of it.
    span_us    a block's length, as the microseconds that it would take at max_speed

blocks.py asks `top_speed`, `plan` and `acceleration` about each line, in that order. For an arc,
`arc_speed` and `arc_share` take the place of the first.
"""

from inkstep.compat import const, micropython, ptr32
from inkstep.motion.maths import hypot, root, scale

ONE = const(8192)
TOP = const(32000)
FASTEST = const(1024000000)  # TOP²
TURN_PERCENT = const(70)  # of a motor's acceleration, the most that following a curve may use
_FLOWING_PERCENT = const(86)  # the same for an arc with no corner before it to speed up from
_MEMORY_US = const(10000)  # of travel, over which a curve's bend is averaged

# The words of `Planner.state`. Those in pairs are for motor a, then b.
SPEEDS = const(0)  # each motor's limit
SHARES = const(2)  # likewise for acceleration; a ramp along the path has a limit of its own
JUMP = const(4)  # speed * turn at a slight corner
BRISK = const(5)  # speed² / radius, as a span, that takes all of the acceleration
LAST_SPAN = const(6)  # of the block before; 0 after a stop
LAST_HEADING = const(7)
_LAST_SPEED = const(9)
_BEND = const(10)  # how much the heading has changed lately
_SPARE = const(12)  # the shares that following that bend leaves
STATE_WORDS = const(14)
BIAS = const(65536)  # added to the signed words, as a 64-bit MicroPython reads them as unsigned


@micropython.viper
def top_speed(state: ptr32, a: int, b: int) -> int:
    """The speed that both motors allow along a heading. A lower feed takes its place."""
    return int(most_along(a, b, TOP, state[SPEEDS], state[SPEEDS + 1]))


@micropython.viper
def arc_speed(state: ptr32, a: int, b: int, reach: int, radius_us: int) -> int:
    """The top speed on an arc. It has to suit every heading, so both motors count as at `reach`."""
    change = int(hypot(a + BIAS - state[LAST_HEADING], b + BIAS - state[LAST_HEADING + 1]))
    percent = _FLOWING_PERCENT if state[LAST_SPAN] and change < ONE // 32 else TURN_PERCENT
    speed = int(top_speed(state, reach, reach))
    most = int(most_along(reach, reach, ONE, state[SHARES], state[SHARES + 1])) * percent // 100
    pull = int(scale(speed * speed // radius_us, ONE, state[BRISK]))
    return int(root(scale(speed * speed, most, pull), speed)) if pull > most else speed


@micropython.viper
def arc_share(state: ptr32, reach: int, radius_us: int, speed: int) -> int:
    """The share that turning at that speed leaves, at right angles, for speeding up and braking."""
    most = int(most_along(reach, reach, ONE, state[SHARES], state[SHARES + 1]))
    pull = int(scale(speed * speed // radius_us, ONE, state[BRISK]))
    return int(root(most * most - pull * pull, most)) if pull < most else 1


@micropython.viper
def plan(state: ptr32, a: int, b: int, span_us: int, limit: int, sharp: object) -> int:
    """The speed at which a block may begin, up to `limit`. `sharp` is `Planner.sharp_corner`."""
    state[_SPARE], state[_SPARE + 1] = state[SHARES], state[SHARES + 1]
    speed = 0
    if state[LAST_SPAN]:
        speed = int(_corner(state, a, b, sharp))
        speed = int(_curve(state, a, b, span_us, speed if speed < limit else limit))
    state[LAST_SPAN], state[_LAST_SPEED] = span_us, speed
    state[LAST_HEADING], state[LAST_HEADING + 1] = a + BIAS, b + BIAS
    return speed


@micropython.viper
def acceleration(state: ptr32, a: int, b: int, most: int) -> int:
    """The share for speeding up and braking in that block: what its curve leaves, up to `most`."""
    return int(most_along(a, b, most, state[_SPARE], state[_SPARE + 1]))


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
    lasting_us = speed * _MEMORY_US // TOP
    turn, size = (change_a * change_a >> 1) + (change_b * change_b >> 1), (a * a + b * b) >> 1
    if turn > size >> 4 and state[LAST_SPAN] > lasting_us and span_us > lasting_us:
        # It is over 14 degrees, and no other corner is near: this is no curve.
        state[_BEND] = state[_BEND + 1] = BIAS
        return speed
    if turn > size >> 1:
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
