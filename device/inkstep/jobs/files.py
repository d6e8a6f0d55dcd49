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


def fingerprint(path: str, meanwhile: "Callable[[], object]" = int, size: int = 2048) -> str:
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
        self.buffer = bytearray(config.get("read_bytes", 2048))
        self.most = len(self.buffer)  # to read at once
        self.cut = self.end = 0  # in the buffer, of the whole lines and of all that was read
        start, self.size = file.read(3), file.seek(0, 2)
        file.seek(3 if start == b"\xef\xbb\xbf" else 0)
        if start[:2] == b"\x1f\x8b":
            self.most = 512  # inflating is slow, and no watcher runs meanwhile
            self._inflate(config.get("gzip_window_bits", 15))
        elif start[:2] in (b"\xff\xfe", b"\xfe\xff"):
            self.close()
            raise MachineError("the file is UTF-16: send it with `inkstep upload`", 61)

    def _inflate(self, bits: int) -> None:
        """gzip itself needs a window of 15 bits, if there is room. inkstep's own files need 10."""
        import deflate

        self.file.seek(0)
        self.stream = deflate.DeflateIO(self.file, deflate.GZIP, bits, True)
        if bits > 10:
            try:
                self.end = self.stream.readinto(memoryview(self.buffer)[:1])
            except (OSError, EOFError):
                raise MachineError("the file is damaged", 61)
            except MemoryError:
                self.file.seek(3)
                if any(self.file.read(5)):  # a name or a date, which only gzip itself gives
                    raise MachineError("no room to unpack it: reset the board, or upload it", 61)
                self._inflate(10)

    def read(self) -> memoryview:
        """The next whole lines, or nothing at the end. They last until the next call."""
        while True:
            buffer, size = self.buffer, self.end - self.cut
            if size > _LONGEST_LINE:
                raise MachineError("the line is longer than %d characters" % _LONGEST_LINE, 11)
            buffer[:size] = buffer[self.cut : self.end]  # the line that was not whole
            if size == len(buffer):
                self.buffer = buffer = buffer + buffer
            try:
                count = self.stream.readinto(memoryview(buffer)[size : size + self.most])
            except (OSError, EOFError, MemoryError):
                raise MachineError("the file is damaged, or gzipped with too large a window", 61)
            self.cut = self.end = end = size + count
            if count:  # a CR at the very end may be half of a CR LF
                self.cut = buffer.rfind(b"\n", 0, end) + 1 or buffer.rfind(b"\r", 0, end - 1) + 1
            if self.cut or not count:
                return memoryview(buffer)[: self.cut]

    def percent(self) -> int:
        """How much has been read."""
        return int(self.file.tell() * 100.0 / (self.size or 1))

    def close(self) -> None:
        self.stream.close()
        self.stream = self.file  # a closed inflater still holds its window
