"""Pen-up travel and time of `inkstep convert` beside vpype, and how both grow with the strokes.

    python benchmarks/ordering.py SVG_FOLDER [--vpype PATH] [--strokes 50000]

Lengths are measured here from the files that each tool writes, not taken from its own report.
"""

import argparse
import cmath
import math
import random
import re
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from measuring import INKSTEP, Cost, measure, verdict

from inkstep_host.base.resources import MACHINES

MM_PER_PX = 25.4 / 96


@dataclass(frozen=True)
class Result:
    drawn_mm: float
    travel_mm: float
    cost: Cost


def generate(path: Path, count: int) -> Path:
    """Bent strokes of 1 to 5 mm, at uniformly random places and angles on an A4 page."""
    rng = random.Random(count)
    with path.open("w") as svg:
        svg.write(
            '<svg xmlns="http://www.w3.org/2000/svg" width="297mm" height="210mm" '
            'viewBox="0 0 297 210"><g fill="none" stroke="black">\n'
        )
        for _ in range(count):
            first = complex(rng.uniform(10, 287), rng.uniform(10, 200))
            half = cmath.rect(rng.uniform(0.5, 2.5), rng.uniform(0, math.tau))
            bent = half * cmath.rect(1, rng.uniform(-1, 1))
            points = (first, first + half, first + half + bent)
            text = " ".join(f"{p.real:.3f},{p.imag:.3f}" for p in points)
            svg.write(f'<polyline points="{text}"/>\n')
        svg.write("</g></svg>\n")
    return path


def svg_lengths(path: Path) -> tuple[float, float]:
    """Drawn length and travel between strokes, for an SVG as vpype writes it."""
    drawn = travel = 0.0
    pen = None
    for element in ElementTree.parse(path).iter():
        kind = element.tag.rpartition("}")[2]
        if kind == "line":
            numbers = [element.attrib[name] for name in ("x1", "y1", "x2", "y2")]
        elif kind in ("polyline", "polygon"):
            numbers = element.attrib["points"].replace(",", " ").split()
        else:
            continue
        points = [complex(float(x), float(y)) for x, y in zip(*[iter(numbers)] * 2, strict=True)]
        if kind == "polygon":
            points.append(points[0])
        drawn += sum(abs(points[i] - points[i - 1]) for i in range(1, len(points)))
        travel += 0 if pen is None else abs(points[0] - pen)
        pen = points[-1]
    return drawn * MM_PER_PX, travel * MM_PER_PX


def gcode_lengths(path: Path) -> tuple[float, float]:
    """Drawn length and travel between strokes, for a job in absolute millimetres."""
    drawn = travel = pending = 0.0
    here, motion, started = 0j, 0, False
    for line in path.read_text().splitlines():
        pairs = re.findall(r"([A-Z])([-.\d]+)", re.sub(r";.*|\(.*?\)", "", line))
        motion = next((int(v) for k, v in pairs if k == "G" and float(v) < 4), motion)
        words = {letter: float(value) for letter, value in pairs}
        there = complex(words.get("X", here.real), words.get("Y", here.imag))
        length = abs(there - here)
        if "I" in words or "J" in words:
            centre = here + complex(words.get("I", 0), words.get("J", 0))
            turn = cmath.phase((there - centre) / (here - centre)) * (1 if motion == 3 else -1)
            length = abs(here - centre) * (turn % math.tau if length else math.tau)
        if motion == 0:
            pending += length
        if (motion and length) or words.get("M") in (3, 4):
            travel += pending if started else 0
            drawn += length if motion else 0
            pending, started = 0.0, True
        here = there
    return drawn, travel


def fastest(command: list[str | Path], runs: int) -> Cost:
    return min((measure(command) for _ in range(runs)), key=lambda cost: cost.wall_s)


def run_vpype(vpype: str, svg: Path, folder: Path, runs: int) -> Result:
    out = folder / "vpype-out.svg"
    cost = fastest([vpype, "read", svg, "linemerge", "linesort", "--two-opt", "write", out], runs)
    return Result(*svg_lengths(out), cost)


def finely_drawn_mm(vpype: str, svg: Path, folder: Path) -> float:
    """vpype's default 0.1 mm chords cut small circles short; this is its length without that."""
    out = folder / "vpype-fine.svg"
    measure([vpype, "read", "--quantization", "0.01mm", svg, "write", out])
    return svg_lengths(out)[0]


def run_inkstep(svg: Path, folder: Path, runs: int) -> Result:
    out = folder / "inkstep-out.gcode"
    # The default plotter, with a bed that takes large pages at their true size.
    machine = folder / "large.toml"
    plotter = (MACHINES / "plotter.toml").read_text()
    machine.write_text(re.sub(r"work_area = \[.*?\]", "work_area = [0, 0, 1200, 1200]", plotter))
    cost = fastest([INKSTEP, "convert", svg, "--machine", machine, "-o", out], runs)
    return Result(*gcode_lengths(out), cost)


def show(name: str, tool: str, result: Result) -> Result:
    cost = result.cost
    print(
        f"| {name} | {tool} | {result.drawn_mm:.1f} | {result.travel_mm:.1f} "
        f"| {cost.wall_s:.2f} | {cost.cpu_s:.2f} | {cost.peak_mb:.0f} |",
        flush=True,
    )
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description="inkstep's stroke ordering beside vpype's")
    parser.add_argument("folder", type=Path, help="folder of SVG files")
    parser.add_argument("--vpype", default=shutil.which("vpype"), help="default: found on PATH")
    parser.add_argument("--strokes", type=int, default=50_000, help="in the generated file")
    args = parser.parse_args()
    if not args.vpype:
        parser.error("vpype is not on PATH; install it and pass --vpype")

    print("| file | tool | drawn mm | travel mm | wall s | CPU s | peak MB |\n" + "|---" * 7 + "|")
    pairs = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large = generate(folder / f"generated-{args.strokes}.svg", args.strokes)
        small = generate(folder / f"generated-{args.strokes // 10}.svg", args.strokes // 10)
        for svg in [large, *sorted(args.folder.rglob("*.svg"))]:
            runs = 1 if svg == large else 3
            theirs = show(svg.name, "vpype", run_vpype(args.vpype, svg, folder, runs))
            pairs[svg.name] = show(svg.name, "inkstep", run_inkstep(svg, folder, runs)), theirs
            if abs(pairs[svg.name][0].drawn_mm / theirs.drawn_mm - 1) > 0.005:
                fine_mm = finely_drawn_mm(args.vpype, svg, folder)
                print(f"| {svg.name} | vpype, 0.01 mm chords | {fine_mm:.1f} | | | | |")
        tenth = show(small.name, "inkstep", run_inkstep(small, folder, 1)).cost

    print()
    met = []
    for name, (ours, theirs) in pairs.items():
        travel = ours.travel_mm / max(theirs.travel_mm, 1e-9)
        wall = ours.cost.wall_s / theirs.cost.wall_s
        drawn = ours.drawn_mm / theirs.drawn_mm - 1
        met.append(verdict(f"{name}: travel no longer ({travel:.3f} x)", travel <= 1))
        met.append(verdict(f"{name}: wall time no longer ({wall:.2f} x)", wall <= 1))
        met.append(verdict(f"{name}: drawn within 0.5 % ({drawn:+.2%})", abs(drawn) <= 0.005))
    ours_mm, theirs_mm = (sum(pair[i].travel_mm for pair in pairs.values()) for i in (0, 1))
    saved = 1 - ours_mm / theirs_mm
    met.append(verdict(f"total travel at least 10 % shorter ({saved:.1%})", saved >= 0.1))
    whole = pairs[large.name][0].cost
    wall, cpu = whole.wall_s / tenth.wall_s, whole.cpu_s / tenth.cpu_s
    memory = whole.peak_mb / tenth.peak_mb
    met.append(verdict(f"10 x strokes, at most 15 x time ({wall:.1f}; CPU {cpu:.1f})", wall <= 15))
    met.append(verdict(f"10 x strokes, at most 10 x memory ({memory:.1f})", memory <= 10))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
