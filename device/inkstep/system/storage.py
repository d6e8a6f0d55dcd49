"""Small JSON files that survive a power cut in mid-write.

A file is a checksum line and a JSON line. The last good one is kept as NAME.bak. Writing flash
masks interrupts, so write only at a standstill.
"""

import binascii
import json
import os

import inkstep
from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def _checksum(text: bytes) -> bytes:
    return str(binascii.crc32(text)).encode()


def _read(path: str) -> "Any":
    """The file's contents; None if it is missing, False if it is damaged."""
    try:
        with open(path, "rb") as file:
            checksum, text = file.readline(), file.read()
    except OSError:
        return None
    return checksum.strip() == _checksum(text) and bool(text) and json.loads(text)


def read(name: str, say: "Callable[[str], object] | None" = None) -> "Any":
    """What was last written in full, or None. Damage is reported to `say`, or printed."""
    path = inkstep.ROOT + name
    value = _read(path)
    if value:
        return value
    backup = _read(path + ".bak") or None
    if value is False:
        outcome = "using the last good one" if backup else "ignored"
        (say or print)("[MSG:%s is damaged; %s]" % (name, outcome))
    return backup


def write(name: str, value: "dict[str, Any]") -> None:
    path = inkstep.ROOT + name
    text = json.dumps(value).encode()
    with open(path + ".new", "wb") as file:
        file.write(_checksum(text) + b"\n" + text)
    if _read(path):
        os.rename(path, path + ".bak")
    os.rename(path + ".new", path)
    sync()


def remove(name: str) -> None:
    for suffix in (".new", ".bak", ""):  # oldest first, so that a power cut revives nothing
        try:
            os.remove(inkstep.ROOT + name + suffix)
        except OSError:
            pass
    sync()


def sync() -> None:
    """Finish writing to the flash."""
    if hasattr(os, "sync"):
        os.sync()  # an STM32 would otherwise flush its cache seconds later, perhaps in mid-move
