"""Finds the firmware's modules. `import` sees this read-only filesystem as the package's folder.

For motion/planner it takes the first .py or .mpy file of:

1. inkstep/motion/planner in the working folder, which `mpremote mount` supplies;
2. lib/inkstep/motion/planner on the board, an edited copy;
3. the member of that name in lib/inkstep/modules.bin.

That archive is a format byte, the length of its index in two bytes, the index, and a raw deflate
stream for each member. The index is text: ` /motion/planner.mpy:OFFSET ` for each member.
"""

import os
import sys

import deflate
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Modules:
    def __init__(self, folder: str) -> None:
        self.folder, self.index = folder, ""
        if "modules.bin" in os.listdir(folder):
            with open(folder + "/modules.bin", "rb") as file:
                head = file.read(3)
                self.index = file.read(head[1] | head[2] << 8).decode()
        self.start = os.getcwd()
        vfs.mount(self, "/.inkstep")
        sys.path.append("/.inkstep/native")

    def find(self, path: str) -> "str | None":
        """The real file that stands in for `path`, if there is one."""
        for folder in ("inkstep", self.folder)[os.getcwd() == self.start :]:
            try:
                os.stat(folder + path)
                return folder + path
            except OSError:
                pass
        return None

    def stat(self, path: str) -> "tuple[int, ...]":
        is_file = path.endswith((".py", ".mpy"))
        if " " + path.rstrip("/") + "/:"[is_file] in self.index or self.find(path):
            return (0x8000 if is_file else 0x4000,) + (0,) * 9
        raise OSError(2)

    def open(self, path: str, mode: str) -> "Any":
        found = self.find(path)
        if found:
            return open(found, mode)
        index = self.index
        start = index.index(" " + path + ":") + len(path) + 2
        file = open(self.folder + "/modules.bin", "rb")
        file.seek(3 + len(index) + int(index[start : index.index(" ", start)]))
        return deflate.DeflateIO(file, deflate.RAW, 11, True)

    def ilistdir(self, *_: object) -> "Any":
        return iter(())

    def statvfs(self, _: str) -> "tuple[int, ...]":
        return (0,) * 10

    mount = umount = ilistdir
