"""The parts of a laser engraver."""

from itertools import pairwise

from inkstep_host.machines.fields import (
    Field,
    Invalid,
    Table,
    choice,
    flag,
    number,
    numbers,
    positive,
)
from inkstep_host.machines.parts import Part, stream_fields, stream_pins, switch_fields

CLUSTER_PIXELS = 16  # the most S values on a line of G-code


def _finish_laser(laser: Table, config: Table) -> None:
    laser["raster_speed"] = laser["raster_speed"] or config["draw_speed"]
    curve, times = laser["power_curve"], laser["pixel_times_ms"]
    rising = all(a <= b for a, b in pairwise([0, *curve, 100]))
    if len(curve) < 2 or not rising or not curve[-1]:
        raise Invalid(
            "tool.power_curve must be two or more percentages, rising from white to black"
        )
    if times and (len(times) < 2 or times != sorted(times, reverse=True) or times[-1] <= 0):
        raise Invalid("tool.pixel_times_ms must be two or more times, falling from black to white")
    if laser["shade_by"] == "time" and not times:
        raise Invalid('tool.shade_by = "time" needs tool.pixel_times_ms')
    if laser["max_power"] < 1:
        raise Invalid("tool.max_power is the S value of full power, and must be at least 1")


def _finish_smoke(smoke: Table, config: Table) -> None:
    if max(smoke["fan_ppm"], smoke["alarm_ppm"]) >= smoke["full_scale_ppm"]:
        raise Invalid("sensors.fan_ppm and alarm_ppm must be below full_scale_ppm")
    if 0 < smoke["alarm_ppm"] < smoke["fan_ppm"]:
        raise Invalid("sensors.alarm_ppm must be 0 or above fan_ppm")


def _finish_rows(rows: Table, config: Table) -> None:
    if len(config["tool"].get("pixel_times_ms", ())) != 8:
        raise Invalid("the rows protocol needs a laser with eight tool.pixel_times_ms")
    rows["origin"] = rows["origin"] or [config["work_area"][0], config["work_area"][3]]


PARTS = [
    Part(
        "tools",
        "laser",
        {
            "pwm_hz": number(5000, 100, 100_000),
            "burn_limit_s": number(1, 0.01, 10),
            "default_power": positive(30, 100),
            "pixel_buffer": choice([1 << bits for bits in range(6, 14)], 4096),
            "pixel_mm": number(0.1, 0.005, 10),
            "raster_speed": positive(None),
            "scan_offset": number(0, -10, 10),
            "shades": Field(256, lambda n: type(n) is int and 2 <= n <= 256, "from 2 to 256"),
            "shade_by": choice(("power", "time"), "power"),
            "power_curve": numbers(None, [0, 100]),
            "pixel_times_ms": numbers(None, []),
        },
        pins=lambda laser: {"laser": "tool"},
        modules=lambda laser: ["gcode.clusters"],
        finish=_finish_laser,
    ),
    Part(
        "sensors",
        "lid",
        {**switch_fields(50), "normally_closed": flag(True), "auto_resume": flag(False)},
        pins=lambda lid: {"lid": "input"},
    ),
    Part(
        "sensors",
        "smoke",
        {
            "full_scale_ppm": positive(2000),
            "fan_ppm": positive(500),
            "alarm_ppm": number(0, 0),
            "run_on_s": number(30, 0, 3600),
        },
        pins=lambda smoke: {"smoke": "adc", "fan": "output"},
        finish=_finish_smoke,
    ),
    Part("sensors", "watchdog", {"timeout_s": number(2, 1, 8)}),
    Part(
        "protocols",
        "rows",
        {
            **stream_fields("uart", 115_200, flow_control=True),
            "on": choice(("uart",), "uart"),
            "origin": numbers(2, None),
        },
        pins=stream_pins,
        finish=_finish_rows,
    ),
]
