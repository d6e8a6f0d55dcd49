"""G5 and G5.1, the cubic and quadratic curves of LinuxCNC and Marlin, as short lines."""

import math

from inkstep_host.convert.readers.gcode.blocks import MAX_LINES

_TOLERANCE_MM = 0.002
_MOST_CHORDS = 500  # of one curve, which holds the tolerance on one of 600 mm


class Splines:
    """Follows a file's curves, as a G5 with no I and J goes on smoothly from the one before."""

    def __init__(self) -> None:
        self._onward: complex | None = None
        self._chords = 0

    def interrupt(self) -> None:
        """Note a move of another kind."""
        self._onward = None

    def points(
        self, code: str, start: complex, end: complex, words: dict[str, str], unit_mm: float
    ) -> list[complex]:
        """From `start` to `end`. I and J count from the start, and P and Q from the end."""
        leaving, arriving = (_offset(words, letters, unit_mm) for letters in ("IJ", "PQ"))
        if code == "G5.1":
            if leaving is None:
                raise ValueError("G5.1 needs I or J")
            first, second = start + leaving * 2 / 3, end + (start + leaving - end) * 2 / 3
            self._onward = None
        else:
            leaving = self._onward if leaving is None else leaving
            if leaving is None or arriving is None:
                raise ValueError("G5 needs P and Q, and I and J unless it follows another G5")
            first, second = start + leaving, end + arriving
            self._onward = -arriving
        # A chord over a step h of the parameter strays by at most |B''| h² / 8.
        bend = 6 * max(abs(start - 2 * first + second), abs(first - 2 * second + end))
        count = max(1, min(_MOST_CHORDS, math.ceil(math.sqrt(bend / (8 * _TOLERANCE_MM)))))
        self._chords += count
        if self._chords > MAX_LINES:
            raise ValueError(f"the curves make more lines than the limit of {MAX_LINES:,}")
        steps = ((1 - k / count, k / count) for k in range(1, count))
        inner = (
            s * s * (s * start + 3 * t * first) + t * t * (3 * s * second + t * end)
            for s, t in steps
        )
        return [start, *inner, end]


def _offset(words: dict[str, str], letters: str, unit_mm: float) -> complex | None:
    if words.keys().isdisjoint(letters):
        return None
    x, y = (float(words.get(letter, 0)) for letter in letters)
    return complex(x, y) * unit_mm
