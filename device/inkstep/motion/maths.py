"""Arithmetic for the planner that fits viper's 32-bit integers."""

from inkstep.compat import const, micropython

_MOST = const(1024000000)


@micropython.viper
def scale(value: int, times: int, over: int) -> int:
    """value * times // over, to 14 bits or better, and at most 32000². None is negative."""
    while times >> 16:
        times >>= 1
        if value >> 29:
            over = (over + 1) >> 1
        else:
            value <<= 1
    whole = value // over
    if times and whole >= _MOST // times:
        return _MOST
    rest = value - whole * over
    while rest >> 15:
        rest, over = rest >> 1, over >> 1
    return whole * times + rest * times // over


@micropython.viper
def root(square: int, above: int) -> int:
    """The square root, rounded down, but at most `above`, from where Newton's method starts."""
    while above * above > square:
        above = (above + square // above) >> 1
    return above


@micropython.viper
def hypot(x: int, y: int) -> int:
    """The length of (x, y), to within 2, or 0.02 %. Each may be as large as 46000."""
    x, y = x if x > 0 else 0 - x, y if y > 0 else 0 - y
    if x < y:
        x, y = y, x
    if y == 0:
        return x
    extra = y * 7 >> 4
    for _ in range(3):  # (x + extra)² = x² + y², and each try is six times as close
        extra = y * y // (2 * x + extra)
    return x + extra + 1
