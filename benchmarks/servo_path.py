"""The servo gantry's six-point path: how straight it is, beside a proportional-only loop.

python benchmarks/servo_path.py [-o docs/servo-path.png]
"""

import argparse
import itertools
import math
import sys
from functools import partial

import numpy as np
import shapely
from matplotlib.figure import Figure
from measuring import verdict

from inkstep.protocols.packets import WORD, encode
from inkstep_host.pictures.picture import FRAME, INK, TRAVEL
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.pins import Floats

PATH = [(50, 0, 100), (50, 50, 50), (0, 0, 20), (70, 20, 60), (0, 50, 80), (0, 0, 10)]
CORNERS = [(0, 0), *((x, y) for x, y, _ in PATH)]
LEG_S = 4  # long enough for the slowest


def speed_code(percent: float) -> int:
    return round(0x0A00 + (0xC800 - 0x0A00) * percent / 100)


def firmware(gain: float, lag: float) -> list[Floats]:
    """Each leg's points, when the firmware is sent the path as packets."""
    model = {"top_speed": 200 * gain, "time_constant_s": 0.02375 * lag}
    starts = [0.05]
    with VirtualBoard("servo-gantry", model, every_step=True) as board:
        for start, (x, y, percent) in zip(CORNERS, PATH, strict=False):
            values = {12: y * 65535 / 123, 13: x * 65535 / 123, 14: speed_code(percent)}
            data = b"".join(encode(WORD, command, round(v)) for command, v in values.items())
            board.at(starts[-1], partial(board.uart.send, data, starts[-1]))
            mm_s = 1.6e6 / (65535 - speed_code(percent))
            starts.append(starts[-1] + math.dist(start, (x, y)) / mm_s + 0.35)  # and the ramps
        board.run(f"import inkstep, machine; inkstep.open(); machine.advance({starts[-1]})")
    rows = board.rig.trace.rows()
    return np.split(rows[:, 1:3], np.searchsorted(rows[:, 0], starts[1:-1]))


def original() -> list[Floats]:
    """The same motor model under the builders' scheme.

    Y steps at the coded rate, and X's set-point moves with Y's steps. Every 20 ms the duty becomes
    9.68 times the error, both on the packets' scale of 65535. A leg ends within 0.22 mm.
    """
    with VirtualBoard("servo-gantry") as board:
        motor = board.rig.motors[0]
    legs = []
    for (x0, y0), (x1, y1, percent) in zip(CORNERS, PATH, strict=False):
        step_s, steps = (65535 - speed_code(percent)) / 16e6, abs(y1 - y0) * 10
        points, duty = [], 0.0
        for ms in range(LEG_S * 1000):
            done = min(steps, int(ms / 1000 / step_s)) / steps if steps else 1
            if ms % 20 == 0:
                error = x0 + (x1 - x0) * done - math.floor(motor.position * 24.48 + 0.5) / 24.48
                duty = 0 if done == 1 and abs(error) < 0.22 else max(-1, min(9.68 * error / 123, 1))
            points.append((motor.advance(duty, 0.001), y0 + (y1 - y0) * done))
        legs.append(np.array(points))
    return legs


def errors(legs: list[Floats]) -> tuple[list[Floats], list[float]]:
    """Each point's distance from its leg's straight line, and each end's from its target."""
    lines = [shapely.LineString(pair) for pair in itertools.pairwise(CORNERS)]
    gaps = [shapely.distance(shapely.points(a), b) for a, b in zip(legs, lines, strict=True)]
    return gaps, [math.dist(leg[-1], end) for leg, end in zip(legs, CORNERS[1:], strict=True)]


def draw(path: str, runs: dict[str, list[Floats]]) -> None:
    figure = Figure((9, 5.6), 110, layout="constrained")
    grid = figure.subplots(2, 2, height_ratios=(2.3, 1))
    for (above, below), (name, legs), colour in zip(
        grid.T, runs.items(), (TRAVEL, INK), strict=True
    ):
        gaps = np.concatenate(errors(legs)[0])
        points = np.concatenate(legs)
        above.plot(*np.transpose(CORNERS), color=FRAME, lw=3, alpha=0.35)
        above.plot(*points.T, color=colour, lw=1)
        above.set(title=f"{name}: up to {gaps.max():.2f} mm off", aspect=1, xlabel="X, mm")
        above.set(ylabel="Y, mm", xlim=(-4, 74), ylim=(-4, 54))
        along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        below.plot(along, gaps, color=colour, lw=0.6)
        below.axhline(0.15, color=FRAME, ls="--", lw=1, label="0.15 mm")
        below.set(xlabel="mm travelled", ylabel="mm off the line", ylim=(0, None))
        below.legend(frameon=False, loc="upper left")
    figure.savefig(path)


def report(name: str, legs: list[Floats]) -> bool:
    gaps, ends = errors(legs)
    line, end = max(each.max() for each in gaps), max(ends)
    claim = f"{name}: {line:.3f} mm off the line, ends within {end:.3f} mm"
    return verdict(claim, line <= 0.15 and end <= 0.1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", help="the picture to write")
    args = parser.parse_args()
    runs = {"Proportional only": original(), "inkstep": firmware(1, 1)}
    if args.output:
        draw(args.output, runs)
    report("proportional only", runs["Proportional only"])
    met = report("inkstep", runs["inkstep"])
    for gain, lag in itertools.product((0.7, 1.3), repeat=2):
        met &= report(f"inkstep, gain x {gain}, time constant x {lag}", firmware(gain, lag))
    return not met


if __name__ == "__main__":
    sys.exit(main())
