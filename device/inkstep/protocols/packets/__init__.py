"""The packets of the `stepper`, `gantry` and `servo` dialects. Board and host share this.

    FF  command  data ...  escape

Numbers are big-endian. A data byte of 0xFF is sent as 0, with a bit set in the escape byte: bit 0
for the last data byte, bit 1 for the one before, and so on.
"""

import struct

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Container

WORD = ">H"  # `stepper`, `servo` and the telemetry: one value
MOVE = ">hhB"  # `gantry`: the steps of motors 1 and 2, and a speed


def encode(layout: str, command: int, *values: int) -> bytes:
    """A packet, such as `encode(WORD, 2, 999)`."""
    packet = bytearray((0xFF, command)) + struct.pack(layout, *values)
    escape = 0
    for i in range(2, len(packet)):
        escape <<= 1
        if packet[i] == 0xFF:
            packet[i], escape = 0, escape | 1
    packet.append(escape)
    return bytes(packet)


class Decoder:
    """Finds packets in a stream of bytes.

    There is no checksum, and so no telling what an earlier 0xFF began. Instead, every byte is tried
    as the end of a packet, and nothing that came before a good packet can hide it.

    The commands in `unescaped` may leave a 0xFF in their data, if its escape bit is set.
    """

    def __init__(self, layout: str, unescaped: "Container[int]" = ()) -> None:
        self.layout, self.unescaped = layout, unescaped
        self.size = struct.calcsize(layout) + 3
        self.reset()

    def reset(self) -> None:
        """Forget any part of a packet."""
        self.recent = bytes(self.size)
        self.fresh = 0  # bytes since the last packet, up to a packet's worth

    def inside(self) -> bool:
        """Whether the next byte may belong to a packet that has begun."""
        return b"\xff" in self.recent[1:]

    def feed(self, byte: int) -> "tuple[int, ...] | None":
        """The command and the values of the packet that this byte ends, if it ends one."""
        self.recent = recent = self.recent[1:] + bytes((byte,))
        self.fresh = min(self.fresh + 1, self.size)
        command, escape = recent[1], byte
        if recent[0] != 0xFF or command == 0xFF:
            return None
        data = bytearray(recent[2:-1])
        lenient = command in self.unescaped and self.fresh == self.size
        for i in range(len(data) - 1, -1, -1):
            if escape & 1 and (data[i] == 0 or (lenient and data[i] == 0xFF)):
                data[i] = 0xFF
            elif escape & 1 or data[i] == 0xFF:
                return None
            escape >>= 1
        if escape:
            return None
        self.fresh = 0
        return (command,) + struct.unpack(self.layout, data)
