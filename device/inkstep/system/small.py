"""Living on a small board, such as a Black Pill with 47 KB for files and 85 KB of heap.

Only such a board gets this module, as `inkstep.small`. No other one names it: the host's bundler
has them call `start`, `open_file` and `inflate`.

To save flash, the modules are in one archive, lib/inkstep/modules.bin. It is a format byte, the
length of its index in two bytes, the index, and the members, in raw deflate streams. The index is
text, with ` /motion/planner:START,BITS,SKIP ` for each member: its stream starts START bytes after
the index, has a window of BITS bits, and holds SKIP bytes of other members first. BITS of 0 means
that the member is not compressed.

MicroPython never moves an object. So after a while a small heap is free only in small pieces, while
an open file and an inflater each need large ones.
"""

import gc
import os
import sys

import inkstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

small_heap = False
_joined = False  # the modules that stay loaded are installed as one
_plain_load = inkstep.load
# The last two files and the last inflater. Though closed, they keep their blocks whole for the next
# ones. Each is let go just after a collection: small objects then have room elsewhere, and it is
# the request for the large block itself that collects the old one.
_files: "list[Any]" = [None, None]
held: "Any" = None


def start(folder: str) -> None:
    """Have `import` and `inkstep.load` find the modules of the archive in `folder`."""
    global small_heap, _joined
    import vfs

    gc.collect()
    small_heap = gc.mem_free() < 140_000  # type: ignore[attr-defined]
    archive = _Archive(folder)
    _joined = archive._entry("/joined") >= 0
    vfs.mount(archive, "/.inkstep")
    sys.path.append("/.inkstep/native")
    inkstep.__path__, inkstep.load = "/.inkstep", load  # type: ignore[assignment]


def load(name: str, optional: bool = False) -> "Any":
    """As `inkstep.load`. The bundler makes each import inside a function a call of this.

    On a small heap, the modules that the joined one lists as `passing` are dropped after each use.
    """
    joined: Any = _joined and __import__("inkstep.joined").joined
    if module := joined and joined.view(name):
        return module
    module = _plain_load(name, optional)
    for name in joined.passing.split() if joined and small_heap else ():
        path = "inkstep." + name
        parent, _, child = path.rpartition(".")
        if path in sys.modules and hasattr(sys.modules[parent], child):  # else it is still loading
            del sys.modules[path]
            delattr(sys.modules[parent], child)
    return module


def open_file(path: str, mode: str = "r") -> "Any":
    """As `open`, in the place of the last file but one. The stack may still point to the last."""
    if not small_heap:
        return open(path, mode)
    if "r" in mode:
        os.stat(path)  # a missing file must not cost the block
    gc.collect()
    _files[0] = _files[1]
    _files[1] = file = open(path, mode)
    return file


def inflate(*arguments: "Any") -> "Any":
    """As `deflate.DeflateIO`, in the place of the one before."""
    global held
    gc.collect()
    if held:
        # A stale pointer on the stack would keep it, and so its buffers. It begins with four words:
        # its type, its file, flags, and those buffers, which a closed one never reads again.
        size = 8 if sys.maxsize >> 32 else 4
        words = __import__("uctypes").bytearray_at(id(held), 4 * size)
        if not any(words[size : 2 * size]):
            words[3 * size :] = bytes(size)
    held = None
    stream = __import__("deflate").DeflateIO(*arguments)
    held = small_heap and stream
    return stream


class _Archive:
    """A read-only filesystem, which `import` sees as the package's folder.

    A file in lib/inkstep/ goes before the member of its name. For a module that is neither, there
    is the member /other, which knows the old paths and the joined modules, or raises ImportError.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder
        with open_file(folder + "/modules.bin", "rb") as file:
            head = file.read(3)
            self.index = inflate(file, 1, 10, True).read()  # deflate.RAW, with a 1 KB window
        self.body = 3 + head[1] + (head[2] << 8)

    def _entry(self, name: str) -> int:
        """Where the index has a member's numbers, or -1."""
        at = self.index.find(b" %s:" % name.encode())
        return at if at < 0 else at + len(name) + 2

    def _on_flash(self, path: str) -> object:
        try:
            return os.stat(self.folder + path)
        except OSError:
            return False

    def stat(self, path: str) -> "tuple[int, ...]":
        name, _, suffix = path.rstrip("/").partition(".")
        packed = self._entry(name) >= 0
        if suffix:
            listed = suffix == "mpy" and (packed or not ("/native/" in name or "__" in name))
        else:
            listed = self.index.find(b" %s/" % name.encode()) >= 0
        # Looking on the flash is slow, and a packed module is known not to be a folder.
        if not (listed or ((suffix or not packed) and self._on_flash(path))):
            raise OSError(2)
        return (0x8000 if suffix else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> "Any":
        if self._on_flash(path):
            return open_file(self.folder + path, mode)
        index, at = self.index, self._entry(path[:-4])
        if at < 0:
            at = self._entry("/other")
        start, bits, skip = map(int, index[at : index.index(b" ", at)].split(b","))
        file = open_file(self.folder + "/modules.bin", "rb")
        file.seek(self.body + start)
        if not bits:
            return file
        waste = bytearray(64)
        stream = inflate(file, 1, bits, True)
        while skip:
            skip -= stream.readinto(waste, skip) or skip
        return stream

    def ilistdir(self, *_: object) -> "Any":
        return iter(())

    def statvfs(self, _: str) -> "tuple[int, ...]":
        return (0,) * 10

    mount = umount = ilistdir
