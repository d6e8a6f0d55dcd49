"""Adds a filesystem to MicroPython's UF2 file for an RP2040 or an RP2350."""

import re
import struct
from collections.abc import Mapping
from pathlib import Path

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import read_input
from inkstep_host.board.bundle.flash import SECTOR_BYTES, littlefs_image

# Two magic words, flags, address, payload size, block number, block count, family, data, magic.
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_PAGE_BYTES = 256
_FLASH = 0x1000_0000
_CHIPS = {0xE48BFF56: "rp2040", 0xE48BFF59: "rp2350"}
_ABSOLUTE, _RISC_V = 0xE48BFF57, 0xE48BFF5A
# The Pico SDK's "binary info": a header that points to a list of entries, one for the filesystem.
_INFO_HEADER = re.compile(rb"\xf2\xeb\x88\x71(.{8}).{4}\x90\xa3\x1a\xe7", re.DOTALL)
_BLOCK_DEVICE = 7


class Firmware:
    """A stock MicroPython UF2: its `chip`, its `version`, and where it keeps its files."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._prefix = b""  # an RP2350 file starts with a block that works round a boot ROM fault
        self._pages: dict[int, bytes] = {}
        self._read(read_input(path))
        binary = b"".join(self._page(at) for at in range(_FLASH, max(self._pages) + 1, _PAGE_BYTES))
        version = re.search(rb"MicroPython v?(\d+)\.(\d+)", binary)
        if not version:
            raise self._refuse("it is not MicroPython")
        self.version = int(version[1]), int(version[2])
        self.storage_start, self.storage_bytes = self._find_storage(binary)
        if max(self._pages) >= self.storage_start:
            raise self._refuse("it already has a filesystem")

    def with_files(self, files: Mapping[str, bytes]) -> bytes:
        """A UF2 of the firmware and a new filesystem that holds `files`.

        The RP2040's boot ROM can lose a sector that is only partly written, so each is filled. All
        of the filesystem is written, because littlefs could take an old block for a newer one.
        """
        sectors = sorted({at - at % SECTOR_BYTES for at in self._pages})
        offsets = range(0, SECTOR_BYTES, _PAGE_BYTES)
        pages = {start + at: self._page(start + at) for start in sectors for at in offsets}
        image = littlefs_image(files, self.storage_bytes)
        for at in range(0, len(image), _PAGE_BYTES):
            pages[self.storage_start + at] = image[at : at + _PAGE_BYTES]
        start, end = (*_MAGIC[:2], _HAS_FAMILY), _MAGIC[2]
        return self._prefix + b"".join(
            _BLOCK.pack(*start, at, _PAGE_BYTES, number, len(pages), self._family, page, end)
            for number, (at, page) in enumerate(pages.items())
        )

    def _page(self, address: int) -> bytes:
        return self._pages.get(address, b"\xff" * _PAGE_BYTES)

    def _read(self, data: bytes) -> None:
        if not data.startswith(b"UF2\n"):
            raise self._refuse("it is not a UF2 file")
        expected = -1
        for start in range(0, len(data) - _BLOCK.size + 1, _BLOCK.size):
            *magic, _, address, size, _, count, family, page, end = _BLOCK.unpack_from(data, start)
            if (*magic, end) != _MAGIC:
                raise self._refuse("it is damaged")
            if family == _ABSOLUTE and not self._pages:
                self._prefix += data[start : start + _BLOCK.size]
            elif family == _RISC_V:
                raise self._refuse("it is the RISC-V build, and inkstep needs the Arm one")
            elif family not in _CHIPS:
                raise self._refuse("it is not for an RP2040 or an RP2350")
            elif size != _PAGE_BYTES or address % size or not 0 <= address - _FLASH < 16 << 20:
                raise self._refuse("it is damaged")
            else:
                self._pages[address], self._family, expected = page[:size], family, count
        if len(self._pages) != expected:
            raise self._refuse("it is cut short")
        self.chip = _CHIPS[self._family]

    def _find_storage(self, binary: bytes) -> tuple[int, int]:
        header = _INFO_HEADER.search(binary, 0, SECTOR_BYTES)
        first, last = struct.unpack("<2I", header[1]) if header else (_FLASH, _FLASH)
        entries = binary[first - _FLASH : last - _FLASH]
        for (entry,) in struct.iter_unpack("<I", entries[: len(entries) & ~3]):
            if 0 <= entry - _FLASH <= len(binary) - 16:
                kind, _, _, address, size = struct.unpack_from("<2H3I", binary, entry - _FLASH)
                if kind == _BLOCK_DEVICE and 0 < size <= 16 << 20:
                    return address, size
        raise self._refuse("it does not say where its filesystem is")

    def _refuse(self, why: str) -> InkstepError:
        return InkstepError(
            f"{self.path}: {why}; --base takes a stock file from https://micropython.org/download"
        )
