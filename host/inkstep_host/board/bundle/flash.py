"""Filesystem images, laid out as MicroPython's RP2 port expects."""

from collections.abc import Mapping

from inkstep_host.base.errors import InkstepError

SECTOR_BYTES = 4096
PICO_STORAGE_BYTES = 1408 * 1024


def littlefs_image(files: Mapping[str, bytes], size_bytes: int = PICO_STORAGE_BYTES) -> bytes:
    """A filesystem holding `files`. A path that ends in "/" is an empty folder."""
    from littlefs import LittleFS, LittleFSError

    filesystem = LittleFS(
        block_size=SECTOR_BYTES,
        block_count=size_bytes // SECTOR_BYTES,
        read_size=32,
        prog_size=256,
        disk_version=0x0002_0000,  # which every MicroPython with littlefs 2 mounts
    )
    try:
        for path, data in files.items():
            folder, _, name = path.rpartition("/")
            if folder:
                filesystem.makedirs(folder, exist_ok=True)
            if name:
                with filesystem.open(path, "wb") as file:
                    file.write(data)
    except LittleFSError:
        raise InkstepError(f"the files do not fit the board's {size_bytes // 1024} KB") from None
    return bytes(filesystem.context.buffer)
