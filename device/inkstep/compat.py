"""The names that let the firmware import under CPython, where the host plans with it.

MicroPython's compiler acts on `const`, `micropython.viper` and the pointer types by name. Under
CPython the same functions run as plain Python.
"""

# ruff: noqa: F401, I001
from array import array as ptr16
from array import array as ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ptr8 = bytes
hardware: "Any"  # the `machine` module
micropython: "Any"

try:
    import machine as hardware  # type: ignore[no-redef]
    import micropython  # type: ignore[no-redef]
    from time import ticks_diff  # type: ignore[attr-defined]
except ImportError:
    hardware = None
    micropython = type("micropython", (), {"viper": lambda function: function})

    def ticks_diff(later: int, earlier: int) -> int:
        return later - earlier


def const(value: int) -> int:
    return value
