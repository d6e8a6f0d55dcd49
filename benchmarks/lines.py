"""Short lines of G-code a second, at the pins of the emulated Pico: `lines.py [PART]...`.

The machine is fast enough not to be the limit. A rate is over the whole job, from its first step to
its last. It needs INKSTEP_PICO_UF2, and the emulator's fast loop for the cache model.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from pico import UsbPort, count_characters

from inkstep_host import machines
from inkstep_host.board.uploader import marking
from inkstep_host.convert.job import gzipped
from inkstep_host.machines.fields import Table
from inkstep_host.virtual.emulator import EmulatedPico

COUNT = 3000
_FEED = 30_000  # 500 mm/s, or 5000 of these lines a second
_START = "G0 X100 Y50"
_OPEN = "import inkstep; m = inkstep.open(); m.zero()"


def fast_laser(backlash: float = 0) -> Table:
    motors = [{"steps_per_mm": 80, "backlash": backlash}] * 2
    return machines.load(
        "laser", motors=motors, max_speed=500, acceleration=500_000, checkpoint_s=0
    )


def circle() -> list[tuple[float, float]]:
    """Points 0.1 mm apart on a radius of 50 mm, from the start."""
    turns = np.arange(COUNT + 1) / 500
    return np.column_stack([100 + 50 * np.sin(turns), 100 - 50 * np.cos(turns)]).round(3).tolist()  # type: ignore[no-any-return]


def curve(more: Callable[[int], str] = lambda i: "") -> list[str]:
    return [f"G1 X{x:.3f} Y{y:.3f}{more(i)}" for i, (x, y) in enumerate(circle()[1:])]


def greys(count: int = COUNT, relative: bool = False) -> Iterator[str]:
    """Rows of 1000 pixels, to and fro, with no two neighbours alike."""
    yield "G91 G1" if relative else "G1"
    for i in range(count):
        row, column = divmod(i, 1000)
        way, power = 1 - 2 * (row % 2), 1 + (i * 337) % 999
        x = way / 10 if relative else 150 + way * ((column + 1) / 10 - 50)
        yield f"X{x:g} S{power}"


def arcs() -> Iterator[str]:
    """Quarter circles of 0.5 mm radius, in a wave."""
    turns = [("G3", 0.5, 0, 0.5), ("G2", 1, 0.5, 0), ("G2", 0.5, 0, -0.5), ("G3", 0, 0.5, 0)]
    for count in range(560):
        code, y, i, j = turns[count % 4]
        yield f"{code} X{100.5 + count / 2:g} Y{50 + y:g} I{i} J{j}"


JOBS: dict[str, Callable[[], list[str]]] = {
    "G1 on a curve": curve,
    "X S, a grey on each line": lambda: list(greys()),
    "the same in G91": lambda: list(greys(relative=True)),
    "a curve with a new F on each line": lambda: curve(lambda i: f" F{_FEED - i % 50}"),
    "a curve in inches": lambda: [
        "G20",
        *(f"G1 X{x / 25.4:.4f} Y{y / 25.4:.4f}" for x, y in circle()[1:]),
    ],
    "a curve in G91": lambda: [
        "G91",
        *(f"G1 X{x:.3f} Y{y:.3f}" for x, y in np.diff(circle(), axis=0)),
    ],
    "a curve with a Z word on each line": lambda: curve(lambda i: f" Z-{i % 7 / 10}"),
    "a curve with backlash": curve,
    "arcs 0.8 mm long": lambda: list(arcs()),
}


def rate(name: str, usb: bool) -> tuple[float, EmulatedPico]:
    lines = [f"M4 S500 F{_FEED}", *JOBS[name](), "M5"]
    config = fast_laser(0.1 * ("backlash" in name))
    pico = EmulatedPico(config, {"jobs/a": "\n".join(lines)}, main=usb, cache=True)
    if usb:
        pico.usb.read_until(b"help]")
        count_characters(UsbPort(pico), [_START, "G4 P0"], 128)
    else:
        pico.exec(f"{_OPEN}; m.move(100, 50); m.wait()")
    start = pico.now
    pico.chip.clear_profile()
    if usb:
        count_characters(UsbPort(pico), [*lines, "G4 P0"], 128)
    else:
        pico.exec("m.run('jobs/a', check=False)", 100)
    times = np.concatenate([each[each > start] for each, _ in map(pico.steps, "xy")])
    moves = sum("X" in line for line in lines)
    assert len(times) >= 7.9 * moves, "steps are missing"
    return moves / float(np.ptp(times)), pico


def rates() -> None:
    print(f"{'lines/s':40}{'file':>8}{'USB, 128 bytes':>16}")
    for name in JOBS:
        print(f"{name:40}{rate(name, False)[0]:8.0f}{rate(name, True)[0]:16.0f}", flush=True)


def first_step_s(pico: EmulatedPico, path: str) -> float:
    began, before = pico.now, len(pico.rises("x_step"))
    pico.start(f"m.run({path!r})")
    pico.run_until(lambda: len(pico.edges("x_step")) > 2 * before, 100)
    took_s = pico.now - began
    pico.enter_raw_repl()
    pico.exec("m.stop()")
    return took_s


def starts() -> None:
    """From `m.run` to the first step."""
    job = "\n".join([_START, "M4 F6000", *greys(10_000), "M5"])
    large = "\n".join([_START, "M4 F6000", *greys(99_000), "M5"]).encode()[:1_000_000]
    large = large[: large.rindex(b"\n")]
    pico = EmulatedPico("laser", {"jobs/a": job}, cache=True)
    pico.exec(_OPEN)
    print(f"a copied job of 10,000 raster lines: {first_step_s(pico, 'jobs/a'):.2f} s")
    print(f"the same again: {first_step_s(pico, 'jobs/a'):.2f} s")
    # Beside the firmware there is no room for it as it is, so `upload` gzips it.
    plain = large[: large.rindex(b"\n", 0, 850_000)]
    for name, data in ("1 MB, gzipped", gzipped(large)), ("0.85 MB", plain):
        pico = EmulatedPico("laser", {"jobs/b": data}, cache=True)
        pico.exec(_OPEN)
        pico.exec(marking(data))
        pico.soft_reset()
        pico.exec(_OPEN)
        print(f"an uploaded job of {name}: {first_step_s(pico, 'jobs/b'):.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, starts)}
    for name in sys.argv[1:] or parts:
        parts[name]()
