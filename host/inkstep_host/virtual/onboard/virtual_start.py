"""What the virtual board does at power-on, as a real port's `main()` would. Runs in MicroPython."""

import os
import sys

import inkstep_encoder  # noqa: F401
import inkstep_port  # noqa: F401  (imported now, while the desktop's files are in reach)
import vfs
import virtual_link as link

# A W25Q16JV's typical times, for which a Pico masks its interrupts.
_ERASE_TICKS = link.TICK_HZ * 45 // 1000
_PAGE_TICKS = link.TICK_HZ * 4 // 10_000


class Flash:
    """A file as a littlefs block device. Each write is announced, so that power can fail in it."""

    def __init__(self, path: str) -> None:
        self.file = open(path, "r+b")
        self.erased = b"\xff" * 4096  # real flash needs no heap to be written

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self.file.seek(block * 4096 + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block: int, buffer: bytes, offset: int = 0) -> None:
        self.file.seek(block * 4096 + offset)
        link.mask(_ERASE_TICKS if buffer is self.erased else _PAGE_TICKS * len(buffer) // 256)
        written = link.call("flash_write", len(buffer))
        self.file.write(memoryview(buffer)[:written])
        if written < len(buffer):
            link.call("power_cut")

    def ioctl(self, request: int, argument: int) -> int:
        if request == 6:
            self.writeblocks(argument, self.erased)
        return self.file.seek(0, 2) // 4096 if request == 4 else 4096 if request == 5 else 0


class Folder:
    """A desktop folder as the filesystem. A VfsPosix with a root mixes up `rename`'s two paths."""

    def __init__(self, root: str) -> None:
        self.root, self.rooted, self.plain = root, vfs.VfsPosix(root), vfs.VfsPosix()

    def __getattr__(self, name: str) -> object:
        return getattr(self.rooted, name)

    def rename(self, old: str, new: str) -> None:
        self.plain.rename(*(self.root + path if path[0] == "/" else path for path in (old, new)))


def _mount(root: str) -> None:
    if os.stat(root)[0] & 0x4000:
        filesystem = Folder(root)
    else:
        flash = Flash(root)
        try:
            filesystem = vfs.VfsLfs2(flash, progsize=256)
        except OSError:
            vfs.VfsLfs2.mkfs(flash, progsize=256)
            filesystem = vfs.VfsLfs2(flash, progsize=256)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")
    sys.path[:] = ["", "/lib"]


def _run(name: str, scope: "dict[str, object]") -> None:
    if name in os.listdir("/"):
        try:
            with open(name) as file:
                exec(compile(file.read(), name, "exec"), scope)
        except (Exception, KeyboardInterrupt) as error:
            sys.print_exception(error)  # type: ignore[attr-defined]


def start(scope: "dict[str, object]") -> None:
    script = link.options["script"]
    if script:
        with open(script) as file:
            code = compile(file.read(), "script", "exec")
    _mount(link.options["root"])
    if link.speed:
        link.keep_time()
    for name in link.options["startup"]:
        _run(name, scope)
    if script:
        try:
            exec(code, scope)
        finally:
            link.note("inputs")
