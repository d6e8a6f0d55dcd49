"""How much flash and heap each built-in machine takes: `footprint.py [MACHINE...]`.

Flash is counted from the files that `inkstep install` writes. The heap is measured on the emulated
Pico, if INKSTEP_PICO_UF2 names a stock image; that takes a few minutes a run.
"""

import argparse
import dataclasses
import os
import sys

from measuring import verdict

from inkstep_host import boards, bundle, machines, resources
from inkstep_host.errors import InkstepError
from inkstep_host.machines.fields import Table

KB = 1024
FLASH_TARGET, HEAP_TARGET = 44 * KB, 64 * KB
# 128 sectors, less FAT's boot sector, its table and its root folder.
BLACK_PILL_FLASH = (128 - 1 - 1 - 32) * 512
# _heap_end - _heap_start in MicroPython 1.28 for WEACT_F411_BLACKPILL, less the collector's tables.
BLACK_PILL_HEAP = 85 * KB

# First in boot.py: leaves the board a heap of this size, by filling the rest for good.
SHRINK = """\
import gc
gc.collect()
_ballast = bytearray(gc.mem_free() + gc.mem_alloc() - %d)
"""
OPEN = """\
import gc, inkstep, time
def used():
    gc.collect()
    return gc.mem_alloc() - len(_ballast)
m = inkstep.open()
m.config["home_each_job"] = False
m.zero()
most = 0
"""
# Collecting again and again finds what is really in use. The second run meets a heap in pieces.
STORED = """\
for _ in range(2):
    m.run("jobs/job.gcode", False)
    while m.runner.active():
        most = max(most, used())
        time.sleep_ms(100)
    m.wait()
"""
# Homing needs switches that move, but its module can be counted.
REPORT = """\
m.config["homing"] and inkstep.load("motion.homing")
print(most, *m.position)
"""


def size(files: dict[str, bytes]) -> int:
    return sum(map(len, files.values()))


def for_black_pill(config: Table) -> tuple[bundle.Contents, dict[str, bytes]] | None:
    """The fullest bundle that fits, as `install` would choose it."""
    for contents, spare in bundle.preferences(BLACK_PILL_HEAP):
        files = bundle.build(config, boards.load("blackpill"), "armv6m", contents)
        if bundle.flash_bytes(files, 512) + spare * 512 <= BLACK_PILL_FLASH:
            return contents, files
    return None


def short_job(config: Table) -> tuple[str, tuple[float, float]]:
    """Lines and an arc beside the start, and where they end."""
    x, y = config["start"]
    left, bottom, right, top = config["work_area"]
    dx, dy = (0.5 if x < (left + right) / 2 else -0.5), (0.5 if y < (bottom + top) / 2 else -0.5)
    lines = ["G21 G90", f"G0 X{x + dx} Y{y + dy}", "M3 S500", f"G2 X{x + dx} I{dx / 4} F3000"]
    lines += [f"G1 X{x + dx * (1 + i / 12):.3f} Y{y + dy * (1 + i % 2 / 9):.3f}" for i in range(13)]
    return "\n".join([*lines, "M5", ""]), (x + 2 * dx, y + dy)


def heap_in_use(config: Table, contents: bundle.Contents, heap: int) -> int | None:
    """The most bytes in use during a job, or None if a heap of that size runs out."""
    from arm import answer_pings

    from inkstep_host.emulator import BoardError, EmulatedPico

    job, end = short_job(config)
    quicker = dataclasses.replace(contents, dense=False)  # the same modules and buffers
    files = bundle.build(contents.trim(config), boards.load("pico"), "armv6m", quicker)
    del files["main.py"]
    files["boot.py"] = (SHRINK % heap).encode() + files["boot.py"]
    pico = EmulatedPico(None, {**files, "jobs/job.gcode": job})
    switches = {each["type"]: each for each in config["sensors"]}
    switches |= {each["axis"] + "_switch": each for each in config["homing"]}
    for role, options in switches.items():
        if options.get("normally_closed"):
            pico.drive(role, 0)
    if "range" in switches:
        answer_pings(pico, 200)
    try:
        output = pico.exec(OPEN) + pico.exec(STORED, limit_s=30) + pico.exec(REPORT)
    except BoardError as error:
        output = str(error)
        if "MemoryError" not in output:
            raise
    if "MemoryError" in output:
        return None
    most, x, y = map(float, output.splitlines()[-1].split())
    if max(abs(x - end[0]), abs(y - end[1])) > 0.3:
        sys.exit(f"{config['name']}: the job ended at ({x}, {y}), not {end}: {output}")
    return int(most)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("machines", nargs="*", metavar="MACHINE")
    parser.add_argument("--heap", type=int, metavar="KB", help="try only this size of heap")
    args = parser.parse_args()
    names = args.machines or sorted(path.stem for path in resources.MACHINES.glob("*.toml"))
    configs = {name: machines.load(name) for name in names}
    met, small = [], {}

    print(f"{'KB of flash':14}{'Pico':>6}{'least':>7}  Black Pill")
    for name, config in configs.items():
        full, least = (
            size(bundle.build(config, boards.load("pico"), "armv6m", contents))
            for contents in (bundle.CHOICES[0], bundle.CHOICES[-1])
        )
        try:
            small[name] = fitted = for_black_pill(config)
            note = "does not fit"
            if fitted:
                lacks = fitted[0].left_out(config)
                note = f"{size(fitted[1]) / KB:.1f}" + (lacks and ", without " + lacks)
                room = BLACK_PILL_FLASH - bundle.flash_bytes(fitted[1], 512)
                note += f"; {room / KB:.1f} KB stays free"
        except InkstepError as error:
            note = str(error)
        print(f"{name:14}{full / KB:6.1f}{least / KB:7.1f}  {note}", flush=True)
    for name in ("plotter", "arm"):
        if name in configs:
            fitted = small.get(name)
            fits = bool(fitted and size(fitted[1]) <= FLASH_TARGET)
            met.append(verdict(f"{name} installs on a Black Pill in at most 44 KB", fits))

    if not os.environ.get("INKSTEP_PICO_UF2"):
        print("The heap is not measured: INKSTEP_PICO_UF2 is not set.")
        return int(not all(met))
    for name, config in configs.items():
        fitted = small.get(name)
        if not fitted:
            continue
        heaps = [BLACK_PILL_HEAP, HEAP_TARGET] if name == "plotter" else [BLACK_PILL_HEAP]
        for heap in [args.heap * KB] if args.heap else heaps:
            used = heap_in_use(config, fitted[0], heap)
            claim = f"{name} runs a stored job in {heap // KB} KB"
            claim += f" of heap, using {used / KB:.1f} KB" if used else " of heap"
            if name in ("plotter", "arm"):
                met.append(verdict(claim, bool(used)))
            else:
                print(f"{'yes' if used else 'no':7}{claim}", flush=True)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
