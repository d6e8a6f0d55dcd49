"""Raster engraving: conversion time, the board's memory, the time estimate, and the pixel rate.

    python benchmarks/laser.py [convert] [memory] [estimate] [rate] [top_rate]

The last two need INKSTEP_PICO_UF2, and take a few minutes each.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import INKSTEP, measure, verdict
from PIL import Image
from scipy.ndimage import gaussian_filter

from inkstep_host import machines
from inkstep_host.convert.job import Job
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import ImageOptions, JobOptions, Placement, RasterOptions
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.simulation import simulate

_WATCH_MEMORY = """
import gc, inkstep, json
m = inkstep.open()
m.zero()
m.run("jobs/job.gcode.gz", wait=False, check=False)
used = []
while m.runner.active():
    __import__("machine").advance(2)
    gc.collect()
    now = gc.mem_alloc()
    used = [min(used[0], now), max(used[1], now)] if used else [now, now]
m.wait()
print(json.dumps(used))
"""
_BURN = """
from inkstep.motion.engine import UNDERRUNS
m.run("jobs/job", check=False)
print(m.engine.state[UNDERRUNS] + m.engine.port.stalls())
"""


def noise(folder: Path, columns: int, rows: int, blur: float = 0) -> Path:
    """Without `blur` it is the worst case: no blank pixel, and no two neighbours alike."""
    values = gaussian_filter(np.random.default_rng(1).random((rows, columns)), blur)
    values = (values - values.min()) / np.ptp(values) * (400 if blur else 220)
    path = folder / f"noise-{columns}-{rows}-{blur}.png"
    Image.fromarray(values.clip(0, 255).astype(np.uint8)).save(path)
    return path


def raster(image: Path, machine: str | dict, dpi: float, speed: float | None = None) -> Job:
    options = JobOptions(
        placement=Placement(at_mm=(20, 20)), image=ImageOptions(dpi=dpi), speed_mm_s=speed
    )
    return build_job(image, machine, options)


def convert(folder: Path) -> bool:
    image, slowest_s = noise(folder, 1600, 1600), 0.0
    for flags in (
        "--machine laser --dpi 254",
        "--machine laser --dpi 254 --dither jarvis",
        "--machine engraver --dpi 111.11",
    ):
        cost = measure(
            [INKSTEP, "convert", image, "--json", "-o", folder / "a.gcode", *flags.split()]
        )
        print(f"{flags:44}{cost.wall_s:5.1f} s, {cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB")
        slowest_s = max(slowest_s, cost.wall_s)
    return verdict("1600 x 1600 pixels convert in under 5 s", slowest_s < 5)


def memory(folder: Path) -> bool:
    peaks = []
    for rows in (16, 1600):
        job = raster(noise(folder, 1600, rows), "laser", 508, 300)
        with VirtualBoard("laser") as board:
            board.rig.trace.add = lambda rows: None  # type: ignore[method-assign]
            job.save(board.root / "jobs/job.gcode.gz")
            least, most = json.loads(board.run(_WATCH_MEMORY))
        print(f"1600 x {rows} pixels: {least:,} to {most:,} bytes of live heap (64-bit)")
        peaks.append(most)
    return verdict("the board's memory does not grow with the image", peaks[1] < peaks[0] + 4096)


def estimate(folder: Path) -> bool:
    errors = []
    for machine, choices in (
        ("laser", RasterOptions()),
        ("laser", RasterOptions(dither="jarvis", one_way=True)),
        ("engraver", RasterOptions()),
    ):
        options = JobOptions(
            placement=Placement(width_mm=30 if machine == "laser" else 10), raster=choices
        )
        job = build_job(noise(folder, 300, 100, 12), machine, options)
        planned, taken = job.summary()["seconds"], simulate(job).figures["seconds"]
        errors.append(abs(planned / taken - 1))
        print(f"{machine}: {planned:.2f} s estimated, {taken:.2f} s taken, {errors[-1]:.2%} off")
    return verdict("the time estimate is within 2 %", max(errors) < 0.02)


def rate(folder: Path, pixels_per_s: int = 10_000, compress: bool = True) -> bool:
    """One row of 24,000 pixels, a step each. That is six times what the pixel ring can hide."""
    from inkstep_host.virtual.emulator import EmulatedPico

    config = machines.load("laser", homing=[], max_speed=400, acceleration=20_000)
    config["tool"]["pwm_hz"] = pixels_per_s
    job = raster(noise(folder, 24_000, 1), config, 2032, pixels_per_s / 80)
    pico = EmulatedPico(config, {"jobs/job": job.to_bytes(compress)})
    pico.drive("kill", 1)
    pico.drive("lid", 1)
    pico.exec("import inkstep; m = inkstep.open()")
    underruns = int(pico.exec(_BURN, 20))
    changes = np.array([time for time, _ in pico.duties("laser")][-23_600:])
    steps = pico.rises("x_step")
    steps = steps[(steps > changes[0]) & (steps < changes[-1])]
    slowest = 200 / (steps[200:] - steps[:-200]).max()
    mean = (len(steps) - 1) / np.ptp(steps)
    print(f"{mean:,.0f} pixels/s, {slowest:,.0f} over the slowest 200, {underruns} underruns")
    met = slowest > 0.99 * pixels_per_s and not underruns
    file = "a gzipped file" if compress else "a plain file"
    return verdict(f"the emulated Pico burns {pixels_per_s:,} pixels/s from {file}", met)


def top_rate(folder: Path) -> bool:
    return rate(folder, 31_000, compress=False)  # which leaves the slowest stretch above 30,000


def main() -> int:
    parts = {each.__name__: each for each in (convert, memory, estimate, rate, top_rate)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"no part called {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        results = [parts[name](Path(folder)) for name in names]  # type: ignore[operator]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
