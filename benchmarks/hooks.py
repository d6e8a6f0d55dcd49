"""Hooks and `inkstep dev` on the emulated Pico: `hooks.py [PART]...`.

It needs INKSTEP_PICO_UF2, and the emulator's fast loop for the cache model.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from lines import curve, fast_laser
from pico import UsbPort, count_characters

from inkstep_host.base import resources
from inkstep_host.board.workbench import Workbench
from inkstep_host.virtual.emulator import EmulatedPico
from inkstep_host.virtual.emulator.cable import plugged_in

_HEAD = "from inkstep import hooks\n"
_SHIFT = _HEAD + "@hooks.path\ndef shift(start, end):\n    yield end[0], end[1] + 0.01\n"
_SLOW = _HEAD + "@hooks.speed\ndef slow(start, end, speed):\n    return min(speed, 400)\n"
_WOBBLE = (Path(__file__).parents[1] / "examples" / "hooks" / "wobble.py").read_text()
_COUNT = 1000


def _rate(plugin: str, lines: list[str], usb: bool) -> float:
    lines = ["M4 S500 F30000", *lines, "M5"]
    files = {"jobs/a": "\n".join(lines), "plugins/": "", "plugins/mine.py": plugin}
    pico = EmulatedPico(fast_laser(), files, main=usb, cache=True)
    if usb:
        pico.usb.read_until(b"help]")
        count_characters(UsbPort(pico), ["G0 X100 Y50", "G4 P0"], 128)
    else:
        pico.exec("import inkstep; m = inkstep.open(); m.move(100, 50); m.wait()")
    start = pico.now
    if usb:
        count_characters(UsbPort(pico), [*lines, "G4 P0"], 128)
    else:
        pico.exec("m.run('jobs/a', check=False)", 100)
    times = np.concatenate([each[each > start] for each, _ in map(pico.steps, "xy")])
    assert len(times) >= 7.9 * _COUNT, "steps are missing"
    return _COUNT / float(np.ptp(times))


def rates() -> None:
    """From the first step to the last."""
    print(f"{'moves/s':48}{'file':>8}{'USB, 128 bytes':>16}")
    for name, plugin, lines in (
        ("0.1 mm lines through a path hook that shifts", _SHIFT, curve()[:_COUNT]),
        ("the same through a speed hook", _SLOW, curve()[:_COUNT]),
        ("points of the cookbook's wobble", _WOBBLE, ["G1 X200", "X100"] * 2 + ["X200"]),
    ):
        file, usb = (_rate(plugin, lines, usb) for usb in (False, True))
        print(f"{name:48}{file:8.0f}{usb:16.0f}", flush=True)


def saves() -> None:
    """From the moment that `dev` has noticed a save, which takes up to 0.1 s, until it runs."""
    pico = EmulatedPico("plotter", main=True, cache=True)
    pico.usb.read_until(b"help]")
    count_characters(UsbPort(pico), ["G1 X2 Y1 F3000", "G4 P0"], 128)
    edits = {"wobble.py": _WOBBLE}
    for name in "tools/pen.py", "motion/planner.py", "machine.py":
        edits[f"inkstep/{name}"] = (resources.FIRMWARE / name).read_text()
    with tempfile.TemporaryDirectory() as folder, plugged_in(pico):
        bench = Workbench(Path(folder), "pico")
        bench.update()
        for name, text in edits.items():
            path, seconds = Path(folder, name), []
            path.parent.mkdir(parents=True, exist_ok=True)
            for count in range(3):
                path.write_text(f"{text}SAVES = {count}\n")
                pico.run(0.5)
                began = pico.now
                assert bench.update()
                seconds.append(f"{pico.now - began:.2f} s")
            print(f"three saves of {name}: {', '.join(seconds)}", flush=True)
            path.unlink()
            bench.update()
    assert pico.exec("print(inkstep.open().position)") == "(2.0, 1.0)\n"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, saves)}
    for name in sys.argv[1:] or parts:
        parts[name]()
