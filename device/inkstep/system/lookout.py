"""For faults in edited code: says where one was, and lets Ctrl-C end an endless loop.

Ctrl-C cannot reach code that a protocol or the timer runs. A protocol takes it for data, and so
does the prompt, and an RP2 does not read USB during a timer's callback. So a hard interrupt looks
out for such code having stuck, and only then lets Ctrl-C through.
"""

# Viper takes `object` for any Python value, None included.
# mypy: disable-error-code="attr-defined, return"
import io
import os
import select
import sys
import time

from inkstep.compat import TYPE_CHECKING, const, hardware, micropython, ticks_diff
from inkstep.errors import Alarm, MachineError
from inkstep.ports.console import say
from inkstep.system.supervisor import PERIOD_MS as POLL_MS

if TYPE_CHECKING:
    from collections.abc import Callable

    from inkstep.system.supervisor import Supervisor

_PERIOD_MS = const(101)
_STUCK_MS = const(300)
_ASIDE_MS = const(5000)
_CTRL_C = const(3)


def _rank(file: str) -> int:
    """3 for the user's own code, 2 for an edited module, and 1 for one that was installed."""
    if file.endswith(".py"):
        try:
            os.stat(file)
        except OSError:  # an installed module has its source's name, within the package
            return 1
    return 2 if "inkstep/" in file else 3


def describe(error: BaseException) -> str:
    """One line: "FILE:LINE: what happened". Of the calls that led there, it names the user's."""
    text, place, best = io.StringIO(), "", 0
    sys.print_exception(error, text)
    for line in text.getvalue().split("\n"):
        if line.startswith('  File "'):
            _, file, rest = line.split('"')
            if (rank := _rank(file)) >= best:
                place, best = "%s:%s: " % (file.lstrip("/"), rest[7:].split(",")[0]), rank
    kind = "" if isinstance(error, MachineError) else type(error).__name__ + ": "
    return (place + kind + str(error)).rstrip(": ")


@micropython.viper
def _look(lookout: object) -> object:
    """In viper, as bytecode would catch the Ctrl-C itself."""
    supervisor = lookout.supervisor
    supervisor.looked = True
    lookout.looked_ms = time.ticks_ms()
    if supervisor.polled_ms != lookout.polled_ms:
        lookout.polled_ms, lookout.since_poll = supervisor.polled_ms, 0
    lookout.since_poll = int(lookout.since_poll) + 1
    lookout.looks = looks = int(lookout.looks) + 1
    if not (supervisor.polling or supervisor.working):
        lookout.looks = looks = 0
    if looks * _PERIOD_MS < int(lookout.patience_ms):
        return None
    try:
        # Polling runs USB. It would raise a Ctrl-C that had come, so there is only one.
        # Unless the timer's callback has stuck, USB runs by itself and must be left to.
        # A key that is left waiting shows that the prompt has the port.
        unpolled = int(lookout.since_poll) * _PERIOD_MS >= _STUCK_MS
        if (unpolled and supervisor.serviced and lookout.waiting()) or supervisor.foreground:
            micropython.kbd_intr(_CTRL_C)
            lookout.opened = True
    except BaseException:  # stuck inside USB's own code; or just a moment too late
        pass  # a tuple of types would need the heap, which is locked here


class Lookout:
    running: "Lookout | None" = None  # one outlasts every reload

    def __init__(self, supervisor: "Supervisor") -> None:
        self.supervisor, self.describe = supervisor, describe
        self.looks = 0  # since the background code last got anywhere
        self.polled_ms = self.since_poll = 0  # the last poll that was seen, and the looks since
        self.looked_ms = time.ticks_ms()
        self.patience_ms = _STUCK_MS
        self.opened = False  # Ctrl-C was let through
        self.cleared = False  # the supervisor's timer is slowed, to keep it out of Ctrl-C's way
        self.keys = select.poll()
        self.keys.register(sys.stdin, select.POLLIN)
        self.waiting()  # its first call allocates
        self.timer = hardware.Timer(-1)
        self.timer.init(period=_PERIOD_MS, callback=self._tick, hard=True)

    @micropython.viper
    def _tick(self, timer: object) -> object:
        _look(self)

    @micropython.viper
    def waiting(self) -> bool:
        for _ in self.keys.ipoll(0):
            return True
        return False

    def progress(self) -> None:
        """The code in the background has not stuck."""
        self.looks, self.supervisor.looked = 0, False
        if self.opened:
            self.opened = False
            micropython.kbd_intr(-1)
        if self.cleared:
            self.cleared = False
            self.supervisor.engine.port.every(POLL_MS, self.supervisor.service)

    def serving(self, binary: bool) -> None:
        """Where a Ctrl-C byte may well be data, be much slower to let it through."""
        self.patience_ms = _STUCK_MS * (10 if binary else 1)
        self.progress()

    def overdue(self) -> bool:
        """Whether the latest poll began long ago."""
        if ticks_diff(time.ticks_ms(), self.looked_ms) > _STUCK_MS:
            return True  # a virtual board's clock stops with the callback
        same = self.polled_ms == self.supervisor.polled_ms
        return same and self.since_poll * _PERIOD_MS >= _STUCK_MS

    def interrupted(self, watcher: "Callable[[int], None]", error: BaseException) -> None:
        """Ctrl-C has landed in a watcher. One that had stuck would only do so again."""
        if self.overdue():
            self.supervisor.watchers.remove(watcher)
            self.supervisor.trip(Alarm("a watcher stuck, and is off: " + describe(error), 3))

    def freed(self, error: BaseException) -> None:
        """Ctrl-C has ended the timer's callback, where nothing would show a traceback."""
        supervisor = self.supervisor
        if not (supervisor.polling or supervisor.working):
            if self.overdue():
                say("[MSG:%s]" % describe(error))
        elif self.opened and supervisor.foreground:
            # It was meant for the code under the callback. The machine has stopped, so the timer
            # can stand aside for the next press.
            supervisor.engine.port.every(_ASIDE_MS, supervisor.service)
            self.cleared = True


def attach(supervisor: "Supervisor") -> None:
    type(supervisor).lookout = Lookout.running = lookout = Lookout.running or Lookout(supervisor)
    lookout.supervisor = supervisor
