"""Ways to command the machine from outside. Each only calls the machine.

Each type of [[protocols]] is a module with a class `Protocol`, as below.
Protocols on the UART, and those with no stream, run in the background. One on USB runs only during
`inkstep.serve()`, because the REPL needs the same port.
"""

import inkstep
from inkstep.compat import TYPE_CHECKING, const, micropython, ticks_diff
from inkstep.ports import console

if TYPE_CHECKING:
    import typing

    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.system.settings import Config

    class Protocol(typing.Protocol):
        """Made as `Protocol(machine, options, stream)`. With no `on`, the stream is None."""

        pending: bool  # `work` has more to do at once
        leaving: bool  # set it when a Ctrl-C byte arrives over USB, and read no further

        def receive(self, now_ms: int) -> None:
            """A watcher: takes in bytes, and obeys those that cannot wait."""

        def work(self) -> None:
            """A task: acts on what was taken in, and may wait for the machine."""


_JUST_NOW_MS = const(500)
_DIALECTS = ("gantry", "rows", "servo", "stepper")


def _add(machine: "Machine", options: "Config", stream: "Stream | None") -> "Protocol":
    package = "protocols.packets." if options["type"] in _DIALECTS else "protocols."
    protocol = inkstep.load(package + options["type"]).Protocol(machine, options, stream)
    machine.protocols.append(protocol)
    machine.supervisor.watchers.append(protocol.receive)
    machine.supervisor.tasks.append(protocol.work)
    return protocol


def start(machine: "Machine") -> None:
    for options in machine.config["protocols"]:
        if not options.get("on"):
            _add(machine, options, None)
        elif options["on"] == "uart":
            from inkstep.ports import streams

            _add(machine, options, streams.uart(machine.config, options))


def serve(machine: "Machine") -> None:
    on_usb = [options for options in machine.config["protocols"] if options.get("on") == "usb"]
    if not on_usb:
        return
    from inkstep.ports import streams

    supervisor = machine.supervisor
    supervisor.foreground = True  # keeps the timer from running the tasks
    micropython.kbd_intr(-1)  # 0x03 may be data: the protocol decides
    try:
        since_ms, supervisor.interrupted_ms = supervisor.interrupted_ms, 0
        if since_ms and ticks_diff(machine.engine.port.now_ms(), since_ms) < _JUST_NOW_MS:
            raise KeyboardInterrupt
        if supervisor.lookout:
            supervisor.lookout.serving(on_usb[0]["type"] != "grbl")
        protocol = _add(machine, on_usb[0], streams.Usb())
        try:
            while not protocol.leaving and protocol.work in supervisor.tasks:
                supervisor.work()
                if not protocol.pending:
                    supervisor.sleep()
        finally:
            supervisor.cancel()
            if protocol.receive in supervisor.watchers:
                supervisor.watchers.remove(protocol.receive)
            supervisor.tasks = [task for task in supervisor.tasks if task != protocol.work]
            machine.protocols.remove(protocol)
            console.usb.unsent.clear()  # the REPL has the port now
            supervisor.await_checkpoint()  # or mpremote's soft reset would beat it
    finally:
        supervisor.foreground = False
        if supervisor.lookout:
            supervisor.lookout.serving(False)
        micropython.kbd_intr(3)
