"""A laser whose power follows the duty on its pin, `laser_lag_s` later."""

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span


class Model:
    def __init__(self, options: Table, model: Table) -> None:
        self.lag_s = model.get("laser_lag_s", 0.0)
        self.level = 0.0
        self._duty = 0.0
        self._coming = np.zeros((2, 0))  # times and levels that the beam has yet to follow

    def run(self, span: Span) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(np.diff(span.tool, prepend=self._duty))
        self._duty = span.tool[-1]
        coming = np.hstack([self._coming, [span.times[rows] + self.lag_s, span.tool[rows]]])
        due = np.searchsorted(coming[0], span.times[-1], "right")
        (times, levels), self._coming = coming[:, :due], coming[:, due:]
        if due:
            self.level = float(levels[-1])
        return times, levels
