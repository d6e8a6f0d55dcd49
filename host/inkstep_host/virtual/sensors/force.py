"""A noisy force sensor under the pen."""

from typing import TYPE_CHECKING

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.sensors import Sensor

if TYPE_CHECKING:
    from inkstep_host.virtual.rig import Rig


class Model(Sensor):
    """It reads `force`, from 0 to 1, while the pen is on the paper. `spikes` replace readings."""

    def __init__(self, options: Table, rig: "Rig") -> None:
        self.rig, self.pin = rig, rig.config["pins"]["force"]
        self.force = rig.model.get("force", 0.2)
        self.noise = rig.model.get("force_noise", 0.02)
        self.spikes: list[float] = []

    def voltages(self, now: float) -> dict[int, float]:
        level = self.spikes.pop(0) if self.spikes else self.force * self.rig.tool.level
        return {self.pin: self.rig.random.gauss(level, self.noise)}
