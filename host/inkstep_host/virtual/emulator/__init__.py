"""A Raspberry Pi Pico in `rp2040py`, for tests and benchmarks. See docs/emulator.md.

It runs in the calling thread and only when asked, so a run is the same every time. All times are
emulated seconds since power-on.
"""

from inkstep_host.virtual.emulator.pico import IMAGE_VARIABLE, BoardError, EmulatedPico

__all__ = ["IMAGE_VARIABLE", "BoardError", "EmulatedPico"]
