"""How much flash and heap each built-in machine takes: `footprint.py [MACHINE...]`.

Flash is counted from the files that `inkstep install` writes. The heap is measured on the emulated
Pico, if INKSTEP_PICO_UF2 names a stock image; that takes up to a minute a machine.
It fails if a machine that is meant for a Black Pill does not fit one, or does not run there.
"""

import argparse
import ast
import math
import os
import sys

from arm import answer_pings

from inkstep.protocols.packets import MOVE, WORD, encode
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import bundle
from inkstep_host.convert.job import gzipped
from inkstep_host.machines import boards
from inkstep_host.machines.fields import Table
from inkstep_host.machines.joints import kinematics_of
from inkstep_host.virtual.emulator import BoardError, EmulatedPico

KB = 1024
NEED_A_PICO = ("engraver", "laser", "servo-gantry")
# 128 sectors, less FAT's boot sector, its table and its root folder.
BLACK_PILL_FLASH = (128 - 1 - 1 - 32) * 512
# _heap_end - _heap_start in MicroPython 1.28 for WEACT_F411_BLACKPILL, less the collector's tables.
BLACK_PILL_HEAP = 85 * KB

# First in boot.py: leaves the board a heap of this size, by filling the rest for good.
SHRINK = """\
import gc
gc.collect()
_ballast = bytearray(gc.mem_free() + gc.mem_alloc() - _drive - %d)
"""
# Before that, with --fat: moves the files from littlefs to FAT, as a Black Pill has them. The drive
# is in RAM, and is no part of the heap.
TO_FAT = """\
import os, vfs
_drive = 256 * 512
class Flash:
    data = memoryview(bytearray(256 * 512))
    def readblocks(self, n, to): to[:] = self.data[n * 512 : n * 512 + len(to)]
    def writeblocks(self, n, data): self.data[n * 512 : n * 512 + len(data)] = data
    def ioctl(self, op, _): return 256 if op == 4 else 512 * (op == 5)
def copy(path):
    for name, kind, *_ in os.ilistdir(path):
        if kind == 0x4000 and name != "fat":
            os.mkdir("/fat" + path + name)
            copy(path + name + "/")
        elif kind == 0x8000:
            with open(path + name, "rb") as old, open("/fat" + path + name, "wb") as new:
                while data := old.read(256):
                    new.write(data)
vfs.VfsFat.mkfs(Flash())
fat = vfs.VfsFat(Flash())
vfs.mount(fat, "/fat")
copy("/")
vfs.umount("/fat")
vfs.umount("/")
vfs.mount(fat, "/")
del copy, fat, os, vfs, Flash
"""
OPEN = """\
import gc, inkstep, time
def used():
    gc.collect()
    return gc.mem_alloc() - len(_ballast) - _drive
m = inkstep.open()
print(used())
"""
# An arm's way home and back is long, so its jobs stay beside its start.
BESIDE_START = 'm.config["home_each_job"] = False; m.zero()'
# Collecting again and again finds what is really in use.
WATCH = """\
most = 0
while m.runner.active():
    most = max(most, used())
    time.sleep_ms(100)
m.wait()
print(most)
"""
SETTINGS = """\
m.configure(draw_speed=%d, tool={"max_power": 900})
m.save()
assert inkstep.load("system.settings").load()["draw_speed"] == m.config["draw_speed"]
"""
# The REPL compiles this, and each of the others.
PROGRAM = """\
def zigzag(count):
    x, y = m.position
    for i in range(count):
        m.line(x + i % 2 / 10, y, speed=20)
    m.line(x, y)
    m.wait()
zigzag(4)
del zigzag
"""
BUTTON = """\
while getattr(m.runner, "from_button", False):
    time.sleep_ms(20)
m.wait()
"""
# For each dialect, packets that make ten steps of Y.
PACKETS = {"gantry": 10 * encode(MOVE, 1, 1, 0, 1), "stepper": 10 * encode(WORD, 4, 0)}
_SWITCH_STEPS = 20  # from where the motors are at power-on


def size(files: dict[str, bytes]) -> int:
    return sum(map(len, files.values()))


def for_black_pill(config: Table) -> tuple[bundle.Contents, dict[str, bytes]] | None:
    """The fullest bundle that fits, as `install` would choose it."""

    def files(contents: bundle.Contents) -> dict[str, bytes]:
        source = config["name"], "blackpill"
        return bundle.build(config, boards.load("blackpill"), "armv6m", contents, source)

    def fits(contents: bundle.Contents, spare: int) -> bool:
        return bundle.flash_bytes(files(contents), 512) + spare * 512 <= BLACK_PILL_FLASH

    contents, spare = bundle.fullest(BLACK_PILL_HEAP, config, fits)
    return (contents, files(contents)) if fits(contents, spare) else None


def short_jobs(config: Table) -> tuple[dict[str, bytes], tuple[float, float]]:
    """Lines and an arc beside the start, as each kind of file, and where they all end."""
    x, y = config["start"]
    left, bottom, right, top = config["work_area"]
    dx, dy = (0.5 if x < (left + right) / 2 else -0.5), (0.5 if y < (bottom + top) / 2 else -0.5)
    points = [(x + dx * (1 + i / 12), y + dy * (1 + i % 2 / 9)) for i in range(13)]
    lines = ["G21 G90", f"G0 X{x + dx} Y{y + dy}", "M3 S500", f"G2 X{x + dx} I{dx / 4} F3000"]
    lines += ["G1 X{:.3f} Y{:.3f}".format(*point) for point in points]
    text = "\n".join([*lines, "M5", ""]).encode()
    jobs = {"jobs/a.gcode": text, "jobs/a.gcode.gz": gzipped(text)}
    if config["kinematics"]["type"] == "scara":
        angles = (kinematics_of(config).to_motors(*point) for point in points)
        jobs["jobs/a.txt"] = "".join(f"{{{a:.3f}, {b:.3f}, 0}},\n" for a, b in angles).encode()
    return jobs, points[-1]


def wire_inputs(pico: EmulatedPico, config: Table) -> None:
    """Nothing is in the way, and a step/dir motor closes its switch when it gets there."""

    def follow(axis: str, closed: int) -> None:
        steps = _SWITCH_STEPS

        def step(level: int) -> None:
            nonlocal steps
            steps += level * (2 * pico.level(f"{axis}_dir") - 1)
            pico.drive(f"{axis}_switch", closed if steps <= 0 else 1 - closed)

        step(0)
        if homes(config):
            pico.on_edge(f"{axis}_step", step)

    for each in config["homing"]:
        follow(each["axis"], int(each["normally_closed"]))
    for each in config["sensors"]:
        if each.get("normally_closed"):
            pico.drive(each["type"], 0)
        if each["type"] == "range":
            answer_pings(pico, 200)


def homes(config: Table) -> bool:
    """Whether `wire_inputs` can model the machine's switches."""
    direct = config["kinematics"]["type"] in ("cartesian", "scara")
    return bool(config["homing"]) and direct and config["motors"][0]["type"] == "stepdir"


def small_pico(config: Table, contents: bundle.Contents, heap: int, fat: bool) -> EmulatedPico:
    """A Pico with that bundle, that much heap and the short jobs, just powered on."""
    files = bundle.build(config, boards.load("pico"), "armv6m", contents)
    del files["main.py"]
    files["boot.py"] = ((TO_FAT if fat else "_drive = 0\n") + SHRINK % heap).encode() + files[
        "boot.py"
    ]
    pico = EmulatedPico(None, files | short_jobs(config)[0])
    wire_inputs(pico, config)
    return pico


def whole_run(config: Table, contents: bundle.Contents, heap: int, fat: bool, path: str) -> bool:
    """A job as the machine file has it run, which for an arm is with homing before and after."""
    pico = small_pico(contents.trim(config), contents, heap, fat)
    pico.exec(OPEN)
    said = pico.exec(f"m.run({path!r}); print(m.state, m.homed, m.motors.on, used())", 30)
    times = [time for time, _ in pico.duties("pen")]
    claim = f"{path} in {heap // KB} KB: {said.strip()}; pen down for {times[-1] - times[-2]:.2f} s"
    print(claim)
    return said.startswith("idle True False")


def heap_in_use(config: Table, contents: bundle.Contents, heap: int, fat: bool) -> tuple[int, int]:
    """Use the machine in a heap of that size. Returns the bytes in use when open, and at most.

    Raises BoardError if anything fails. The second round meets a heap in pieces.
    """
    config = contents.trim(config)
    jobs, end = short_jobs(config)
    pico = small_pico(config, contents, heap, fat)

    def run(code: str) -> str:
        said = pico.exec(code, limit_s=30)
        if "Error" in said or "[MSG" in said:  # from the background
            raise BoardError(said)
        return said

    def expect(point: tuple[float, float]) -> None:
        position = ast.literal_eval(run("print(m.position)"))
        if math.dist(position, point) > 0.3:
            raise BoardError(f"it is at {position}, not {point}")

    opened = most = int(run(OPEN))
    if homes(config):
        run("m.home()")
    run(BESIDE_START)
    for background in False, True:
        for path in jobs:
            run(f"m.run({path!r}, {not background})")
            most = max(most, int(run(WATCH)) if background else 0)
            expect(end)
        run(SETTINGS % (30 + background))
        run(PROGRAM)
        run("; ".join(f"name_{background}_{i} = {i}" for i in range(10)))
        protocols = [each["type"] for each in config["protocols"]]
        for dialect in PACKETS.keys() & protocols:
            pico.uart.write(PACKETS[dialect])
            pico.run(1)
            expect((end[0], end[1] + 10 / config["motors"][1]["steps_per_unit"]))
        if "button" in protocols:
            pen_changes = len(pico.duties("pen"))
            for level in 0, None:
                pico.drive("button", level)
                pico.run(0.05)
            run(BUTTON)
            expect(config["start"])
            if len(pico.duties("pen")) != pen_changes + 2:
                raise BoardError("the button drew nothing")
    return opened, most


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("machines", nargs="*", metavar="MACHINE")
    parser.add_argument("--heap", type=int, metavar="KB", help="in place of a Black Pill's")
    parser.add_argument("--whole-run", metavar="JOB", help="only run jobs/JOB on arm, with homing")
    parser.add_argument("--fat", action="store_true", help="keep the files on FAT, not littlefs")
    args = parser.parse_args()
    heap = args.heap * KB if args.heap else BLACK_PILL_HEAP
    if args.whole_run:
        arm = machines.load("arm")
        fitted = for_black_pill(arm)
        return int(
            not (fitted and whole_run(arm, fitted[0], heap, args.fat, "jobs/" + args.whole_run))
        )
    names = args.machines or sorted(path.stem for path in resources.MACHINES.glob("*.toml"))
    configs = {name: machines.load(name) for name in names}
    small = {}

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
    met = [small.get(name) is not None for name in configs if name not in NEED_A_PICO]

    if not os.environ.get("INKSTEP_PICO_UF2"):
        print("The heap is not measured: INKSTEP_PICO_UF2 is not set.")
        return int(not all(met))
    for name, config in configs.items():
        if not (fitted := small.get(name)):
            continue
        try:
            opened, most = heap_in_use(config, fitted[0], heap, args.fat)
            result = f"works, using {opened / KB:.1f} KB when open and {most / KB:.1f} KB in a job"
        except (BoardError, TimeoutError) as error:
            result = f"fails: {str(error).strip().splitlines()[-1]}"
            met.append(False)
        print(f"{name} in {heap // KB} KB of heap {result}", flush=True)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
