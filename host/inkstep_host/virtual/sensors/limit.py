"""A homing switch, `pull_off` beyond its axis's home position. Its contacts bounce."""

import math
from typing import TYPE_CHECKING

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span
from inkstep_host.virtual.sensors import Sensor

if TYPE_CHECKING:
    from inkstep_host.virtual.rig import Rig


class Model(Sensor):
    def __init__(self, options: Table, rig: "Rig") -> None:
        self.rig, self.axis, self.way = rig, "xy".index(options["axis"]), options["direction"]
        self.pin = rig.config["pins"][f"{options['axis']}_switch"]
        self.closed_level = int(options["normally_closed"])
        self.trips_at = options["position"] + self.way * (options["pull_off"] - 1e-6)
        self.bounce_s = rig.model.get("switch_bounce_s", 0.003)
        self.gap = self._gaps(np.array(rig.loads))
        self._changed = -math.inf

    def _gaps(self, motors: Floats | tuple[Floats, Floats]) -> Floats:
        return (self.trips_at - self.rig.linkage.switch_axes(*motors)[self.axis]) * self.way

    def watch(self, span: Span, motors: tuple[Floats, Floats]) -> None:
        gaps = self._gaps(motors)
        changes = np.flatnonzero(np.diff(gaps <= 0, prepend=self.gap <= 0))
        if len(changes):
            self._changed = span.times[changes[-1]]
        self.gap = gaps[-1]

    def levels(self, now: float) -> dict[int, int]:
        bouncing = now - self._changed < self.bounce_s
        pressed = self.rig.random.random() < 0.5 if bouncing else self.gap <= 0
        return {self.pin: self.closed_level if pressed else 1 - self.closed_level}

    def steady_for(self, now: float) -> float:
        if now - self._changed < self.bounce_s:
            return 0
        margin = max(1 / motor["steps_per_unit"] for motor in self.rig.config["motors"])
        speed = max(motor.top_speed for motor in self.rig.motors)
        return max(0, abs(float(self.gap)) - 2 * margin) / speed
