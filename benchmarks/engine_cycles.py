"""Cortex-M0+ cycles that the shipped engine spends on each step. Needs no firmware image.

The armv6m module runs in unicorn, in slices of 1 ms as on a board. Each instruction is charged its
cycles from the RP2040 datasheet, with no wait states: a board runs the module from RAM.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "native"))

from cortex_m0 import CortexM0
from scenario import STEP, Scenario


def cycles_and_steps(scenario: Scenario) -> tuple[int, int, int]:
    """Cycles, step events, and motor steps."""
    cpu = CortexM0()
    cpu.load("inkstep_engine")
    cpu.count_cycles()
    slices, _ = scenario.run_on_cortex(cpu)
    ops, values = np.frombuffer(b"".join(slices), "<u4").reshape(-1, 2).T
    pulses = values[ops >> 16 == STEP]
    return cpu.cycles, len(pulses), sum(int((pulses >> 2 * axis & 1).sum()) for axis in range(4))


def line(steps: list[float], speed: float, accel: float, pixels: int = 0) -> Scenario:
    scenario = Scenario(pixels=[1000 * i for i in range(60)])
    scenario.line(steps, speed, accel, pixels=pixels)
    return scenario


def circle(radius: int) -> Scenario:
    scenario = Scenario()
    scenario.circle(radius, False, 200_000, 1e8)
    return scenario


def main() -> None:
    # Each figure is the difference between a long run and a short one, which cancels the ends.
    cases = {
        "two-axis line, cruise": [line([n, n], 400_000, 1e8) for n in (4000, 12000)],
        "two-axis line, ramps": [line([n, n], 400_000, 1e7) for n in (4000, 12000)],
        "four-axis line, cruise": [line([n] * 4, 100_000, 1e8) for n in (1000, 3000)],
        "raster row": [line([n], 100_000, 1e8, pixels=n // 50) for n in (1000, 3000)],
        "arc": [circle(radius) for radius in (300, 800)],
    }
    print(f"{'cycles per':24}{'motor step':>12}{'step event':>12}")
    for name, (short, long) in cases.items():
        cycles, events, steps = np.subtract(cycles_and_steps(long), cycles_and_steps(short))
        print(f"{name:24}{cycles / steps:12.1f}{cycles / events:12.1f}")


if __name__ == "__main__":
    main()
