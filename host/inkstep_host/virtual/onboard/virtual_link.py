"""The pipes to the models, and the virtual clock. Runs in MicroPython."""

import json
import os
import struct
import sys
import time

import uctypes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

TICK_HZ = 10_000_000
EVENTS, NOTE, CALL = 0, 1, 2
HEADER = "<IIq"  # kind, length, ticks

options = json.loads(sys.argv[1])
out = open(options["to_host"], "wb")
_in = open(options["from_host"], "rb")
now = options["now"]  # in ticks
speed = options["speed"]  # virtual seconds per real one, or 0 to run flat out
players: "list[Callable[[int], None]]" = []  # told how far time is about to advance
samplers: "list[Callable[[], int]]" = []  # run before it does, and say how far it may
maskers: "list[Callable[[int], None]]" = []  # told until when interrupts are about to be masked
timers: "list[Any]" = []
edge_handlers: "dict[int, Callable[[int], None]]" = {}
locked = 0  # the real-time tick must keep out
_calls = 0
_idled_ms = 0
_in_soft_callback = False
# Pin levels, bytes waiting at the UART, until when both hold, the time of the next planned change,
# and whether the USB port is closed.
_inputs = [0, 0, -1, 0, 0]
_lag = time.ticks_us() * speed * 10 - now  # type: ignore[attr-defined]


def note(name: str, *args: "Any", kind: int = NOTE) -> None:
    """Tell the models something."""
    text = json.dumps([name, args, _calls]).encode()
    out.write(struct.pack(HEADER, kind, len(text), now) + text)
    _inputs[2] = -1


def call(name: str, *args: "Any") -> "Any":
    """Ask the models something."""
    global _calls, locked
    locked += 1
    try:
        _calls += 1
        note(name, *args, kind=CALL)
        start = ("#%d " % _calls).encode()
        while True:  # skip what is left of an answer that Ctrl-C cut short
            line = _in.readline()
            if not line:
                sys.exit()
            if line.startswith(start):
                return json.loads(line[len(start) :])
    finally:
        locked -= 1


def inputs() -> "list[int]":
    if now > _inputs[2]:
        _inputs[:] = call("inputs")
    return _inputs


def _move_to(ticks: int) -> None:
    global now
    for player in players:
        player(ticks)
    if edge_handlers and ticks > inputs()[2]:
        for at, pin, level in call("edges", list(edge_handlers), ticks):
            now = at
            _inputs[0], _inputs[2] = _inputs[0] & ~(1 << pin) | level << pin, at
            edge_handlers[pin](level)
    now = ticks


def _next(limit: int) -> int:
    for timer in timers:
        limit = min(limit, timer.due)
    return limit


def _interrupts(end: int) -> "list[Any]":
    """Advance to the next timer and run it if it is hard. Returns the soft ones that are due."""
    global locked
    locked += 1
    try:
        for sampler in samplers:
            end = min(end, sampler())
        _move_to(max(now, _next(min(end, now + TICK_HZ // 200))))
        due = [timer for timer in timers if timer.due <= now]
        for timer in due:
            timer.due = now + timer.period
            if timer.once:
                timer.deinit()
            if timer.hard:
                timer.callback(timer)
        return [timer for timer in due if not timer.hard]
    finally:
        locked -= 1


def advance(ticks: int, soft: bool = True) -> None:
    """Let time pass. Without `soft`, Python is as good as stuck: only hard timers run."""
    global _in_soft_callback
    end = now + ticks
    while now < end:
        for timer in _interrupts(end):
            if soft and not _in_soft_callback:
                _in_soft_callback = True
                try:
                    timer.callback(timer)
                finally:
                    _in_soft_callback = False


def mask(ticks: int) -> None:
    """Let time pass with no interrupts at all, as while flash is erased."""
    global now
    for masker in maskers:
        masker(now + ticks)
    now += ticks


def _behind() -> int:
    """How many ticks the virtual clock is behind the wall's. A long delay is written off."""
    global _lag
    behind = int(time.ticks_us() * speed * 10 - _lag) - now  # type: ignore[attr-defined]
    most = int(speed * TICK_HZ) // 50
    _lag += max(0, behind - most)
    return min(behind, most)


def idle() -> None:
    global _idled_ms
    if speed:
        if not _in_soft_callback:
            _idled_ms = time.ticks_ms()  # type: ignore[attr-defined]
        if _behind() < 0:
            time.sleep(0.001)
        advance(TICK_HZ // 1000)
    else:
        advance(max(1, _next(now + TICK_HZ // 200) - now))


def _catch_up(_: object) -> None:
    try:
        if not locked:
            # A program that waits moves the clock itself, and a leap would starve its loop.
            if time.ticks_ms() - _idled_ms > 20:  # type: ignore[attr-defined]
                advance(_behind())
            inputs()  # keeps the models' clock going while the firmware asks nothing
    except KeyboardInterrupt:
        note("interrupt")  # it was meant for the main program, so ask for it again
    finally:
        _scheduled[0] = 0


def keep_time() -> None:
    """Tell launcher.py's thread where to find `_catch_up` and its flag."""
    os.putenv("INKSTEP_CLOCK", "%d %d" % (id(_catch_up), uctypes.addressof(_scheduled)))


_scheduled = bytearray(1)
