"""A pen on a hobby servo, which takes time to reach the paper and to leave it."""

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span

_PERIOD_US = 20_000


class Model:
    def __init__(self, options: Table, model: Table) -> None:
        self.up_us, self.down_us = options["up_us"], options["down_us"]
        self.lift_s = model.get("pen_lift_s", options["lift_delay_s"] / 3)
        self.drop_s = model.get("pen_drop_s", options["drop_delay_s"] * 2 / 3)
        self.level = 0.0
        self._duty = 0.0
        self._arrival: float | None = None  # when the pen will have changed sides

    def run(self, span: Span) -> tuple[Floats, Floats]:
        changes: list[tuple[float, float]] = []
        for row in np.flatnonzero(np.diff(span.tool, prepend=self._duty)):
            time, pulse_us = span.times[row], span.tool[row] * _PERIOD_US
            self._arrive(time, changes)
            down = abs(pulse_us - self.down_us) < abs(pulse_us - self.up_us)
            if not 300 < pulse_us < 3000:
                continue  # no pulses: the servo stays as it is
            if down == bool(self.level):
                self._arrival = None
            elif self._arrival is None:
                self._arrival = time + (self.drop_s if down else self.lift_s)
        self._duty = span.tool[-1]
        self._arrive(span.times[-1], changes)
        times, levels = np.array(changes).reshape(-1, 2).T
        return times, levels

    def _arrive(self, time: float, changes: list[tuple[float, float]]) -> None:
        if self._arrival is not None and self._arrival <= time:
            self.level = 1 - self.level
            changes.append((self._arrival, self.level))
            self._arrival = None
