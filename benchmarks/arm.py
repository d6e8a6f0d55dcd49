"""Whether the arm keeps up at its top speed on an emulated Pico, with its range sensor running.

    INKSTEP_PICO_UF2=RPI_PICO.uf2 python benchmarks/arm.py [JOB ...]

A starved queue brakes before it runs dry, so each job is also timed at the step pins against the
same job planned with no delay.
"""

import json
import sys
from functools import partial

import numpy as np
from measuring import verdict

from inkstep_host import machines
from inkstep_host.machines.fields import Table
from inkstep_host.machines.joints import kinematics_of
from inkstep_host.machines.plan import plan
from inkstep_host.virtual.emulator import EmulatedPico

CENTRE, RADIUS_MM = np.array([-101.6, 184.15]), 44
START = "G0 X-57.6 Y184.15"
SCRIPT = """
m.zero(-57.6, 184.15)
before = m.engine.state[UNDERRUNS], m.engine.port.stalls()
m.run("jobs/%s", check=False)
print([m.engine.state[UNDERRUNS] - before[0], m.engine.port.stalls() - before[1]])
"""


def circle(chord_mm: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, round(2 * np.pi * RADIUS_MM / chord_mm) + 1)
    return CENTRE + RADIUS_MM * np.column_stack([np.cos(angles), np.sin(angles)])


def jobs(config: Table) -> dict[str, tuple[list[str], list[str]]]:
    """Each job's lines, and G-code that takes as long."""

    def gcode(*moves: str) -> list[str]:
        return [START, "M3", "G1 F18000", *moves, "M5"]

    def chords(chord_mm: float) -> list[str]:
        return gcode(*(f"X{x:.3f} Y{y:.3f}" for x, y in circle(chord_mm)))

    ring = "G3 X-57.6 Y184.15 I-44 J0"
    shapes = gcode("Y228", "X-152", "Y140", "X-57.6", "Y184.15", ring)
    to_motors = kinematics_of(config).to_motors
    waypoints = ["{{{:.3f}, {:.3f}, 0}},".format(*to_motors(*point)) for point in circle(5)]
    return {
        "shapes": (shapes, shapes),
        "waypoints": (waypoints, gcode(ring)),
        "chords-1mm": (chords(1), chords(1)),
    }


def answer_pings(pico: EmulatedPico, distance_mm: float) -> None:
    def ping(level: int) -> None:
        if not level:
            for delay_s, echo in (0, 1), (2 * distance_mm / 343_000, 0):
                pico.at(pico.now + 0.00045 + delay_s, partial(pico.drive, "range_echo", echo))

    pico.on_edge("range_trigger", ping)


def main() -> int:
    config = machines.load("arm", home_each_job=False, draw_speed=300, start=[-57.6, 184.15])
    chosen = {name: job for name, job in jobs(config).items() if name in (sys.argv[1:] or name)}
    files = {f"jobs/{name}": "\n".join(lines) for name, (lines, _) in chosen.items()}
    pico = EmulatedPico(config, files)
    for switch in "x_switch", "y_switch":
        pico.drive(switch, 0)
    answer_pings(pico, 200)
    pico.exec("import inkstep; from inkstep.motion.engine import UNDERRUNS; m = inkstep.open()")

    met = True
    for name, (_, lines) in chosen.items():
        blocks = plan(lines, config, name).blocks
        moving = np.flatnonzero(np.abs(np.diff(blocks[:, 1:3], axis=0)).max(axis=1) > 0.01)
        planned_s = blocks[moving[-1] + 1, 0] - blocks[moving[0], 0]
        began = pico.now
        underruns, stalls = json.loads(pico.exec(SCRIPT % name, limit_s=20))
        steps = [times[times > began] for times in map(pico.rises, ("x_step", "y_step"))]
        taken_s = np.ptp(np.concatenate(steps))
        rate = max(20 / (times[20:] - times[:-20]).min() for times in steps)
        met &= verdict(
            f"{name}: {underruns} underruns, {stalls} stalls, {taken_s:.2f} s for a planned "
            f"{planned_s:.2f} s, up to {rate:.0f} steps/s",
            underruns == stalls == 0 and taken_s < 1.05 * planned_s,
        )
    reading_mm = float(pico.exec("print(m.parts[-1].distance_mm)"))
    met &= verdict(
        f"the range sensor reads {reading_mm:.0f} mm for 200", abs(reading_mm - 200) < 10
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
