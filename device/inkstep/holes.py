"""Plugs the small holes that loading code leaves in the heap, while speed matters.

To allocate anything over 16 bytes, MicroPython searches from the first free block. So a hole near
the start makes each such object cost a walk past all of the firmware, and most calls allocate their
own frame. That nearly halves Python's speed.
"""

import gc


def plug() -> object:
    """Fill the holes, for as long as the result is kept. It takes about 50 ms."""
    gc.collect()
    try:
        beyond = (0,) * 4096  # too large for any hole
    except MemoryError:
        return None
    plugs: object = ()
    while id(plugs := (plugs,)) < id(beyond):  # a tuple of one takes one block
        pass
    return plugs
