"""What a plug-in gets here in place of the modules that only a board has.

Nothing is connected: outputs go nowhere, and inputs read 1, as with a pull-up.
"""

import gc
import operator
import time
from types import SimpleNamespace
from typing import Any

import inkstep

_MOST_READS = 100_000  # with no move between them, after which a loop is waiting for hardware
_HARDWARE = ("machine", "rp2", "pyb", "stm", "uctypes", "neopixel", "framebuf", "network")


class NeedsHardware(BaseException):
    """The code waits for something that only the real machine can do."""


class Reads:
    """Counts the looks at the hardware."""

    count = 0

    @classmethod
    def add(cls) -> None:
        cls.count += 1
        if cls.count > _MOST_READS:
            cls.count = 0
            raise NeedsHardware


class Anything(int):
    """It has every attribute, takes every call, and counts as 1."""

    def __new__(cls, *_: object) -> "Anything":
        return super().__new__(cls, 1)

    def __getattr__(self, name: str) -> "Anything":
        if name.startswith("__"):
            raise AttributeError(name)
        return Anything()

    def __call__(self, *_: object, **__: object) -> "Anything":
        Reads.add()
        return Anything()

    def __getitem__(self, key: object) -> "Anything":
        return self()

    def __setitem__(self, key: object, value: object) -> None:
        pass


def _pass(seconds: float) -> float:
    """Add to the time of the job that is being planned, if one is. Returns that time."""
    Reads.add()
    if machine := inkstep.Handle.machine:
        machine.stopwatch.seconds += seconds
        return float(machine.stopwatch.seconds)
    return Reads.count / 1000


def modules() -> dict[str, Any]:
    """By name."""
    clock = {
        "sleep": _pass,
        "sleep_ms": lambda ms: _pass(ms / 1e3),
        "sleep_us": lambda us: _pass(us / 1e6),
        "ticks_ms": lambda: int(_pass(1e-4) * 1e3),
        "ticks_us": lambda: int(_pass(1e-4) * 1e6),
        "ticks_add": operator.add,
        "ticks_diff": operator.sub,
    }
    same = dict.fromkeys(("const", "native", "viper"), lambda thing: thing)
    return dict.fromkeys(_HARDWARE, Anything()) | {
        "time": SimpleNamespace(**vars(time) | clock),
        "micropython": SimpleNamespace(**same, schedule=Anything(), mem_info=Anything()),
        "gc": SimpleNamespace(**vars(gc), mem_free=lambda: 100_000, mem_alloc=lambda: 100_000),
    }
