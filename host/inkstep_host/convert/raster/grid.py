"""Puts an image on the machine's grid of pixels, and makes a job of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from inkstep_host.base.drawing import Bounds, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.placement import EDGE_SLACK_MM, describe_misfit, place
from inkstep_host.convert.raster.exposure import Exposure, by_power, by_time
from inkstep_host.convert.raster.job import RasterJob
from inkstep_host.convert.raster.scan import Scan, row_limits, run_up_mm
from inkstep_host.convert.raster.shades import Levels, to_levels
from inkstep_host.convert.readers.image.loading import Grey
from inkstep_host.convert.settings import JobOptions, Placement
from inkstep_host.convert.transform import Transform
from inkstep_host.convert.writer import preamble
from inkstep_host.machines.fields import Table

MAX_PIXELS = 100_000_000


def job_from_grey(grey: Grey, name: str, config: Table, options: JobOptions) -> RasterJob:
    """Burn an image row by row. `name` is what messages call it."""
    tool, raster, warnings = config["tool"], options.raster, list(grey.warnings)
    if tool["type"] != "laser":
        raise InkstepError(f"{name}: a raster needs a laser, such as --machine laser")
    if config["kinematics"]["type"] not in ("cartesian", "corexy"):
        raise InkstepError(f"{name}: a raster needs a cartesian or CoreXY machine")
    pixel_mm = 25.4 / options.image.dpi if options.image.dpi else tool["pixel_mm"]
    if pixel_mm * min(motor["steps_per_unit"] for motor in config["motors"]) < 0.999:
        raise InkstepError(f"{name}: pixels of {pixel_mm:.3g} mm are less than a step; lower --dpi")
    shades = raster.shades or (2 if raster.dither else tool["shades"])
    exposure = _exposure(config, options, shades, pixel_mm, warnings)
    run_up = run_up_mm(config, exposure.speeds_mm_s[0])
    overscan_mm = run_up if raster.overscan_mm is None else raster.overscan_mm
    offset_mm = tool["scan_offset"] if raster.offset_mm is None else raster.offset_mm

    page = (0.0, 0.0, grey.width_mm, grey.height_mm)
    transform, bounds = _place(page, options.placement, config, overscan_mm + abs(offset_mm) / 2)
    if misfit := describe_misfit(bounds, config, options.placement):
        raise InkstepError(f"{name}: {misfit}")
    limits = config["window" if options.placement.fit else "work_area"]
    size = [_count(bounds[i], bounds[i + 2], limits[i + 2], pixel_mm) for i in (0, 1)]
    if size[0] * size[1] > MAX_PIXELS:
        raise InkstepError(f"{name}: {size[0]:,} x {size[1]:,} pixels are too many; lower --dpi")
    pixels = _resample(grey.pixels, transform.degrees, size)
    levels = to_levels(pixels, shades, raster.dither, raster.gamma, raster.contrast)[::-1]
    if not levels.any():
        cause = "once inverted, all of it" if options.image.invert else "all of it"
        raise InkstepError(f"{name}: nothing to burn: {cause} is white or transparent")

    scan = Scan(
        levels, bounds[:2], pixel_mm, exposure, config, overscan_mm, offset_mm, raster.one_way
    )
    lines = preamble(Path(name).name, config) + list(scan.lines()) * options.passes + ["M2"]
    job = RasterJob(
        lines, config, name, warnings, page=page, transform=transform, scan=scan,
        passes=options.passes,
    )  # fmt: skip
    left, _, right, _ = job.figures["bounds_mm"]
    room_mm = min(left - config["work_area"][0], config["work_area"][2] - right)
    if room_mm < overscan_mm - pixel_mm:
        warnings.append(
            f"the edge of the work area leaves {room_mm:.1f} of the {overscan_mm:.1f} mm of "
            "overscan, so the head is slower there"
        )
    return job


def _exposure(
    config: Table, options: JobOptions, shades: int, pixel_mm: float, warnings: list[str]
) -> Exposure:
    tool, top_speed = config["tool"], row_limits(config)[0]
    if (options.raster.shade_by or tool["shade_by"]) == "time":
        exposure = by_time(tool, shades, pixel_mm, options.power_percent)
        if options.speed_mm_s:
            warnings.append("--speed is not used, as the shade sets it; see --shade-by power")
    else:
        speed = options.speed_mm_s or tool["raster_speed"]
        exposure = by_power(tool, shades, speed, options.power_percent)
    if exposure.speeds_mm_s[0] > top_speed:
        warnings.append(f"{config['name']} burns at {top_speed:g} mm/s at most")
        exposure = replace(exposure, speeds_mm_s=exposure.speeds_mm_s.clip(0, top_speed))
    if (rate := exposure.speeds_mm_s[0] / pixel_mm) > tool["pwm_hz"]:
        warnings.append(
            f"{rate:,.0f} pixels a second outrun the laser's PWM of {tool['pwm_hz']:,g} Hz; "
            "lower --speed or --dpi, or raise tool.pwm_hz"
        )
    return exposure


def _place(
    page: Bounds, placement: Placement, config: Table, overscan_mm: float
) -> tuple[Transform, Bounds]:
    """Unless it is told where to be, an image keeps clear of the sides for its overscan."""
    corners = np.array([(x, y) for x in page[::2] for y in page[1::2]])
    window, area = list(config["window"]), config["work_area"]
    if not (placement.at_mm or placement.center or placement.workpiece_mm):
        inset = max(0, min(overscan_mm, (area[2] - area[0]) / 4) - placement.margin_mm)
        window[0], window[2] = max(window[0], area[0] + inset), min(window[2], area[2] - inset)
    transform = place(corners, placement, {**config, "window": window}, has_page=False)
    bounds = bounds_of(transform.apply(corners))
    if bounds[2] > area[2] and not placement.at_mm:  # it is too wide to leave that room
        centred = (area[0] + area[2] - bounds[0] - bounds[2]) / 2
        shift_x, shift_y = transform.shift_mm
        transform = replace(transform, shift_mm=(shift_x + centred, shift_y))
    return transform, bounds_of(transform.apply(corners))


def _count(low: float, high: float, limit: float, pixel_mm: float) -> int:
    """The nearest whole number of pixels from `low` to `high` that does not pass `limit`."""
    return max(
        1, min(round((high - low) / pixel_mm), int((limit + EDGE_SLACK_MM - low) / pixel_mm))
    )


def _resample(pixels: Levels, degrees: float, size: list[int]) -> Levels:
    """Average over each new pixel's area, which adds no halo to edges and keeps ramps in order."""
    image = Image.fromarray(pixels)
    if degrees:
        image = image.rotate(degrees, Image.Resampling.BILINEAR, expand=True, fillcolor=255)
    return np.asarray(image.resize((size[0], size[1]), Image.Resampling.BOX))
