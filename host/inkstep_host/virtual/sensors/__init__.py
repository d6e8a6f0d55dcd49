"""Models of what the board reads. A module named after a sensor type has a `Model(options, rig)`.

A sensor with no module is a plain switch, worked with `Rig.press`.
"""

import math

from inkstep_host.virtual.pins import Floats, Span


class Sensor:
    """Override what the sensor does."""

    def watch(self, span: Span, motors: tuple[Floats, Floats]) -> None:
        """Follow the pins, and the positions of the two motors' loads."""

    def written(self, pin: int, level: int, now: float) -> None:
        """Python has set an output pin."""

    def levels(self, now: float) -> dict[int, int]:
        """The levels that it puts on input pins."""
        return {}

    def steady_for(self, now: float) -> float:
        """How many seconds those levels are sure to last."""
        return math.inf

    def edges(self, start: float, end: float) -> list[tuple[float, int, int]]:
        """Time, pin and level of its edges after `start` and up to `end`, for pin interrupts.

        It is only asked about times beyond `steady_for`.
        """
        return []

    def voltages(self, now: float) -> dict[int, float]:
        """What it puts on ADC pins, from 0 to 1."""
        return {}
