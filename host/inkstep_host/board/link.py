"""A session with a board's raw REPL, through mpremote's transport.

Unlike mpremote it makes no soft reset, so the machine keeps its position and its settings.
"""

import contextlib
import io
import json
import re
import struct
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from inkstep_host.base import tracebacks
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import serial_ports
from inkstep_host.machines.fields import Table

_PATIENCE_S = 30  # for the board to go on talking
_ATTEMPTS_S = (2, 3, 8)  # to reach the REPL; a Ctrl-C can be lost while the board starts
_LOST = (TransportError, OSError, struct.error)
BUSY = "the machine is running a job: wait until it ends, or add --stop"
BUSY_STATES = ("Run", "Hold", "Door", "Jog", "Home")
# The open machine, or None. It must work whatever is installed.
MACHINE = "getattr(getattr(__import__('sys').modules.get('inkstep'),'Handle',None),'machine',None)"
_FACTS = (
    "(lambda m:[m.config,list(getattr(m,'own_codes',0)or()),bool(getattr(m,'own_homing',0))])"
    "(inkstep.open())"
)
_SETTLE = f"""\
def _f(m,stop):
 if not m:return False
 s=m.supervisor
 if not s.cancelled and(not m.engine.done()or m.runner and m.runner.active()):
  if not stop:return True
  s.cancel()
 while not m.engine.done():s.sleep()
 return False
print(_f({MACHINE},%r))
del _f
"""


class BoardError(InkstepError):
    """Code on the board raised an exception. The message is the last line of its traceback.

    `file` is the user's plug-in or edited module in which it arose, if it did in one.
    """

    def __init__(self, message: str, traceback: str = "") -> None:
        self.file, line = tracebacks.place(traceback) or ("", 0)
        super().__init__(f"{self.file}:{line}: {message}" if self.file else message)
        self.traceback = traceback


class Link:
    """`serial` is the pyserial port, and `device` its name."""

    def __init__(self, transport: SerialTransport) -> None:
        self.transport, self.serial = transport, transport.serial
        self.device: str = transport.device_name
        self.serve_afterwards = False
        self.echoed = False  # `status` found the prompt

    def status(self) -> str | None:
        """Grbl's word for what the machine is doing, or None if Grbl does not have the port."""
        with self._talking():
            self.serial.reset_input_buffer()
            self.serial.write(b"?")
            self.serial.timeout = _ATTEMPTS_S[0]
            answer = self.serial.read(1)
            self.echoed = answer == b"?"
            if answer and not self.echoed:
                answer += self.serial.read_until(b">", 1024)
        found = re.search(rb"<(\w+)[|:,]", answer)
        return found[1].decode() if found else None

    def enter(self, soft_reset: bool = False) -> None:
        """Interrupt whatever has the port, and get to the raw REPL."""
        for patience_s in _ATTEMPTS_S:
            self.serial.timeout = patience_s
            try:
                with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it got
                    self.transport.enter_raw_repl(soft_reset, timeout_overall=patience_s)
            except _LOST:
                continue
            self.serial.timeout = _PATIENCE_S
            return
        raise InkstepError(
            f"{self.device}: MicroPython does not answer: unplug the board and plug it in again; "
            "if it has no MicroPython yet, get that from https://micropython.org/download"
        )

    def exec(self, code: str) -> str:
        """Run `code` on the board, and return what it printed."""
        with self._talking():
            output, error = self.transport.exec_raw(code, _PATIENCE_S)
        if error:
            traceback = error.decode(errors="replace")
            raise BoardError(tracebacks.cause(traceback), traceback)
        return str(output.decode(errors="replace"))

    def eval(self, expression: str) -> Any:
        """The value of `expression` on the board, which JSON must be able to hold."""
        output = self.exec(f"print(__import__('json').dumps({expression}))")
        return json.loads(output.strip().rpartition("\n")[2])

    def settle(self, stop: bool = False) -> None:
        """Make sure that the machine stands still. A job is stopped if `stop`, or else refused."""
        if self.exec(_SETTLE % stop).strip().endswith("True"):
            raise InkstepError(BUSY)

    def machine(self) -> Table:
        """The installed machine's configuration, as `configure` and `save` have left it."""
        try:
            self.exec("import inkstep\ninkstep.open()")
        except BoardError as error:
            if "no module named 'inkstep'" in str(error):
                raise InkstepError(f"{self.device} has no inkstep: run `inkstep install`") from None
            raise InkstepError(
                f"the firmware does not start ({error}): run `inkstep install`"
            ) from None
        self.serve_afterwards = True
        config, codes, own_homing = self.eval(_FACTS)
        return {"model": {}, **config, "codes": codes, "own_homing": own_homing}

    def serve(self) -> None:
        """Leave the raw REPL, and hand the port to the machine's USB protocol, if it has one."""
        with self._talking():
            self.transport.exit_raw_repl()
            self.transport.read_until(1, b">>> ", timeout_overall=_PATIENCE_S)
            self.serial.write(b"import inkstep; inkstep.serve()\r")
            self.transport.read_until(1, b"serve()\r\n", timeout_overall=_PATIENCE_S)
        self.serve_afterwards = False

    def close(self) -> None:
        """Leave the board as it is after a reset: serving, with its button alive."""
        with contextlib.suppress(InkstepError, *_LOST):
            self.serial.timeout = 2
            if self.transport.in_raw_repl and self.serve_afterwards:
                self.serve()
            elif self.transport.in_raw_repl:
                self.transport.exit_raw_repl()
                time.sleep(0.05)  # closing a port may discard what is unsent
        with contextlib.suppress(*_LOST):
            self.transport.close()
        self.serial.close()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except _LOST:
            self.transport.in_raw_repl = False
            raise InkstepError(
                f"{self.device}: the board stopped answering: check the cable, and try again"
            ) from None


@contextlib.contextmanager
def connect(port: str | None = None, stop: bool = False) -> Iterator[Link]:
    """Open the board's raw REPL, with its machine at rest. Only `stop` interrupts a job."""
    link = Link(serial_ports.open_transport(port))
    try:
        status = link.status()
        if status in BUSY_STATES and not stop:
            raise InkstepError(BUSY)
        link.enter()
        link.serve_afterwards = status is not None
        link.settle(stop)
        yield link
    finally:
        link.close()
