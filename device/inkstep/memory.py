"""Living in a small heap, such as a Black Pill's 85 KB.

MicroPython never moves an object. So after a while the free heap is in small pieces, while an open
file and an inflater each need large ones.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from inkstep.settings import Config

# On a small heap the queue is short, optional modules stay unloaded, and these modules are
# dropped after each use.
PASSING = (
    "settings storage assembly ports.rp2_program protocols.grbl_commands protocols.grbl_settings"
)

_free = 1 << 30
if sys.implementation.name == "micropython":
    gc.collect()
    _free = gc.mem_free()  # type: ignore[attr-defined]
small = _free < 140_000
# The last file and inflater. Though closed, they keep their blocks whole for the next ones.
_file: "Any" = None
_inflater: "Any" = None


def open_file(path: str, mode: str = "rb") -> "Any":
    """As `open`, in the place of the file before."""
    global _file
    if not small:
        return open(path, mode)
    if _file:
        _file = None
        gc.collect()
    _file = open(path, mode)
    return _file


def inflate(file: "Any", form: int, window_bits: int) -> "Any":
    """As `deflate.DeflateIO`, in the place of the one before. Closing it closes `file`."""
    global _inflater
    if small:
        _inflater = None
        gc.collect()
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
        if sys.modules.pop(path, None):
            parent, _, child = path.rpartition(".")
            delattr(sys.modules[parent], child)
