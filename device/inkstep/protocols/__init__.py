"""Ways to command the machine from outside. Each only calls the machine.

A module that the machine file names under [[protocols]] has a class
`Protocol(machine, options, stream)`, with:

- `receive(now_ms)`, a watcher: takes in bytes, and obeys those that cannot wait.
- `work()`, a task: acts on what was taken in, and may wait for the machine.
- `pending`: true while `work` has more to do at once.
- `leaving`: set it when a Ctrl-C byte arrives over USB, and read no further.

Protocols on the UART, and those with no stream, run in the background. One on USB runs only during
`inkstep.serve()`, because the REPL needs the same port.
"""

import select
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING, hardware, micropython

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.settings import Config


class Usb:
    """The USB serial port as bytes, with the part of `machine.UART` that protocols use."""

    def __init__(self) -> None:
        self.poll = select.poll()
        self.poll.register(sys.stdin, select.POLLIN)
        self.readinto = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self.write = sys.stdout.buffer.write
        self.native: Any = sys.platform != "linux" and __import__("inkstep_stdin").read
        self.buffer = memoryview(bytearray(256 if self.native else 1))

    def any(self) -> int:
        """How many bytes are certain to be waiting."""
        for _ in self.poll.ipoll(0):  # type: ignore[attr-defined]
            return 1
        return 0

    def read(self, count: int) -> bytes:
        """Up to `count` waiting bytes. It stops after a Ctrl-C: the rest is for the REPL."""
        if self.native:
            return bytes(self.buffer[: self.native(sys.stdin.buffer, self.buffer[:count])])
        # The same, slowly. MicroPython cannot say how many bytes wait, and too many would block.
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


def _uart(machine: "Machine", options: "Config") -> "Any":
    pins, uart = machine.config["pins"], hardware.UART
    roles = ("tx", "rx", "rts", "cts") if options["flow_control"] else ("tx", "rx")
    # An RP2 takes its pins as arguments. An STM32's are fixed by the UART's number.
    extra = {
        role: hardware.Pin(pins["uart_" + role]) for role in roles if sys.platform != "pyboard"
    }
    flow = uart.RTS | uart.CTS if options["flow_control"] else 0
    return uart(machine.config["uart"], options["baud"], rxbuf=512, timeout=0, flow=flow, **extra)


def _add(machine: "Machine", options: "Config", stream: "Any") -> "Any":
    protocol = inkstep.load("protocols." + options["type"]).Protocol(machine, options, stream)
    machine.protocols.append(protocol)
    machine.supervisor.watchers.append(protocol.receive)
    machine.supervisor.tasks.append(protocol.work)
    return protocol


def start(machine: "Machine") -> None:
    for options in machine.config["protocols"]:
        if options.get("on") != "usb":
            _add(machine, options, _uart(machine, options) if options.get("on") else None)


def serve(machine: "Machine") -> None:
    on_usb = [options for options in machine.config["protocols"] if options.get("on") == "usb"]
    if not on_usb:
        return
    supervisor = machine.supervisor
    supervisor.foreground = True  # keeps the timer from running the tasks
    micropython.kbd_intr(-1)  # 0x03 may be data: the protocol decides
    try:
        protocol = _add(machine, on_usb[0], Usb())
        try:
            while not protocol.leaving and protocol.work in supervisor.tasks:
                supervisor.work()
                if not protocol.pending:
                    supervisor.sleep()
        finally:
            supervisor.cancel()
            supervisor.watchers.remove(protocol.receive)
            supervisor.tasks = [task for task in supervisor.tasks if task != protocol.work]
            machine.protocols.remove(protocol)
            supervisor.await_checkpoint()  # or mpremote's soft reset would beat it
    finally:
        supervisor.foreground, supervisor.plugs = False, None
        micropython.kbd_intr(3)
