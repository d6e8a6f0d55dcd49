"""A two-phase stepper on H-bridges. Its rotor turns to the field that the four pins make."""

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.motors import Rotor, setting
from inkstep_host.virtual.pins import Floats, Span


class Model(Rotor):
    """Counts in half-steps, whatever the firmware's stepping: eight to a turn of the field."""

    def __init__(self, options: Table, config: Table, model: Table, position: float) -> None:
        super().__init__(options, config, model, position)
        self.per_unit *= 1 if options["stepping"] == "half" else 2
        pins, name = config["pins"], options["name"]
        self.ends = [pins[f"{name}_{end}"] for end in ("a1", "a2", "b1", "b2")]
        self.pwm = pins.get(f"{name}_pwm")
        self.least_current = setting(model, "least_current", options, 20) / 100
        self.wiring = -1 if options["invert"] else 1
        self.field: int | None = None  # the last one that pulled, in eighths of a turn
        self.current = 0.0  # the share of full current in the coils now
        self._mask, self._levels, self._duty = sum(1 << pin for pin in self.ends), 0, 0.0

    def run(self, span: Span) -> Floats:
        duty = 1.0 if self.pwm is None else span.duty(self.pwm)
        if duty == self._duty and not ((span.levels ^ self._levels) & self._mask).any():
            return np.full(len(span.times), self.origin + self.steps / self.per_unit)
        self._levels, self._duty = int(span.levels[-1]), duty
        a1, a2, b1, b2 = (span.level(pin) for pin in self.ends)
        a, b = a1 - a2, b1 - b2  # a coil with both ends alike carries nothing
        self.current = duty if a[-1] or b[-1] else 0.0
        rows = np.flatnonzero((a | b) * (duty >= self.least_current))
        steps = np.zeros(len(a), np.int64)
        for row, field in zip(rows, np.rint(np.arctan2(b, a)[rows] * 4 / np.pi), strict=True):
            steps[row] = self._pull(int(field))
        return self.turn(span.times, steps * self.wiring)

    def _pull(self, field: int) -> int:
        """The rotor goes the short way round. A field straight against it gives no torque."""
        turn = 0 if self.field is None else (field - self.field + 4) % 8 - 4
        if turn == -4:
            return 0
        self.field = field
        return turn
