"""A smoke sensor with a linear output. Set `ppm`, or `smoke_ppm` in the [model] table."""

from typing import TYPE_CHECKING

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span
from inkstep_host.virtual.sensors import Sensor

if TYPE_CHECKING:
    from inkstep_host.virtual.rig import Rig


class Model(Sensor):
    def __init__(self, options: Table, rig: "Rig") -> None:
        self.pins, self.full_scale_ppm = rig.config["pins"], options["full_scale_ppm"]
        self.ppm = rig.model.get("smoke_ppm", 0.0)
        self.fan: list[tuple[float, bool]] = [(0.0, False)]  # when it was switched, and to what

    def watch(self, span: Span, motors: tuple[Floats, Floats]) -> None:
        running = span.duty(self.pins["fan"]) > 0
        if running != self.fan[-1][1]:
            self.fan.append((float(span.times[0]), running))

    def voltages(self, now: float) -> dict[int, float]:
        return {self.pins["smoke"]: self.ppm / self.full_scale_ppm}
