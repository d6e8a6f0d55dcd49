"""Keeps the board's buffer full of frames, and goes back when one is lost."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.sender.wire import HOLD, PING, RESET, RESUME, Report, Silent, Wire, frame

TIMEOUT_S = 5.0
# The bytes that may be unanswered, and those of a frame's lines; a longer line goes alone.
_UART_BYTES = 512, 140  # short frames, as noise may spoil one
_USB_BYTES = 960, 450  # the board takes in 1024, and each frame costs it 3 ms
_LONGEST_LINE = 236  # leaves room for the number and the checksum
_PING_S = 0.2
_RESEND_S = 0.3


class Halted(InkstepError):
    """The board gave up the job."""


def bare(line: str) -> bytes:
    """A line without its comments and spaces. Neither may hold a byte that acts at once."""
    if "(" in line or ";" in line:
        kept, inside = [], False
        for char in line:
            if char == ";" and not inside:
                break
            if not inside and char != "(":
                kept.append(char)
            inside = char != ")" if inside else char == "("
        line = "".join(kept)
    text = "".join(line.split()).encode("ascii")
    if len(text) > _LONGEST_LINE:
        raise InkstepError(f"a line is longer than {_LONGEST_LINE} characters: {line[:30]}...")
    return text


def _frames(lines: Sequence[bytes], most: int) -> Iterator[tuple[int, bytes]]:
    """Each frame, after the number that is wanted once it has been run."""
    start, size = 0, 0
    for index, line in enumerate(lines):
        if size and size + len(line) > most:
            yield index + 1, frame(start + 1, b"|".join(lines[start:index]))
            start, size = index, 0
        size += len(line) + 1
    if size:
        yield len(lines) + 1, frame(start + 1, b"|".join(lines[start:]))
    yield len(lines) + 2, frame(len(lines) + 1, b"$END")


class Stream:
    """Sends `lead`, then `lines`, which are those of job `crc` from its line `first` on.

    `how` is "H" to home first, "X" to clear an alarm, or "".
    """

    def __init__(
        self,
        wire: Wire,
        crc: str,
        lines: Sequence[bytes],
        *,
        first: int = 1,
        lead: Sequence[bytes] = (),
        how: str = "",
        usb: bool = False,
    ) -> None:
        self.wire, self.port = wire, wire.port
        self.report = Report("none", 0, first, 0, 0, "")
        self.on_message: Callable[[str], object] = lambda text: None
        self.resends = 0
        self._window_bytes, frame_bytes = _USB_BYTES if usb else _UART_BYTES
        self._unmade = _frames([*lead, *lines], frame_bytes)
        opening = frame(0, f"$JOB={crc},{first},{len(lead)},{how}".encode())
        self._unsent = deque([(1, opening)])
        self._in_flight: deque[tuple[int, bytes]] = deque()
        self._braking = self._was_running = False
        self._heard = self._sent = self._pinged = self._rewound = self.port.now()

    @property
    def begun(self) -> bool:
        return self.report.wanted > 0

    def step(self) -> bool:
        """Send what fits and read what has come. Returns whether the job goes on."""
        self._send()
        refused = False
        for reply in self.wire.receive():
            if isinstance(reply, Report):
                self._accept(reply)
            elif reply == b"error:40":
                refused = True
            elif isinstance(reply, bytes) and reply.startswith(b"[MSG:the flash"):
                self.on_message(reply[5:-1].decode(errors="replace"))
        report, now = self.report, self.port.now()
        if report.state == "stop":
            raise Halted(report.cause)
        if report.state == "none" and self._was_running:
            raise Halted("the board was reset")
        if now > self._heard + TIMEOUT_S:
            raise Silent("the board stopped answering")
        idle = not report.waiting and self._heard > self._sent + _RESEND_S
        if self._in_flight and (idle or (refused and now > self._rewound + _RESEND_S)):
            self._unsent.extendleft(reversed(self._in_flight))
            self._in_flight.clear()
            self.port.write(b"\n")  # ends a frame that lost its own line end
            self._rewound, self.resends = now, self.resends + 1
        return report.state != "done"

    def resume(self) -> None:
        self.port.write(RESUME)

    def brake(self) -> None:
        """Stop at the end of the braking distance, lift the tool, and leave a checkpoint."""
        self._braking = True
        deadline = self.port.now() + 3
        try:
            while self.begun and self.report.state != "hold" and self.port.now() < deadline:
                self.port.write(HOLD)
                if not self.step():
                    return
        except Halted:
            return
        finally:
            self.port.write(RESET)

    def _send(self) -> None:
        now, data = self.port.now(), b""
        room = self._window_bytes - sum(len(text) for _, text in self._in_flight)
        while not self._braking:
            if not self._unsent and self.begun and (made := next(self._unmade, None)):
                self._unsent.append(made)
            if not self._unsent or len(data) + len(self._unsent[0][1]) > room:
                break
            self._in_flight.append(self._unsent.popleft())
            data += self._in_flight[-1][1]
            self._sent = now
        if now > self._pinged + _PING_S:
            data, self._pinged = data + PING, now
        if data:
            self.port.write(data)

    def _accept(self, report: Report) -> None:
        self._heard = self.port.now()
        self.report = report
        self._was_running |= report.wanted > 0
        for frames in (self._in_flight, self._unsent):
            while frames and frames[0][0] <= report.wanted:
                frames.popleft()
