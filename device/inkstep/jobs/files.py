"""Reads a job file, plain or gzipped, in constant memory."""

import binascii

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_LONGEST_LINE = const(512)


def _open(path: str, prefix: str = "") -> "Any":
    try:
        return open(path, "rb")
    except OSError:
        raise MachineError(prefix + "cannot open the file", 60)


def fingerprint(path: str, meanwhile: "Callable[[], object]" = int) -> str:
    """Stands for a file's contents. A large file takes seconds, so it calls `meanwhile` often."""
    crc, chunk = 0, b"."
    with _open(path, path + ": ") as file:
        while chunk:
            chunk = file.read(128)
            crc = binascii.crc32(chunk, crc)
            meanwhile()
    return "%08x" % crc


def _window_bits(most: int) -> int:
    """inkstep compresses with a 1 KB window. gzip itself uses 32 KB, if that can be spared."""
    try:
        return 15 if most == 15 and bytearray(48_000) else 10
    except MemoryError:
        return 10


def read_lines(path: str, size: int, bits: int = 15) -> "Iterator[list[bytes]]":
    """A file's lines, about `size` bytes at a time. Raises MachineError if it cannot be read."""
    with _open(path) as file:
        chunk = file.read(3)
        if chunk[:2] in (b"\xff\xfe", b"\xfe\xff"):
            raise MachineError("the file is UTF-16: send it with `inkstep upload`", 61)
        rest = b"" if chunk == b"\xef\xbb\xbf" else chunk
        stream = file
        if chunk[:2] == b"\x1f\x8b":
            import deflate

            file.seek(0)
            stream, rest = deflate.DeflateIO(file, deflate.GZIP, _window_bits(bits), True), b""
        with stream:
            while chunk:
                try:
                    chunk = stream.read(size)
                except (OSError, EOFError, MemoryError):
                    message = "the file is damaged, or gzipped with too large a window"
                    raise MachineError(message, 61)
                lines = chunk.splitlines(True)
                lines[:1] = (rest + lines[0] if lines else rest).splitlines(True)
                rest = lines.pop() if chunk else b""  # it may go on in the next chunk
                if lines:
                    yield lines
                if len(rest) > _LONGEST_LINE:
                    raise MachineError("the line is longer than %d characters" % _LONGEST_LINE, 11)
