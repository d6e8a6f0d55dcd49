"""Reads a job file, plain or gzipped, in constant memory."""

import binascii

from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.system.settings import Config

_LONGEST_LINE = const(512)


def _open(path: str, prefix: str = "") -> "Any":
    try:
        return open(path, "rb")
    except OSError:
        raise MachineError(prefix + "cannot open the file", 60)


def fingerprint(path: str, meanwhile: "Callable[[], object]" = int, size: int = 4096) -> str:
    """Stands for a file's contents. A large file takes a while, so it calls `meanwhile` often."""
    crc, chunk = 0, memoryview(bytearray(size))
    with _open(path, path + ": ") as file:
        while count := file.readinto(chunk):
            crc = binascii.crc32(chunk[:count], crc)
            meanwhile()
    return "%08x" % crc


class Reader:
    """Raises MachineError if the file cannot be read."""

    def __init__(self, path: str, config: "Config") -> None:
        self.stream = self.file = file = _open(path)
        self.chunk_bytes = config.get("read_bytes", 1024)
        self.rest = start = file.read(3)
        self.size = file.seek(0, 2)
        file.seek(len(start))
        if start == b"\xef\xbb\xbf":
            self.rest = b""
        elif start[:2] == b"\x1f\x8b":
            import deflate

            file.seek(0)
            bits = config.get("gzip_window_bits", 15)  # as gzip uses; inkstep's own files need 10
            self.stream, self.rest = deflate.DeflateIO(file, deflate.GZIP, bits, True), b""
        elif start[:2] in (b"\xff\xfe", b"\xfe\xff"):
            self.close()
            raise MachineError("the file is UTF-16: send it with `inkstep upload`", 61)

    def read(self) -> bytes:
        """The next whole lines, or nothing at the end."""
        while True:
            if len(self.rest) > _LONGEST_LINE:
                raise MachineError("the line is longer than %d characters" % _LONGEST_LINE, 11)
            try:
                chunk = self.stream.read(self.chunk_bytes)
            except (OSError, EOFError, MemoryError):
                raise MachineError("the file is damaged, or gzipped with too large a window", 61)
            text = self.rest + chunk
            # A CR at the very end may be half of a CR LF.
            cut = (text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1) if chunk else len(text)
            self.rest = text[cut:]
            if cut or not chunk:
                return text[:cut]

    def percent(self) -> int:
        """How much has been read."""
        return int(self.file.tell() * 100.0 / (self.size or 1))

    def close(self) -> None:
        self.stream.close()
