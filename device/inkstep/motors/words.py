"""Where the engine keeps an axis's pins and steps. See `ink_axis` in native/engine/engine.h."""

from inkstep.compat import const

STEP_PIN = const(0)
DIRECTION_PIN = const(1)
COILS = const(2)
PHASE = const(3)  # counts every step made, and is not changed by homing or zeroing


def word(axis: int, field: int) -> int:
    """The index in `engine.state`."""
    return 32 + 12 * axis + field
