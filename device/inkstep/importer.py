"""Finds the firmware's modules. `import` sees this read-only filesystem as the package's folder.

For motion/planner it takes the first .py or .mpy file of:

1. inkstep/motion/planner in the working folder, which `mpremote mount` supplies;
2. lib/inkstep/motion/planner on the board, an edited copy;
3. the member of that name in lib/inkstep/modules.bin.

That archive is a format byte, the length of its index in two bytes, the index, and the members, in
raw deflate streams. The index is text, with ` /motion/planner:START,SIZE,SKIP ` for each member:
its stream starts START bytes after the index, is SIZE bytes long, and holds SKIP bytes of other
members first. A SIZE of 0 means that the member is not compressed.
"""

import gc
import io
import os
import sys

import deflate
import vfs

from inkstep import memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Modules:
    def __init__(self, folder: str) -> None:
        self.folder, self.index, self.opened = folder, b"", 0
        self.latest = "", -1  # `import` asks about each name four times
        if "modules.bin" in os.listdir(folder):
            with memory.open_file(folder + "/modules.bin") as file:
                head = file.read(3)
                self.index = memory.inflate(file, deflate.RAW, 10).read()
            self.body = 3 + head[1] + (head[2] << 8)
        self.home = os.getcwd()
        vfs.mount(self, "/.inkstep")
        sys.path.append("/.inkstep/native")

    def entry(self, name: str) -> int:
        """Where the index has a member's numbers, or -1."""
        known, at = self.latest
        if name != known:
            at = self.index.find(b" %s:" % name.encode())
            self.latest = name, (at := at if at < 0 else at + len(name) + 2)
        return at

    def find(self, path: str) -> "str | None":
        """The real file that stands in for `path`, if there is one."""
        for folder in ("inkstep", self.folder)[os.getcwd() == self.home :]:
            try:
                os.stat(folder + path)
                return folder + path
            except OSError:
                pass
        return None

    def stat(self, path: str) -> "tuple[int, ...]":
        name, _, suffix = path.rstrip("/").partition(".")
        packed = self.entry(name) >= 0
        if packed or suffix:
            listed = packed and suffix == "mpy"
        else:
            listed = self.index.find(b" %s/" % name.encode()) >= 0
        # Looking on the flash is slow, and a packed module is known not to be a folder.
        if not (listed or ((suffix or not packed) and self.find(path))):
            raise OSError(2)
        return (0x8000 if suffix else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> "Any":
        self.opened += 1
        if self.opened % 4 == 0 and not memory.small:
            gc.collect()  # or code would be strewn among the garbage, and no large block left
        found = self.find(path)
        if found:
            return memory.open_file(found, mode)
        index, at = self.index, self.entry(path[:-4])
        start, size, skip = map(int, index[at : index.index(b" ", at)].split(b","))
        file = memory.open_file(self.folder + "/modules.bin")
        file.seek(self.body + start)
        if not size:
            return file
        if not memory.small:  # the inflater reads byte by byte, which is slow on a file
            with file:
                file = io.BytesIO(file.read(size))
        waste = bytearray(min(skip, 64))
        stream = memory.inflate(file, deflate.RAW, 10)
        while skip:
            skip -= stream.readinto(waste, skip) or skip
        return stream

    def ilistdir(self, *_: object) -> "Any":
        return iter(())

    def statvfs(self, _: str) -> "tuple[int, ...]":
        return (0,) * 10

    mount = umount = ilistdir
