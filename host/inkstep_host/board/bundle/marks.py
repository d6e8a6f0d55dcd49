"""The mark at the end of each .mpy file that inkstep installs. MicroPython does not read so far.

It tells inkstep's files from a user's, and records which source an edit beside one started from.
"""

import functools
import hashlib

from inkstep_host.board.bundle.modules import sources

_PREFIX = b"\ninkstep "
HASH_DIGITS = 8
SIZE = len(_PREFIX) + HASH_DIGITS


@functools.cache
def source_hash(module: str) -> str:
    """The start of a module's SHA-256. That of the package itself, "", covers every module."""
    paths = [sources()[module]] if module else sources().values()
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:HASH_DIGITS]


def mark(module: str) -> bytes:
    return _PREFIX + source_hash(module).encode()


def read(tail: bytes) -> str | None:
    """The hash in a file's last SIZE bytes, or None if the file is not marked."""
    return tail[len(_PREFIX) :].decode(errors="replace") if tail.startswith(_PREFIX) else None
