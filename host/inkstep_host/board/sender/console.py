"""What the user sees and answers while a job streams."""

import contextlib
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator

from tqdm import tqdm

from inkstep_host.base.errors import InkstepError, one_line
from inkstep_host.board.sender import replay
from inkstep_host.board.sender.session import StreamedJob
from inkstep_host.board.sender.stream import Halted, Stream
from inkstep_host.board.sender.wire import Silent, Wire

_HOW = "`inkstep draw --resume` goes on"


def _say(text: str) -> None:
    tqdm.write(one_line(text), file=sys.stderr)


class Progress:
    """A bar on a terminal, and elsewhere a line for every tenth. Time left is the planner's."""

    def __init__(self, streamed: StreamedJob, seconds: float) -> None:
        self.job, self.seconds = streamed.job, seconds
        self.fractions = replay.fractions(streamed.lines, streamed.job.config)
        self.bar: tqdm | None = None
        self.tenths = 0

    def show(self, line: int) -> None:
        done = self.fractions[min(line - 1, len(self.fractions) - 1)]
        left = f"{tqdm.format_interval(self.seconds * (1 - done))} left"
        if self.bar is None:
            layout = "{percentage:3.0f}% |{bar}| {desc}"
            self.bar = tqdm(total=1.0, bar_format=layout, disable=None, leave=False, miniters=0)
        self.bar.set_description_str(left, refresh=False)
        self.bar.update(done - self.bar.n)
        if self.bar.disable and int(done * 10) > self.tenths:
            self.tenths = int(done * 10)
            _say(f"{done:4.0%} {left}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _forget_keys() -> None:
    """An Enter that was pressed before the question must not answer it."""
    if os.isatty(0) and sys.platform == "win32":
        msvcrt = importlib.import_module("msvcrt")
        while msvcrt.kbhit():
            msvcrt.getch()
    elif os.isatty(0):
        termios = importlib.import_module("termios")
        termios.tcflush(0, termios.TCIFLUSH)


class _Enter(threading.Thread):
    """Waits for the Enter key without holding up the pings. `pressed` stays false at EOF."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.pressed = False
        self.start()

    def run(self) -> None:
        # Not sys.stdin: a thread that is left holding its lock aborts Python's exit.
        with contextlib.suppress(OSError):
            while not self.pressed and (key := os.read(0, 1)):
                self.pressed = key == b"\n"


class _Pauses:
    """Asks the user when the machine holds, and passes the answer on."""

    def __init__(self, stream: Stream, lines: list[str], ask: bool) -> None:
        self.stream, self.lines, self.ask = stream, lines, ask
        self.enter: _Enter | None = None
        self.asked: int | None = None  # the pause that the user was told of
        self.allowed = 0  # the last change of pen that the user has made
        self.resumed_at = 0.0

    def attend(self) -> None:
        report, now = self.stream.report, self.stream.port.now()
        if self.enter and self.enter.pressed:
            self.enter = None  # at any other time than a pause, Enter means nothing
            if self.asked is not None:
                self.allowed, self.resumed_at = report.pause, now
                self.stream.resume()
        if report.state != "hold":
            self.asked = None
        elif report.pause and (report.pause == self.allowed or not self.ask):
            if now > self.resumed_at + 0.5:  # noise may have eaten the last one
                self.resumed_at = now
                self.stream.resume()
        elif self.asked != report.pause:
            self.asked = report.pause
            _forget_keys()
            _say(f"{self.task(report.pause)}, then press Enter or the machine's button.")
            self.enter = self.enter or _Enter()
        elif not self.enter:
            self.enter = _Enter()
        elif report.pause and not (self.enter.is_alive() or self.enter.pressed):
            self.stream.brake()
            raise InkstepError(f"nobody is there to change the pen (see --no-pause): {_HOW}")

    def task(self, pause: int) -> str:
        if not pause:
            return "The machine has paused. See that it is safe to go on"
        layer = re.fullmatch(r"; (layer .*)", self.lines[max(0, pause - 2)])
        return f"Change the pen for {layer[1]}" if layer else "Change the pen"


@contextlib.contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Notes Ctrl-C and SIGTERM, so that neither cuts a frame in two. A second one does."""
    caught: list[int] = []

    def note(number: int, _frame: object) -> None:
        caught.append(number)
        if len(caught) > 1:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def follow(stream: Stream, progress: Progress, pause: bool = True) -> None:
    """Stream to the end. Anything else raises InkstepError, which says how to go on."""
    job = progress.job
    pauses = _Pauses(stream, job.lines, pause)
    stream.on_message = lambda text: _say(f"warning: {text}")
    try:
        with _caught_signals() as caught:
            while stream.step():
                if caught:
                    stream.brake()
                    how = f", with the tool off: {_HOW}" if stream.begun else ""
                    raise InkstepError(f"interrupted{how}")
                if stream.report.line:
                    progress.show(stream.report.line)
                pauses.attend()
    except Silent as error:
        raise InkstepError(f"{error}: check its cable and power, then {_HOW}") from None
    except Halted as error:
        if re.match(r"\d+: ", str(error)):
            raise InkstepError(job.cite_source(f"{job.name}:{error}")) from None
        raise InkstepError(f"{error}: {_HOW}" if stream.begun else str(error)) from None
    finally:
        progress.close()


def confirm_homing(doubt: str) -> bool:
    """Ask if there is someone to ask. Otherwise warn, and home."""
    _say(f"warning: {doubt}")
    if not (sys.stdin and sys.stdin.isatty()):
        return True
    print("Home and go on? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def resume_stored(wire: Wire, path: str) -> None:
    """Have the board go on with one of its own files."""
    quiet_at = wire.port.now() + 0.6
    while wire.port.now() < quiet_at:
        list(wire.receive())  # replies to earlier questions
    wire.port.write(b"$RESUME\n")
    cause, heard, pinged = "the board refused", wire.port.now(), 0.0
    while (now := wire.port.now()) < heard + 5:
        for reply in wire.receive():
            heard = now
            if not isinstance(reply, bytes):
                continue
            if reply.startswith(b"[MSG:"):
                cause = reply[5:-1].decode(errors="replace")
            elif reply.startswith(b"error:"):
                raise InkstepError(cause)
            elif reply == b"ok":
                _say(f"The board goes on with {path} by itself.")
                return
        if now > pinged + 0.5:
            pinged = now
            wire.port.write(b"?")
    raise Silent("the board stopped answering: check its cable and power")
