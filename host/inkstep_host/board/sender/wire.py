"""Checked lines on a serial port: seals what goes out, and checks what comes back."""

import json
import re
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from inkstep_host.base.errors import InkstepError

PING = b"\xa5"
# During a checked job a UART obeys these only in pairs, because noise can make single ones.
HOLD, RESUME, RESET = b"!!", b"~~", b"\x18\x18"


class Silent(InkstepError):
    """The board stopped answering, or its port has gone."""


class Port(Protocol):
    """Bytes to and from a board, and the clock that they travel by."""

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """What has arrived, after waiting a few milliseconds if nothing has."""

    def now(self) -> float: ...


class SerialPort:
    """A pyserial port as a `Port`."""

    def __init__(self, serial: Any) -> None:
        self.serial = serial
        serial.timeout = 0.02

    def write(self, data: bytes) -> None:
        try:
            self.serial.write(data)
        except OSError:
            raise Silent("the board stopped answering") from None

    def read(self) -> bytes:
        try:
            return bytes(self.serial.read(self.serial.in_waiting or 1))
        except OSError:
            raise Silent("the board stopped answering") from None

    def now(self) -> float:
        return time.monotonic()


@dataclass(frozen=True)
class Report:
    """How a checked job stands."""

    state: str  # none, run, braking, hold, done or stop
    wanted: int  # the number of the next line to send
    line: int  # the job's line that is being drawn
    waiting: int  # frames that the board has yet to finish with
    pause: int  # the line of the M0 that holds the machine, or 0
    cause: str  # of a stop


def seal(text: bytes) -> bytes:
    return b"%s*%08x" % (text, zlib.crc32(text))


def frame(number: int, text: bytes) -> bytes:
    return seal(b"@%d %s" % (number, text)) + b"\n"


class Wire:
    def __init__(self, port: Port) -> None:
        self.port = port
        self._tail = b""

    def receive(self) -> Iterator[Report | dict[str, Any] | bytes]:
        """Reports, descriptions of the machine, and any other line as it came."""
        *lines, self._tail = (self._tail + self.port.read()).split(b"\n")
        for line in lines:
            found = re.search(rb"\[JOB:((.*)\*\w{8})\]", line)
            if found and seal(found[2]) == found[1]:
                value = json.loads(found[2])
                yield value if isinstance(value, dict) else Report(*value[:6])
            elif not found:
                yield line.strip()

    def describe(self, patience_s: float = 5) -> dict[str, Any]:
        """Ask what the machine is, and whether a job was interrupted on it."""
        start = asked = self.port.now()
        self.port.write(b"\n" + frame(0, b"$JOB"))
        while (now := self.port.now()) < start + patience_s:
            for reply in self.receive():
                if isinstance(reply, dict):
                    if reply["format"] > 1:
                        raise InkstepError("the board has a newer inkstep than this computer")
                    return reply
            if now > asked + 0.5:
                asked = now
                self.port.write(b"\n" + frame(0, b"$JOB"))
        raise Silent("the board does not answer")
