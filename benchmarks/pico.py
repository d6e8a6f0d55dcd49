"""The shipped files on stock MicroPython in the emulated Pico, in emulated time.

    INKSTEP_PICO_UF2=RPI_PICO.uf2 python benchmarks/pico.py [steps] [lines] [usb] [baselines] [boot]

`steps` and `lines` are `inkstep selftest`, with the pulses counted at the pins as well.
"""

import json
import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import selftest
from inkstep_host.board.sender.stream import Stream, bare
from inkstep_host.board.sender.wire import Wire
from inkstep_host.virtual.emulator import EmulatedPico

RAMP_S = 0.2  # on the circle, where the turn takes most of the acceleration


def show(name: str, value: object) -> None:
    print(f"{name.replace('_', ' '):44}{value}", flush=True)


def peak_rate(times: np.ndarray, count: int = 400) -> int:
    return round(count / (times[count:] - times[:-count]).min())


def path_speeds(pico: EmulatedPico, since_s: float) -> str:
    """The speed at the pins of an 80 steps/mm machine, in 10 ms windows between its two ramps."""
    axes = [pico.steps(axis) for axis in "xy"]
    times = np.concatenate([each[each > since_s] for each, _ in axes])
    ends = np.arange(times.min() + RAMP_S, times.max() - RAMP_S, 0.001)
    x, y = (np.interp(ends + 0.005, *axis) - np.interp(ends - 0.005, *axis) for axis in axes)
    speeds = np.hypot(x, y) / 80 / 0.01
    return f"{np.ptp(times):.3f} s, at {speeds.min():.0f} to {speeds.max():.0f} mm/s"


def self_test(figures: Callable[[selftest.Evaluate], selftest.Figures]) -> None:
    pico = EmulatedPico("plotter")
    pico.exec(selftest.script())

    def evaluate(expression: str) -> Any:
        start = pico.now
        value = json.loads(pico.exec(f"print(__import__('json').dumps({expression}))", 60))
        if expression.startswith(("steps", "lines")):
            x, y = (times[times > start] for times in map(pico.rises, ("x_step", "y_step")))
            peaks = f"peaks of {peak_rate(x)} and {peak_rate(y)} a second"
            seen = peaks if expression.startswith("steps") else path_speeds(pico, start)
            show(f"  {expression}", f"{len(x)} and {len(y)} pulses, {seen}")
        return value

    for name, value in figures(evaluate):
        show(name, value)


def steps() -> None:
    self_test(selftest.step_figures)


def lines() -> None:
    self_test(selftest.line_figures)


def baselines() -> None:
    source = Path(__file__).with_name("baselines.py")
    for name in ("plain", "viper"):
        pico = EmulatedPico("plotter", {"baselines.py": source.read_text()})
        pico.exec(f"import baselines; baselines.run(baselines.{name}, 2000)")
        assert len(pico.rises("x_step")) == len(pico.rises("y_step")) == 2000
        show(f"timer DDA, {name}: two axis steps s", peak_rate(pico.rises("x_step")))


class UsbPort:
    """What `inkstep draw` needs of a serial port. It answers once in each 1 ms USB frame."""

    def __init__(self, pico: EmulatedPico) -> None:
        self.pico, self.write = pico, pico.usb.write

    def read(self) -> bytes:
        self.pico.run(0.001)
        return self.pico.usb.read()

    def now(self) -> float:
        return self.pico.now


def count_characters(port: UsbPort, texts: list[str], window: int) -> None:
    """Stream as a Grbl sender does, with at most `window` bytes unanswered."""
    lines, sent, answers = [f"{text}\n".encode() for text in texts], 0, b""
    while (answered := answers.count(b"ok")) < len(lines):
        while sent < len(lines) and sum(map(len, lines[answered : sent + 1])) <= window:
            port.write(lines[sent])
            sent += 1
        answers += port.read()
        assert b"error" not in answers, answers[-200:]


def draw(port: UsbPort, texts: list[str]) -> None:
    stream = Stream(Wire(port), "0", [bare(text) for text in texts], usb=True)
    while stream.step():
        pass


def usb(count: int = 1885) -> None:
    """The self-test's circle, timed from its first step to its last."""
    pico = EmulatedPico(machines.load("plotter", max_speed=250, acceleration=3000), main=True)
    port = UsbPort(pico)
    pico.usb.read_until(b"Grbl", 5)
    count_characters(port, ["G0 X50 Y20", "G4 P0"], 128)
    points = [(50 + 30 * math.sin(i / 300), 50 - 30 * math.cos(i / 300)) for i in range(count)]
    texts = ["F24000", *(f"G1 X{x:.3f} Y{y:.3f}" for x, y in points[1:]), "G1 X50 Y20", "G4 P0"]
    senders = {
        "a 128-byte window": partial(count_characters, port, texts, 128),
        "a 512-byte window": partial(count_characters, port, texts, 512),
        "inkstep draw": partial(draw, port, texts),
    }
    for name, send in senders.items():
        start = pico.now
        send()
        times = np.concatenate([each[each > start] for each, _ in map(pico.steps, "xy")])
        assert abs(len(times) - 8 * 30 * 80) <= 4, len(times)
        rate = round(count / np.ptp(times))
        show(f"USB, {name}: lines s", f"{rate}; {path_speeds(pico, start)}")


def boot() -> None:
    pico = EmulatedPico("plotter", main=True)
    pico.usb.read_until(b"Grbl", 5)
    show("power-on to the Grbl banner, s", round(pico.now, 2))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, lines, usb, baselines, boot)}
    try:
        for name in sys.argv[1:] or parts:
            parts[name]()
    except InkstepError as error:
        sys.exit(str(error))
