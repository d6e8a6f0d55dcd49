"""Lets the host's own commands talk to an emulated Pico, on emulated time."""

import contextlib
from collections.abc import Iterator
from unittest import mock

from inkstep_host.virtual.emulator.pico import EmulatedPico


class Cable:
    """The part of a pyserial port that mpremote uses. The board runs while it is waited for."""

    timeout = 0.0

    def __init__(self, board: EmulatedPico) -> None:
        self.board, self.usb = board, board.usb
        board.run_until(lambda: board.usb.connected)

    def write(self, data: bytes) -> None:
        self.usb.write(bytes(data))

    def read(self, count: int = 1) -> bytes:
        end = self.board.now + self.timeout
        while len(self.usb.received) < count and self.board.now < end:
            self.board.run(0.0002)
        data = bytes(self.usb.received[:count])
        del self.usb.received[:count]
        return data

    def read_until(self, ending: bytes, most: int) -> bytes:
        return self.usb.read_until(ending)

    def inWaiting(self) -> int:
        return len(self.usb.received)

    def reset_input_buffer(self) -> None:
        self.usb.read()

    def isOpen(self) -> bool:
        return True

    def close(self) -> None:
        self.board.run(0.01)


@contextlib.contextmanager
def plugged_in(board: EmulatedPico) -> Iterator[None]:
    """Within this, every serial port is that board's."""
    # mpremote then blocks in `read`, and its timeouts count emulated time.
    is_pty = "mpremote.transport_serial.SerialTransport._is_pty_device"
    with mock.patch("serial.serial_for_url", lambda *_, **__: Cable(board)):  # noqa: SIM117
        with mock.patch(is_pty, lambda *_: True):
            yield
