"""A sketchy wobble. It depends only on the place, so every source gives the same drawing."""

from math import ceil, sin, sqrt

from inkstep import hooks

SETTINGS = hooks.settings(size_mm=0.4, piece_mm=0.5)


@hooks.path
def wobble(start: hooks.Point, end: hooks.Point) -> hooks.Points:
    (x0, y0), dx, dy = start, end[0] - start[0], end[1] - start[1]
    count, size = ceil(sqrt(dx * dx + dy * dy) / SETTINGS["piece_mm"] - 0.01), SETTINGS["size_mm"]
    for i in range(1, count + 1):
        x, y = x0 + dx * i / count, y0 + dy * i / count
        yield x + size * sin(1.3 * y + 0.4 * x), y + size * sin(1.1 * x - 0.3 * y)
