"""Reads inkstep's jobs back for tests. It shares no code with the host or the firmware."""

import cmath
import math
import re
from dataclasses import dataclass, field

import numpy as np

PEN = {
    "name": "plotter",
    "work_area": [0, 0, 300, 220],
    "window": [0, 0, 300, 220],
    "max_speed": 200,
    "draw_speed": 50,
    "tool": {"type": "pen"},
}


@dataclass
class Marks:
    strokes: list = field(default_factory=list)  # complex points, arcs sampled every half degree
    arcs: list = field(default_factory=list)  # (centre, radius, sweep)
    pauses: list = field(default_factory=list)  # how many strokes came before each

    @property
    def length(self):
        return sum(np.abs(np.diff(stroke)).sum() for stroke in self.strokes)

    @property
    def bounds(self):
        z = np.concatenate(self.strokes)
        return z.real.min(), z.imag.min(), z.real.max(), z.imag.max()


def read_marks(lines):
    """What an absolute, metric job draws: G1 to G3 while M3 or M4 is on and S is not 0."""
    marks, here, on, power, stroke = Marks(), 0j, False, 1, None
    lowered_at = None
    for line in lines:
        words = re.findall(r"([A-Z])([-\d.]+)", line.partition(";")[0])
        codes = {letter + value for letter, value in words}
        values = {letter: float(value) for letter, value in words}
        power = values.get("S", power)
        if codes & {"M3", "M4"}:
            on, lowered_at = True, here
        if "M5" in codes:
            if on and stroke is None and lowered_at == here:
                marks.strokes.append([here])
            on, stroke = False, None
        if "M0" in codes:
            marks.pauses.append(len(marks.strokes))
        if "X" not in values and "Y" not in values:
            continue
        end = complex(values.get("X", here.real), values.get("Y", here.imag))
        if on and power and "G0" not in codes:
            if stroke is None:
                marks.strokes.append(stroke := [here])
            if codes & {"G2", "G3"}:
                centre = here + complex(values["I"], values["J"])
                assert abs(abs(end - centre) - abs(here - centre)) < 0.004, line
                sign = 1 if "G3" in codes else -1
                turn = (sign * cmath.phase((end - centre) / (here - centre))) % math.tau
                sweep = sign * (math.tau if end == here else turn)
                marks.arcs.append((centre, abs(here - centre), sweep))
                angles = np.linspace(0, sweep, 2 + int(abs(sweep) * 115))[1:-1]
                stroke += list(centre + (here - centre) * np.exp(1j * angles))
            stroke.append(end)
        else:
            stroke = None
        here, lowered_at = end, None
    return marks
