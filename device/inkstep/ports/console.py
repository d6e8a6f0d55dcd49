"""Output that never waits.

MicroPython's `print` blocks while the computer keeps the port open and does not read it. In a
timer's callback that would stop every watcher, so the firmware's own output goes through `usb`.
"""

import sys

from inkstep.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MOST_UNSENT = const(128)  # pieces; a protocol that cannot lose any must stop well short of this


def write_fitting(stream: "Any", data: bytes) -> int:
    """Write as much as there is room for, and return how much that was."""
    if sys.platform not in ("rp2", "pyboard"):
        return stream.write(data)
    poll, count = __import__("uselect").poll(), 0
    poll.register(stream, 4)  # POLLOUT, which promises room for one byte
    while count < len(data) and poll.poll(0):
        count += stream.write(data[count : count + 1])
    return count


class Outbox:
    """Keeps what a stream has no room for, until a later `write`."""

    def __init__(self, stream: "Any") -> None:
        self.stream = stream
        self.send: Callable[[Any, bytes], int] = write_fitting
        self.unsent: list[bytes] = []
        self.busy = False

    def write(self, data: bytes = b"", patient: bool = False) -> None:
        """Send `data`, after whatever is still unsent.

        Asking for room for each byte is slow. Code that no timer is running may be `patient`
        instead: it then waits up to a second for a reader that has just stopped.
        """
        unsent = self.unsent
        patient = patient and not unsent
        if data and len(unsent) < _MOST_UNSENT:
            unsent.append(data)
        if self.busy:  # a watcher has got in
            return
        self.busy = True
        try:
            while unsent:
                data = unsent[0]
                count = (self.stream.write(data) or 0) if patient else self.send(self.stream, data)
                if count < len(data):
                    unsent[0] = data[count:]
                    break
                del unsent[0]
        finally:
            self.busy = False


# An STM32's stdout also goes to a UART, and would be ready whenever that is.
usb = Outbox(
    __import__("pyb").USB_VCP() if sys.platform == "pyboard" else getattr(sys.stdout, "buffer", 0)
)


def say(text: object) -> None:
    """As `print`."""
    usb.write(("%s\r\n" % text).encode())
