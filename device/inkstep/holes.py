"""Plugs the small holes that loading code leaves in the heap, while speed matters.

To allocate anything over 16 bytes, MicroPython searches from the first free block. So a hole near
the start makes each such object cost a walk past all of the firmware, and most calls allocate their
own frame. That takes a third of the processor.

A hole that opens later soon fills with garbage, unless a loop's outermost call keeps taking it for
its frame. So the loops that run G-code drop a crumb between calls: a tuple that nothing uses.
"""

import gc


def plug() -> object:
    """Fill the holes of under 512 bytes, for as long as the result is kept."""
    gc.collect()
    try:
        beyond = (0,) * 2048  # larger than any hole that matters
        large = [(0,) * 126]  # takes up the other holes for a moment
        while id(large[-1]) < id(beyond):
            large.append((0,) * 126)
    except MemoryError:
        return None
    plugs: object = ()
    while id(plugs := (plugs,)) < id(beyond):  # a tuple of one takes one block
        pass
    large.clear()
    return plugs
