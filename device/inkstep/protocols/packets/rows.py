"""The engraver's `rows` dialect: the host sends a row of pixels, and waits until it is burnt.

    host    ZZ G0 G4   G1 S3 M4 G4 M5  G1 ...  RD             G1 ?? ... RD      M2 RD
    board                                         MB ... GO                RS         MB ... GO

A row is checked to its end before any of it is queued. The head then keeps moving at full power,
and a pixel's shade sets its speed.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.errors import MachineError
from inkstep.ports.console import say

if TYPE_CHECKING:
    from collections.abc import Iterator

    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.system.settings import Config

# Tokens, as their two characters.
_ZZ = const(0x5A5A)
_G0 = const(0x4730)
_G1 = const(0x4731)
_G4 = const(0x4734)
_S0 = const(0x5330)
_M2 = const(0x4D32)
_M4 = const(0x4D34)
_M5 = const(0x4D35)
_RD = const(0x5244)

_SIDE = const(2601)  # coordinates are below this
_BLANK = const(7)
_TRAVEL = const(8)  # in place of a shade
_SILENCE_MS = const(2000)
# A pixel is kept as y << 16 | x << 4 | shade, so its neighbour in the row is this far away.
_NEXT = const(16)


class Protocol:
    pending = leaving = False

    def __init__(self, machine: "Machine", options: "Config", stream: "Stream") -> None:
        self.machine, self.stream, self.options = machine, stream, options
        self.pixels = array("i", range(_SIDE))
        self.unread = b""
        self.burning: Iterator[None] | None = None
        self.abandoned = False  # the job was stopped, so its other rows are not wanted
        self.in_job = False
        self.stops = self.heard_ms = 0
        self._begin_row()

    def _begin_row(self) -> None:
        self.count = self.wait_ms = self.token = self.number = self.due = 0
        self.shade = -1
        self.spoilt = self.last = False

    def receive(self, now_ms: int) -> None:
        """Nothing in this dialect is urgent, and RTS holds the host back meanwhile."""

    def work(self) -> None:
        supervisor, now_ms = self.machine.supervisor, self.machine.engine.port.now_ms()
        if self.in_job and supervisor.stops != self.stops:
            self._abandon()
        if self.burning:
            self._queue_more()
            return
        data = self.unread or self.stream.read(min(self.stream.any(), 96)) or b""
        taken = 0
        while taken < len(data) and not self.burning:
            self._take(data[taken])
            taken += 1
            self.heard_ms = now_ms
        self.unread = data[taken:]
        if (self.spoilt or self.token) and ticks_diff(now_ms, self.heard_ms) > _SILENCE_MS:
            self.spoilt = True  # the RD itself was damaged
            self._end_row()

    def _take(self, byte: int) -> None:
        if self.due:
            self.due -= 1
            self.number = self.number << 8 | byte
            if not self.due:
                self._obey(self.token, self.number >> 16, self.number & 0xFFFF)
                self.token = self.number = 0
        elif byte != 0xFF:
            self.token = token = (self.token & 0xFF) << 8 | byte
            if token == _RD:
                self._end_row()
            elif self.spoilt:
                pass  # where tokens begin is unknown, so look for RD at every byte
            elif token in (_ZZ, _G0, _G1, _G4):
                self.due = 2 if token == _G4 else 4
            elif token > 0xFF or not byte:
                self._obey(token, 0, 0)
                self.token = byte if self.spoilt else 0

    def _obey(self, token: int, x: int, y: int) -> None:
        if token == _ZZ and x <= _SIDE and y <= _SIDE:
            self._begin_row()
            self.abandoned = self.in_job = False
        elif token in (_G0, _G1) and self.count < _SIDE and self._reaches(x, y):
            self.pixels[self.count] = y << 16 | x << 4 | (_BLANK if token == _G1 else _TRAVEL)
            self.count += 1
            self.shade = -1
        elif _S0 <= token <= _S0 + _BLANK:
            self.shade = token - _S0
        elif token == _M4 and self.count and self.shade >= 0:
            self.pixels[self.count - 1] = self.pixels[self.count - 1] & ~15 | self.shade
        elif token == _G4:
            if not self.count or self.pixels[self.count - 1] & _TRAVEL:  # in the header
                self.wait_ms = y
        elif token == _M2:
            self.last = True
        elif token != _M5:
            self.spoilt = True

    def _point(self, edge: int, row: int) -> "tuple[float, float]":
        """Where the middle of a row meets the left edge of a column. Rows count downward."""
        left, top = self.options["origin"]
        pixel_mm = self.machine.config["tool"]["pixel_mm"]
        return left + edge * pixel_mm, top - (row + 0.5) * pixel_mm

    def _reaches(self, x: int, y: int) -> bool:
        try:
            self.machine.paths.check(self._point(x, y))
            self.machine.paths.check(self._point(x + 1, y))
        except MachineError:
            return False
        return x < _SIDE and y < _SIDE

    def _end_row(self) -> None:
        supervisor = self.machine.supervisor
        if supervisor.alarm:
            say("[MSG:row refused: %s]" % supervisor.alarm)
            self.abandoned = True
        if self.abandoned:
            pass  # any answer would make the host go on
        elif self.spoilt:
            self.stream.write(b"RS")
        else:
            self.stream.write(b"MB")
            self.burning = self._burn(self.count, self.wait_ms, self.last)
            self.in_job, self.stops = True, supervisor.stops
        self._begin_row()

    def _abandon(self) -> None:
        self.burning, self.abandoned, self.in_job = None, True, False

    def _queue_more(self) -> None:
        machine, engine = self.machine, self.machine.engine
        try:
            with machine:
                for _ in range(8):
                    if self.burning and engine.queued() < engine.capacity - 8:
                        next(self.burning, None)
        except MachineError as error:
            say("[MSG:row abandoned: %s]" % error)
            self._abandon()

    def _burn(self, count: int, wait_ms: int, last: bool) -> "Iterator[None]":
        """Queue the row a run of equal pixels at a time, and answer when the head has stopped."""
        machine, pixels, tool = self.machine, self.pixels, self.machine.config["tool"]
        machine.up()
        i, way, here = 0, 1, None
        while i < count:
            pixel = pixels[i]
            row, column, shade = pixel >> 16, pixel >> 4 & 0xFFF, pixel & 15
            i += 1
            if shade == _TRAVEL:
                here = column, row
                machine.move(*self._point(*here))
                machine.up()
                machine.dwell(wait_ms / 1000)
                continue
            if i < count and pixels[i] >> 16 == row and pixels[i] >> 4 != pixel >> 4:
                way = 1 if pixels[i] > pixel else -1
            first = i
            while i < count and pixels[i] == pixels[i - 1] + way * _NEXT:
                i += 1
            edge = column + (way < 0)
            if here != (edge, row):
                machine.move(*self._point(edge, row))
            here = edge + way * (i - first + 1), row
            machine.down(shade != _BLANK)
            x, y = self._point(*here)
            machine.line(x, y, tool["pixel_mm"] * 1000 / tool["pixel_times_ms"][shade])
            machine.up()
            yield
        if last:
            machine.move(*machine.config["start"])
        while not machine.engine.done():
            yield
        machine.supervisor.check()
        self.stream.write(b"GO")
        self.burning, self.in_job = None, not last
