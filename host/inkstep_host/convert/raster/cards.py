"""Test cards: labelled patches that show what a material does at each setting."""

from collections.abc import Sequence

import numpy as np

from inkstep_host.base.drawing import Stroke, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.arcs import fit_arcs
from inkstep_host.convert.job import Job
from inkstep_host.convert.raster.exposure import by_power
from inkstep_host.convert.raster.scan import Scan, row_limits, run_up_mm
from inkstep_host.convert.readers.text import read_text
from inkstep_host.convert.settings import TextOptions
from inkstep_host.convert.writer import JobWriter, number, preamble
from inkstep_host.machines.fields import Table

PATCH_MM, PITCH_MM, LABEL_MM = 6.0, 9.0, 2.0
_MARGIN_MM = 11.0, 8.0  # for the labels, on the left and below
_PULSE_GAP_S = 0.05


class Card:
    """A grid of cells, with its lower-left corner at `corner`."""

    def __init__(self, config: Table, corner: tuple[float, float]) -> None:
        if config["tool"]["type"] != "laser":
            raise InkstepError(f"{config['name']} has no laser; try --machine laser")
        self.config, self.corner = config, corner
        self.lines: list[str] = []
        self.labels: list[Stroke] = []

    def patches(self, percents: Sequence[float], speeds_mm_s: Sequence[float]) -> Job:
        """A filled square for each power, across, at each speed, upward."""
        count = round(PATCH_MM / self.config["tool"]["pixel_mm"]) or 1
        for row, speed in enumerate(speeds_mm_s):
            for column, percent in enumerate(percents):
                self._scan(np.ones((count, count), np.uint8), column, row, percent, speed)
        return self._finish("power", percents, speeds_mm_s, "% across, mm/s up")

    def pulses(self, lengths_ms: Sequence[float], counts: Sequence[int], percent: float) -> Job:
        """A dot for each pulse length, across, fired each number of times, upward."""
        tool = self.config["tool"]
        if max(lengths_ms) >= tool["burn_limit_s"] * 1000:
            raise InkstepError(
                f"a pulse must be shorter than tool.burn_limit_s, {tool['burn_limit_s']:g} s"
            )
        on = f"G1 M3 S{number(tool['max_power'] * percent / 100)}"  # under G0 a dwell is dark
        for row, count in enumerate(counts):
            for column, length_ms in enumerate(lengths_ms):
                x, y = (number(edge + PATCH_MM / 2) for edge in self._cell(column, row))
                pulse = [f"G4 P{_PULSE_GAP_S}", on, f"G4 P{length_ms / 1000:.5f}", "M5"]
                self.lines += [f"G0 X{x} Y{y}", *pulse * count]
        return self._finish("pulse", lengths_ms, counts, f"ms across, pulses up, {percent:g} %")

    def offsets(self, offsets_mm: Sequence[float], percent: float, speed_mm_s: float) -> Job:
        """Upright bars for each scan offset. They are sharpest at the right one."""
        pixel_mm = self.config["tool"]["pixel_mm"]
        places = np.arange(round(PATCH_MM / pixel_mm) or 1) * pixel_mm
        bars = np.tile(places % 2 < 0.499, (len(places), 1)).astype(np.uint8)
        for column, offset_mm in enumerate(offsets_mm):
            self._scan(bars, column, 0, percent, speed_mm_s, offset_mm)
        return self._finish("offset", offsets_mm, [speed_mm_s], "mm across, mm/s up")

    def _cell(self, column: int, row: int) -> tuple[float, float]:
        (left, bottom), (across, up) = self.corner, _MARGIN_MM
        return left + across + column * PITCH_MM, bottom + up + row * PITCH_MM

    def _scan(
        self,
        levels: np.ndarray,
        column: int,
        row: int,
        percent: float,
        speed_mm_s: float,
        offset_mm: float | None = None,
    ) -> None:
        config, tool, corner = self.config, self.config["tool"], self._cell(column, row)
        if speed_mm_s > (top_speed := row_limits(config)[0]):
            raise InkstepError(f"{config['name']} burns at {top_speed:g} mm/s at most")
        exposure, run_up = by_power(tool, 2, speed_mm_s, percent), run_up_mm(config, speed_mm_s)
        offset_mm = tool["scan_offset"] if offset_mm is None else offset_mm
        scan = Scan(levels, corner, tool["pixel_mm"], exposure, config, run_up, offset_mm)
        self.lines += scan.lines()

    def _label(self, text: str, x: float, y: float, anchor: float) -> None:
        """`anchor` is the share of the text's width that lies left of `x`."""
        strokes = read_text(text, TextOptions(height_mm=LABEL_MM)).layers[0].strokes
        width = bounds_of(np.concatenate(strokes))[2]
        self.labels += [stroke + np.array([x - anchor * width, y]) for stroke in strokes]

    def _finish(self, kind: str, across: Sequence[float], up: Sequence[float], key: str) -> Job:
        config, name = self.config, f"{kind}-card"
        left, bottom = self._cell(0, 0)
        for column, value in enumerate(across):
            x = self._cell(column, 0)[0] + PATCH_MM / 2
            self._label(f"{value:.3g}", x, bottom - LABEL_MM - 1.2, 0.5)
        for row, value in enumerate(up):
            y = self._cell(0, row)[1] + (PATCH_MM - LABEL_MM) / 2
            self._label(f"{value:.4g}", left - 1.5, y, 1)
        self._label(key, *self.corner, 0)

        right, top = self._cell(len(across) - 1, len(up) - 1)
        right = max(right + PATCH_MM, bounds_of(np.concatenate(self.labels))[2])
        width, height = right - self.corner[0], top + PATCH_MM - self.corner[1]
        area = config["work_area"]
        if not all(
            area[i] <= self.corner[i] <= area[i + 2] - size
            for i, size in enumerate((width, height))
        ):
            raise InkstepError(
                f"the card is {width:.0f} x {height:.0f} mm and leaves the work area of "
                f"{config['name']}; use fewer values, or another --at"
            )
        writer = JobWriter(name, config, config["draw_speed"], config["tool"]["default_power"])
        writer.draw(fit_arcs(self.labels, 0.02, area, arcs=False))
        head = preamble(name, config)
        return Job(head + self.lines + writer.finish()[len(head) :], config, name)
