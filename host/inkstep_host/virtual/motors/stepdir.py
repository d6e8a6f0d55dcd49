"""A stepper on a step/direction driver."""

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.motors import Rotor
from inkstep_host.virtual.pins import Floats, Span


class Model(Rotor):
    def __init__(self, options: Table, config: Table, model: Table, position: float) -> None:
        super().__init__(options, config, model, position)
        pins, name = config["pins"], options["name"]
        self.step, self.direction = pins[f"{name}_step"], pins[f"{name}_dir"]
        self.enable, self.enabled_level = pins.get("enable"), not config["enable_active_low"]
        self.wiring = -1 if options["invert"] else 1

    def run(self, span: Span) -> Floats:
        edges, level = span.pulse(self.step), span.level(self.step)
        edges[1:] += np.diff(level) > 0  # a slow pulse, made of two changes of level
        steps = edges * (2 * span.level(self.direction) - 1) * self.wiring
        if self.enable is not None:
            steps *= span.level(self.enable) == self.enabled_level
        return self.turn(span.times, steps)
