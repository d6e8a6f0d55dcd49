"""Counts the programs that have a pseudo-terminal open, as it has no DTR line to say so."""

import contextlib
import ctypes
import os
import struct

_IN_MODIFY, _IN_CLOSE, _IN_OPEN = 0x02, 0x18, 0x20
_EVENT = struct.Struct("iIII")  # an inotify_event, which has no name when a file is watched


class Openers:
    """`fd` becomes readable when a program opens, writes or closes `path`."""

    def __init__(self, path: str) -> None:
        libc = ctypes.CDLL(None, use_errno=True)
        self.count = 0
        self.written = False  # since the count was last 0
        events = _IN_MODIFY | _IN_OPEN | _IN_CLOSE
        self.fd: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self.fd < 0 or libc.inotify_add_watch(self.fd, path.encode(), events) < 0:
            raise OSError(ctypes.get_errno(), f"cannot watch {path} with inotify")

    def all_left(self) -> bool:
        """Brings `count` up to date, and returns whether it has been 0 since the last call."""
        left = False
        with contextlib.suppress(BlockingIOError):
            for _, mask, _, _ in _EVENT.iter_unpack(os.read(self.fd, 256 * _EVENT.size)):
                if mask & _IN_OPEN:
                    self.count += 1
                elif mask & _IN_CLOSE:
                    self.count = max(0, self.count - 1)
                    if not self.count:
                        left, self.written = True, False
                elif mask & _IN_MODIFY:
                    self.written = True
        return left

    def close(self) -> None:
        os.close(self.fd)
