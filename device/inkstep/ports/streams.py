"""The byte streams that protocols talk over: the USB serial port, and a UART."""

import select
import sys

from inkstep.compat import TYPE_CHECKING, const, hardware
from inkstep.ports import console

if TYPE_CHECKING:
    from typing import Any

    from inkstep.ports import Stream
    from inkstep.system.settings import Config

_CHUNK = const(256)
_native: "Any" = None
if sys.platform != "linux":
    import inkstep_stdin

    _native = inkstep_stdin


def quick(outbox: console.Outbox) -> console.Outbox:
    """Have an outbox write in native code, where there is any."""
    if _native:
        outbox.send = _native.write
    return outbox


class Usb:
    """The USB serial port as bytes, as a `Stream`."""

    def __init__(self) -> None:
        self.poll = select.poll()
        self.poll.register(sys.stdin, select.POLLIN)
        self.stdin: Any = sys.stdin.buffer
        self.readinto = self.stdin.readinto  # type: ignore[union-attr]
        self.outbox = quick(console.usb)
        self.native = _native and _native.read
        self.buffer = memoryview(bytearray(_CHUNK if self.native else 1))

    def write(self, data: bytes) -> int:
        """It never waits: what the computer does not take is sent later."""
        self.outbox.write(data)
        return len(data)

    def any(self) -> int:
        """How many bytes are certain to be waiting."""
        for _ in self.poll.ipoll(0):  # type: ignore[attr-defined]
            return 1
        return 0

    def wait(self) -> None:
        """Return as soon as a byte is waiting, or after 2 ms."""
        if self.native:
            self.poll.poll(2)

    def read(self, count: int) -> bytes:
        """Up to `count` waiting bytes. It stops after a Ctrl-C: the rest is for the REPL."""
        if self.native:
            return self.native(self.stdin, self.buffer[:count] if count < _CHUNK else self.buffer)
        return self._read_slowly(count)

    def _read_slowly(self, count: int) -> bytes:
        """MicroPython cannot say how many bytes wait, and asking for too many would block."""
        ready, read, byte = self.poll.ipoll, self.readinto, self.buffer  # type: ignore[attr-defined]
        data = bytearray()
        while count:
            for _ in ready(0):
                read(byte)
                data += byte
                break
            else:
                break
            count = 0 if byte[0] == 3 else count - 1
        return bytes(data)


def uart(config: "Config", options: "Config") -> "Stream":
    pins, port = config["pins"], hardware.UART
    roles = ("tx", "rx", "rts", "cts") if options["flow_control"] else ("tx", "rx")
    # An RP2 takes its pins as arguments. An STM32's are fixed by the UART's number.
    extra = {
        role: hardware.Pin(pins["uart_" + role]) for role in roles if sys.platform != "pyboard"
    }
    flow = port.RTS | port.CTS if options["flow_control"] else 0
    return port(config["uart"], options["baud"], rxbuf=512, timeout=0, flow=flow, **extra)
