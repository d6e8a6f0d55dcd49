"""A workpiece that adds up the energy that the modelled beam puts on it."""

import numpy as np

from inkstep_host.base.drawing import Bounds, bounds_of
from inkstep_host.convert.raster.burn import Burn
from inkstep_host.virtual.pins import Floats
from inkstep_host.virtual.rig import Rig

_MOST_CELLS = 2400  # a side, in the picture


class Workpiece:
    """It takes in the rig's trace so far. [model] has `laser_watts` and `laser_spot_mm`."""

    def __init__(self, rig: Rig) -> None:
        rows = rig.trace.rows()
        lit = np.flatnonzero(rows[:-1, 3])
        self.spot_mm = rig.model.get("laser_spot_mm", rig.config["tool"]["pixel_mm"])
        self.points = (rows[lit, 1:3] + rows[lit + 1, 1:3]) / 2
        watts = rig.model.get("laser_watts", 5) * rows[lit, 3]
        self.joules = watts * (rows[lit + 1, 0] - rows[lit, 0])

    def energy(self, bounds: Bounds) -> float:
        """The joules put in while the beam's centre was within a rectangle."""
        inside = ((self.points >= bounds[:2]) & (self.points < bounds[2:])).all(axis=1)
        return float(self.joules[inside].sum())

    def density(self, bounds: Bounds, cell_mm: float) -> Floats:
        """J/mm² on a grid, row 0 at the bottom. The spot is half as strong at its rim."""
        from scipy.ndimage import gaussian_filter

        columns, rows = np.ceil(np.subtract(bounds[2:], bounds[:2]) / cell_mm).astype(int)
        places = (self.points - bounds[:2]) / cell_mm + 0.5  # with a border of one cell
        inside = ((places >= 0) & (places < (columns + 1, rows + 1))).all(axis=1)
        parts, cells = np.modf(places[inside])
        grid = np.zeros((rows + 2, columns + 2))
        for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):  # share it among the four nearest cells
            x, y = (cells.astype(int) + corner).T
            shares = np.where(corner, parts, 1 - parts).prod(axis=1)
            np.add.at(grid, (y, x), self.joules[inside] * shares)
        sigma = max(self.spot_mm / 2.355 / cell_mm, 0.7)
        return gaussian_filter(grid, sigma, mode="constant")[1:-1, 1:-1] / cell_mm**2

    def burn(self) -> Burn | None:
        """A picture in which the most burnt places are black, or None if nothing was burnt."""
        if not self.joules.any():
            return None
        left, bottom, right, top = bounds_of(self.points)
        cell_mm = max(self.spot_mm / 3, max(right - left, top - bottom) / _MOST_CELLS)
        border = 2 * self.spot_mm + 2 * cell_mm
        left, bottom = left - border, bottom - border
        density = self.density((left, bottom, right + border, top + border), cell_mm)
        black = np.percentile(density[density > density.max() / 1000], 99.5)
        rows, columns = density.shape
        bounds = left, bottom, left + columns * cell_mm, bottom + rows * cell_mm
        return Burn((density / black).clip(0, 1).astype(np.float32), bounds)
