"""Models of the linkages, written apart from the firmware's so that each checks the other.

Each module has a `Model(options, model)` with `forward(a, b)`, which takes arrays, `inverse(x, y)`
for the starting point, and `switch_axes(a, b)`: the two coordinates that the switches sense.
"""
