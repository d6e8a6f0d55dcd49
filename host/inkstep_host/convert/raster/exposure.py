"""How each level is burnt: by power at one speed, or by time at one power."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.errors import InkstepError
from inkstep_host.machines.fields import Table


@dataclass(frozen=True)
class Exposure:
    """The S value and the speed of each level. Level 0 is dark, and is the fastest."""

    powers: NDArray[np.int64]
    speeds_mm_s: NDArray[np.float64]

    @property
    def by_time(self) -> bool:
        return bool(self.speeds_mm_s.min() < self.speeds_mm_s[0])


def by_power(tool: Table, shades: int, speed_mm_s: float, percent: float | None) -> Exposure:
    """Follow `power_curve`, scaled so that black has `percent` if that is given."""
    curve = _resample(tool["power_curve"], shades)
    share = curve / curve[-1] * (percent or curve[-1]) / 100
    return Exposure(_s_values(share, tool), np.full(shades, float(speed_mm_s)))


def by_time(tool: Table, shades: int, pixel_mm: float, percent: float | None) -> Exposure:
    """Follow `pixel_times_ms`. Other pixel sizes get the same energy for the same area."""
    if not tool["pixel_times_ms"]:
        raise InkstepError("--shade-by time needs tool.pixel_times_ms in the machine file")
    times_s = _resample(tool["pixel_times_ms"][::-1], shades) / 1000
    powers = _s_values(np.full(shades, (percent or 100) / 100), tool)
    return Exposure(powers, tool["pixel_mm"] ** 2 / (pixel_mm * times_s))


def _resample(table: list[float], count: int) -> NDArray[np.float64]:
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(table)), table)


def _s_values(shares: NDArray[np.float64], tool: Table) -> NDArray[np.int64]:
    powers = np.maximum(np.rint(shares * tool["max_power"]), 1).astype(np.int64)
    powers[0] = 0
    return powers
