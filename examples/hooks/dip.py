"""Dip a brush in its pot after every 300 mm of drawing."""

from inkstep import hooks

POT_X, POT_Y, EVERY_MM = 5, 5, 300
left_mm = EVERY_MM


@hooks.path
def dip(start: hooks.Point, end: hooks.Point) -> hooks.Points:
    global left_mm
    here, there = complex(*start), complex(*end)
    while abs(there - here) > left_mm and not hooks.checking:  # a check uses no paint
        here += (there - here) / abs(there - here) * left_mm
        yield here.real, here.imag
        yield hooks.travel(POT_X, POT_Y)
        yield POT_X + 4, POT_Y  # stir
        yield hooks.travel(here.real, here.imag)
        left_mm = EVERY_MM
    left_mm -= 0 if hooks.checking else abs(there - here)
    yield end
