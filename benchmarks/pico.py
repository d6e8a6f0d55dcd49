"""The shipped files on stock MicroPython in the emulated Pico, in emulated time.

    INKSTEP_PICO_UF2=RPI_PICO.uf2 python benchmarks/pico.py [steps] [baselines] [usb] [boot]

`steps` is `inkstep selftest`, with the pulses counted at the pins as well.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from inkstep_host import machines, selftest
from inkstep_host.emulator import EmulatedPico
from inkstep_host.errors import InkstepError


def show(name: str, value: object) -> None:
    print(f"{name.replace('_', ' '):44}{value}", flush=True)


def peak_rate(times: np.ndarray, count: int = 400) -> int:
    return round(count / (times[count:] - times[:-count]).min())


def steps() -> None:
    pico = EmulatedPico("plotter")
    pico.exec(selftest.script())

    def evaluate(expression: str) -> Any:
        start = pico.now
        value = json.loads(pico.exec(f"print(__import__('json').dumps({expression}))", 60))
        if expression.startswith("steps"):
            x, y = (times[times > start] for times in map(pico.rises, ("x_step", "y_step")))
            peaks = f"peaks of {peak_rate(x)} and {peak_rate(y)} a second"
            show(f"  {expression}", f"{len(x)} and {len(y)} pulses, {peaks}")
        return value

    for name, value in selftest.measure(evaluate):
        show(name, value)


def baselines() -> None:
    source = Path(__file__).with_name("baselines.py")
    for name in ("plain", "viper"):
        pico = EmulatedPico("plotter", {"baselines.py": source.read_text()})
        pico.exec(f"import baselines; baselines.run(baselines.{name}, 2000)")
        assert len(pico.rises("x_step")) == len(pico.rises("y_step")) == 2000
        show(f"timer DDA, {name}: two axis steps s", peak_rate(pico.rises("x_step")))


def usb(count: int = 1000) -> None:
    """A character-counting sender that answers at once, with Grbl's window and with inkstep's."""
    pico = EmulatedPico(machines.load("plotter", max_speed=250, acceleration=3000), main=True)
    pico.usb.read_until(b"Grbl", 5)
    points = [(50 + 30 * math.sin(i / 300), 50 - 30 * math.cos(i / 300)) for i in range(count + 1)]
    lines = [f"G1 X{x:.3f} Y{y:.3f}\n".encode() for x, y in points]
    for window in (128, 512):
        pico.usb.write(b"G0 X50 Y20 F24000\nG4 P0\n")
        pico.usb.read_until(b"ok\r\nok\r\n", 5)
        start, sent, answers = pico.now, 0, b""
        while (answered := answers.count(b"ok")) < len(lines):
            while sent < len(lines) and sum(map(len, lines[answered : sent + 1])) <= window:
                pico.usb.write(lines[sent])
                sent += 1
            pico.run(0.0002)
            answers += pico.usb.read()
            assert b"error" not in answers, answers[-200:]
        show(f"USB, {window}-byte window: curve lines s", round(count / (pico.now - start)))


def boot() -> None:
    pico = EmulatedPico("plotter", main=True)
    pico.usb.read_until(b"Grbl", 5)
    show("power-on to the Grbl banner, s", round(pico.now, 2))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, baselines, usb, boot)}
    try:
        for name in sys.argv[1:] or parts:
            parts[name]()
    except InkstepError as error:
        sys.exit(str(error))
