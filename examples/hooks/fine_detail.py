"""Slow down for fine detail: pieces under 1 mm go at 10 mm/s."""

from inkstep import hooks


@hooks.speed
def fine_detail(start: hooks.Point, end: hooks.Point, speed: float) -> float:
    short = (end[0] - start[0]) ** 2 + (end[1] - start[1]) ** 2 < 1
    return min(speed, 10) if short else speed
