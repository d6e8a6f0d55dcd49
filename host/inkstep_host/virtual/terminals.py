"""Serves a virtual board on two pseudo-terminals, in real time."""

import contextlib
import math
import os
import re
import select
import signal
import time
import tty
from collections.abc import Callable
from pathlib import Path

from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.launcher import FRIENDLY_RESET, RAW_RESET
from inkstep_host.virtual.openers import Openers
from inkstep_host.virtual.output import Output

_MOST_UNSENT = 1 << 16
_CLOSED_S = 0.03  # the least that the port stays closed for, so that the firmware can see it
_LONGEST_CLOSING_S = 1  # that the next program waits for that, as the firmware may not be reading
_LONGEST_BOOT_S = 5  # a main.py of the user's own may never end
_STUCK_S = 0.3  # of processor time, in which the firmware has not let the clock run


def _readable(fd: int) -> bool:
    return bool(select.select([fd], [], [], 0)[0])


class _Terminal:
    """A pseudo-terminal that programs may open and close at will."""

    def __init__(self) -> None:
        self.master, self._slave = os.openpty()  # an open slave keeps the master readable
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.path = os.ttyname(self._slave)
        self.unsent = bytearray()

    def send(self, data: bytes = b"") -> None:
        self.unsent += data
        del self.unsent[:-_MOST_UNSENT]  # nobody is listening
        with contextlib.suppress(BlockingIOError):
            del self.unsent[: os.write(self.master, self.unsent)]

    def close(self) -> None:
        os.close(self.master)
        os.close(self._slave)


class Terminals:
    """`usb.path` is the REPL, and `uart.path` the UART. `speed` is virtual seconds per real one."""

    def __init__(self, board: VirtualBoard, speed: float = 1) -> None:
        self.board, self.speed = board, speed
        self.usb, self.uart = _Terminal(), _Terminal()
        self.stopping = False
        self._openers = Openers(self.usb.path)
        self._closing = False  # the next opener's bytes must wait
        self._closed_until = self._give_up_at = math.inf  # in virtual seconds, and in real ones
        self._stdin, self._typed = os.pipe()
        self._output = Output()
        self._silent_from_s: float | None = None  # in the firmware's processor time
        os.set_blocking(self._typed, False)
        self._unread = bytearray()  # typed, but not yet in the pipe
        board.longest_wait_s = 0.004
        board.uart.on_receive = self._from_uart
        board.services["interrupt"] = self._interrupt

    def run(self, ready: Callable[[], object] = lambda: None) -> None:
        """Serves until `stopping` is set. Calls `ready` once the board has booted."""
        board, mode = self.board, "friendly"
        deadline = time.monotonic() + _LONGEST_BOOT_S
        board.at(board.now + 0.1, lambda: self._await_boot(ready, deadline))
        try:
            while not self.stopping:
                startup = ["boot.py"] if mode == "raw" else ["boot.py", "main.py"]
                text, binary = self._output.text, self._output.binary
                board.boot(mode, self._stdin, text, startup, speed=self.speed, binary=binary)
                while not self.stopping and self._pump():
                    pass
                if self.stopping:
                    board.take_in_the_rest()
                status = board.end(kill=self.stopping)
                self._relay_output()
                if status in (FRIENDLY_RESET, RAW_RESET):
                    self.usb.send(b"MPY: soft reboot\r\n")
                mode = "raw" if status == RAW_RESET else "friendly"
        finally:
            board.end(kill=True)
            self._openers.close()
            self.usb.close()
            self.uart.close()
            self._output.close()
            for pipe in (self._stdin, self._typed):
                os.close(pipe)

    def _await_boot(self, ready: Callable[[], object], deadline: float) -> None:
        """The boot is over when the REPL or a protocol reads USB. Earlier, a Ctrl-C can be lost."""
        board = self.board
        if self._ctrl_c_raises() and time.monotonic() < deadline:
            board.at(board.now + 0.02, lambda: self._await_boot(ready, deadline))
        else:
            ready()

    def _pump(self) -> bool:
        board = self.board
        sources = [board.from_board, self._output.fileno(), self._openers.fd]
        sources += [self.usb.master] if len(self._unread) < 4096 and not self._closing else []
        sources += [self.uart.master] if board.uart.on_wire() < 4096 else []
        ready, _, _ = select.select(sources, [], [], 0.01)
        self._follow_openers()
        if board.from_board in ready:
            self._silent_from_s = None
        elif self._silent_from_s is None:
            self._silent_from_s = self._processor_s()
        if self.usb.master in ready and not self._closing:
            self._type(os.read(self.usb.master, 4096))
        if self.uart.master in ready:
            board.uart.send(os.read(self.uart.master, 4096), board.now)
        if self._unread:
            with contextlib.suppress(BlockingIOError):
                del self._unread[: os.write(self._typed, self._unread)]
        self._relay_output()
        self.uart.send()
        return board.from_board not in ready or board.serve()

    def _follow_openers(self) -> None:
        """Show the board a closed port, between one program's last bytes and the next's first."""
        board, openers = self.board, self._openers
        if openers.all_left():
            with contextlib.suppress(BlockingIOError):
                while not openers.written:
                    self._type(os.read(self.usb.master, 4096))
            self._closing, self._closed_until = True, math.inf
        if not (openers.count and self._closing):
            self._give_up_at = time.monotonic() + _LONGEST_CLOSING_S
        if not self._closing:
            board.usb_closed = board.usb_closed and not openers.count
        elif board.now > self._closed_until or time.monotonic() > self._give_up_at:
            self._closing = False
        elif self._closed_until == math.inf and not (self._unread or _readable(self._stdin)):
            board.usb_closed, self._closed_until = True, board.now + _CLOSED_S

    def _relay_output(self) -> None:
        self.usb.send(self._output.read())

    def _from_uart(self, data: bytes) -> None:
        self.uart.send(data)
        self.board.uart.received.clear()

    def _type(self, data: bytes) -> None:
        if b"\x03" in data and self._interrupt():
            data = data.rpartition(b"\x03")[2]  # like a board, drop what came before it
        self._unread += data

    def _interrupt(self) -> bool:
        """Raises KeyboardInterrupt, unless MicroPython is taking 0x03 as data.

        On a real board a hard interrupt lets Ctrl-C through to a callback that has stuck. Here such
        a callback stops the clock, and all interrupts with it.
        """
        assert self.board.process
        since_s = self._silent_from_s
        stuck = since_s is not None and self._processor_s() - since_s > _STUCK_S
        if raises := stuck or self._ctrl_c_raises():
            self.board.process.send_signal(signal.SIGUSR1)
        return raises

    def _processor_s(self) -> float:
        assert self.board.process
        pid = self.board.process.pid
        words = Path(f"/proc/{pid}/task/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(words[11]) + int(words[12])) / os.sysconf("SC_CLK_TCK")

    def _ctrl_c_raises(self) -> bool:
        assert self.board.process
        status = Path(f"/proc/{self.board.process.pid}/status").read_text()
        caught = int(re.findall(r"SigCgt:\s*(\w+)", status)[0], 16)
        return all(caught >> (number - 1) & 1 for number in (signal.SIGINT, signal.SIGUSR1))
