"""Small models of laser controllers, to say what a file burns. They share no code with inkstep.

grbl      M3 or M4 arms and M5 disarms; S is kept; travel puts out a standing beam
board     as grbl in its laser mode, where no beam stands under G0, whatever M3 follows
smoothie  every feed move burns at the last S; M106 is only a fan
marlin    as grbl, with O for a power out of 255; `G1 I` arms; no standing beam after `M3 I`
fan       Marlin with the beam on M106
"""

import cmath
import math
import re
from typing import NamedTuple


class Burn(NamedTuple):
    start: complex
    middle: complex
    end: complex
    power: float  # from 0 to 1
    constant: bool
    seconds: float = 0.0  # of a dwell


def burns(text, controller, full):
    """Everything that burns, in order. `full` is the controller's S for full power."""
    found, here, unit, relative, motion = [], 0j, 1.0, False, 0
    on, constant, power = controller == "smoothie", controller == "fan", 0.0
    standing = inline = False
    laser_mode = controller == "board"
    for line in text.upper().splitlines():
        line = re.sub(r"\(.*?\)|;.*|^\$.*", "", line)
        words = re.findall(r"([A-Z]) *([-\d.:]*)", line)
        g, m = ({float(v) for k, v in words if k == letter} for letter in "GM")
        value = dict(words)
        unit = 25.4 if 20 in g else 1.0 if 21 in g else unit
        relative = 91 in g or (relative and 90 not in g)

        pixels = [power]
        if m & {106, 107}:
            if controller == "fan":
                on, standing, power = 106 in m, True, float(value.get("S", 255)) / 255
            continue
        if "O" in value:
            pixels = [float(value["O"]) / 255]
        elif "S" in value:
            pixels = [float(each) / full for each in value["S"].split(":")]
        power, flagged = pixels[-1], value.get("I") == ""
        inline |= flagged
        if 5 in m:
            on = False
        elif m & {3, 4} or flagged:
            on, constant, standing = True, 4 not in m, True
        if g & {0, 1, 2, 3}:
            motion = min(g & {0, 1, 2, 3})
            standing = motion > 0
        standing = motion > 0 if laser_mode else standing

        if 4 in g and on and constant and standing and power and not inline:
            seconds = float(value["P"]) / (1000 if controller in ("marlin", "fan") else 1)
            found += [Burn(here, here, here, power, True, seconds)] * (seconds > 0)
        if "X" in value or "Y" in value:
            x, y = (float(value[k]) * unit if k in value else None for k in "XY")
            end = complex(here.real if x is None else x, here.imag if y is None else y)
            end = here + complex(x or 0, y or 0) if relative else end
            standing = motion > 0
            if on and motion > 1:
                centre = here + complex(float(value["I"]), float(value["J"])) * unit
                way = 1 if motion == 3 else -1
                turn = (way * cmath.phase((end - centre) / (here - centre))) % math.tau
                middle = centre + (here - centre) * cmath.rect(1, way * turn / 2)
                found.append(Burn(here, middle, end, power, constant))
            elif on and motion and abs(end - here) > 1e-6:
                step = (end - here) / len(pixels)
                for i, pixel in enumerate(pixels):
                    start = here + i * step
                    found.append(Burn(start, start + step / 2, start + step, pixel, constant))
            here = end
        if m & {2, 30}:
            break
    return [burn for burn in found if burn.power > 0]
