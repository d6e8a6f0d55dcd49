"""An HC-SR04. It answers the end of a trigger pulse with an echo pulse, unless one is under way."""

import math
from typing import TYPE_CHECKING

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.sensors import Sensor

if TYPE_CHECKING:
    from inkstep_host.virtual.rig import Rig

_BURST_S = 0.00045  # from the trigger to the start of the echo pulse
_SOUND_MM_S = 343_000
_FARTHEST_MM = 4000


class Model(Sensor):
    """Set `distance_mm`, or None for a dead sensor. Each of `strays` replaces one reading."""

    def __init__(self, options: Table, rig: "Rig") -> None:
        pins = rig.config["pins"]
        self.trigger, self.echo = pins["range_trigger"], pins["range_echo"]
        self.distance_mm: float | None = rig.model.get("range_distance", 500)
        self.timeout_s = rig.model.get("range_timeout_s", 0.038)
        self.strays: list[float] = []
        self._armed = False
        self._rise = self._fall = -math.inf

    def written(self, pin: int, level: int, now: float) -> None:
        if pin != self.trigger:
            return
        if self._armed and not level and now > self._fall and self.distance_mm is not None:
            mm = self.strays.pop(0) if self.strays else self.distance_mm
            self._rise = now + _BURST_S
            self._fall = self._rise + (
                2 * mm / _SOUND_MM_S if mm < _FARTHEST_MM else self.timeout_s
            )
        self._armed = bool(level)

    def levels(self, now: float) -> dict[int, int]:
        return {self.echo: int(self._rise <= now < self._fall)}

    def steady_for(self, now: float) -> float:
        return min(
            (edge - now for edge in (self._rise, self._fall) if edge > now), default=math.inf
        )

    def edges(self, start: float, end: float) -> list[tuple[float, int, int]]:
        both = (self._rise, self.echo, 1), (self._fall, self.echo, 0)
        return [edge for edge in both if start < edge[0] <= end]
