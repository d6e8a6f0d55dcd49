"""What MicroPython's unix port writes, with the line ends that a real board would give it.

A board turns each LF of text into CR LF, and leaves `sys.stdout.buffer` as it is. So the two get a
socket each. Both send to one receiver, which keeps them in order.
"""

import re
import socket

_MOST_BYTES = 1 << 18  # that one write can have


class Output:
    """`text` and `binary` are for MicroPython to write to, and `fileno` is for `select`."""

    def __init__(self) -> None:
        self._sockets = [socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(3)]
        self._receiver, text, binary = self._sockets
        for each in self._sockets:
            each.bind("")  # Linux gives it a name, which is in no folder
        for each in text, binary:
            each.connect(self._receiver.getsockname())
        self._receiver.setblocking(False)
        self._text_name, self._binary_name = text.getsockname(), binary.getsockname()
        self.text, self.binary = text.fileno(), binary.fileno()
        self._buffer = bytearray(_MOST_BYTES)

    def fileno(self) -> int:
        return self._receiver.fileno()

    def read(self) -> bytes:
        """What is waiting, or enough of it to be going on with."""
        data = bytearray()
        try:
            while len(data) < _MOST_BYTES:
                count, sender = self._receiver.recvfrom_into(self._buffer)
                if sender == self._text_name:
                    data += re.sub(rb"(?<!\r)\n", b"\r\n", self._buffer[:count])
                elif sender == self._binary_name:
                    data += self._buffer[:count]
        except BlockingIOError:
            pass
        return bytes(data)

    def close(self) -> None:
        for each in self._sockets:
            each.close()
