"""Living in a small heap, such as a Black Pill's 85 KB.

MicroPython never moves an object. So after a while the free heap is in small pieces, while an open
file and an inflater each need large ones.
"""

import gc
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from inkstep.system.settings import Config

# On a small heap the queue is short, optional modules stay unloaded, and these modules are
# dropped after each use.
PASSING = (
    "system.settings system.storage system.assembly jobs.waypoints motion.spline motion.homing "
    "ports.rp2_program protocols.grbl.commands protocols.grbl.settings"
)

_free = 1 << 30
if sys.implementation.name == "micropython":
    gc.collect()
    _free = gc.mem_free()  # type: ignore[attr-defined]
small = _free < 140_000
# The last two files and the last inflater. Though closed, they keep their blocks whole for the next
# ones. Each is let go just after a collection: small objects then have room elsewhere, and it is
# the request for the large block itself that collects the old one.
_files: "list[Any]" = [None, None]
_inflater: "Any" = None


def open_file(path: str, mode: str = "rb") -> "Any":
    """As `open`, in the place of the last file but one. The stack may still point to the last."""
    if not small:
        return open(path, mode)
    if mode == "rb":
        os.stat(path)  # a missing file must not cost the block
    gc.collect()
    _files[0] = _files[1]
    _files[1] = file = open(path, mode)
    return file


def inflate(file: "Any", form: int, window_bits: int) -> "Any":
    """As `deflate.DeflateIO`, in the place of the one before. Closing it closes `file`."""
    global _inflater
    if small:
        gc.collect()
        _inflater = None
    stream = __import__("deflate").DeflateIO(file, form, window_bits, True)
    _inflater = small and stream
    return stream


def engine_sizes(config: "Config") -> "Config":
    """`config` with a queue that there is room for."""
    if not small:
        return config
    return dict(config, lookahead=min(config["lookahead"], 16 if _free < 110_000 else 32))


def drop_passing() -> None:
    for name in PASSING.split() if small else ():
        path = "inkstep." + name
        parent, _, child = path.rpartition(".")
        if path in sys.modules and hasattr(sys.modules[parent], child):  # else it is still loading
            del sys.modules[path]
            delattr(sys.modules[parent], child)
