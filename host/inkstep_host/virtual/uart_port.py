"""The computer's end of a virtual board's UART, on virtual time and with no pseudo-terminal."""

import contextlib
import subprocess
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Self

from inkstep_host.virtual.board import FirmwareError, VirtualBoard

IDLE = "import inkstep\nm = inkstep.open()\nwhile True:\n    m.supervisor.sleep()\n"


class UartPort:
    """Boots `board` with `script`, and is a `sender.wire.Port` to it.

    Bytes pass through `to_board` and `from_board`, which a test may replace to damage them.
    Each `read` takes `tick_s`.
    """

    def __init__(self, board: VirtualBoard, script: str = IDLE, tick_s: float = 0.01) -> None:
        self.board, self.tick_s = board, tick_s
        self.to_board: Callable[[bytes], bytes] = bytes
        self.from_board: Callable[[bytes], bytes] = bytes
        self._arrivals: deque[tuple[float, bytes]] = deque()
        self._folder = tempfile.TemporaryDirectory(prefix="inkstep-")
        self._output = Path(self._folder.name, "output")
        self._clock = board.now
        self._process: subprocess.Popen[bytes] | None = None
        board.longest_wait_s = tick_s
        board.uart.on_receive = self._arrive
        self.boot(script)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._switch_off()
        self._folder.cleanup()

    def boot(self, script: str = IDLE) -> None:
        """Cut the power if it is on, and start again."""
        self._switch_off()
        path = Path(self._folder.name, "script.py")
        path.write_text(script, encoding="utf-8")
        self._clock = self.board.now
        with self._output.open("ab") as output:
            self._process = self.board.boot(
                "script", subprocess.PIPE, output, ["boot.py"], script=path
            )

    @property
    def printed(self) -> str:
        """All that the board has printed on USB."""
        return self._output.read_text(errors="replace")

    def now(self) -> float:
        return self._clock

    def write(self, data: bytes) -> None:
        # The board may be a little ahead, so a fixed delay keeps runs repeatable.
        board, data = self.board, self.to_board(data)
        if board.process:
            board.at(self._clock + 2 * self.tick_s, lambda: board.uart.send(data, board.now))

    def read(self) -> bytes:
        board = self.board
        self._clock += self.tick_s
        while board.process and board.now <= self._clock:
            if not board.serve() and board.process:
                board.end()
                raise FirmwareError(self.printed)
        data = b""
        while self._arrivals and self._arrivals[0][0] <= self._clock:
            data += self._arrivals.popleft()[1]
        return self.from_board(data)

    def _arrive(self, data: bytes) -> None:
        self._arrivals.append((self.board.now, data))
        self.board.uart.received.clear()

    def _switch_off(self) -> None:
        self.board.cut_power()
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):
                self._process.stdin.close()
