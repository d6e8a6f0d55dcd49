"""How fast `inkstep simulate` runs, and whether a 10 MB job fits a small heap.

python benchmarks/simulate.py [FOLDER_OF_SVGS]
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from inkstep_host import machines
from inkstep_host.board import bundle
from inkstep_host.machines import boards
from inkstep_host.virtual.board import VirtualBoard

HEAP_KB = 128
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def speed(drawing: Path) -> None:
    command = [sys.executable, "-m", "inkstep_host", "simulate", str(drawing), "--fit", "--json"]
    start = time.perf_counter()
    figures = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    wall_s, seconds = time.perf_counter() - start, figures["seconds"]
    print(f"{drawing.name:30}{seconds:8.1f} s in {wall_s:5.1f} s: {seconds / wall_s:4.0f} times")


def installed(root: Path) -> VirtualBoard:
    """A board with the files that `inkstep install` writes."""
    for name, data in bundle.build(machines.load("plotter"), boards.load("pico"), "x64").items():
        if name.endswith("/"):
            (root / name).mkdir(parents=True, exist_ok=True)
        else:
            (root / name).write_bytes(data)
    return VirtualBoard("plotter", root=root, heap_kb=HEAP_KB)


def big_job() -> None:
    with tempfile.TemporaryDirectory() as folder, installed(Path(folder)) as board:
        path, count = board.root / "jobs" / "big.gcode", 0
        with path.open("w") as job:
            job.write("G0 X200 Y110\nM3\nF12000\n")
            while job.tell() < 10 << 20:
                count += 1
                x, y = 150 + 50 * math.cos(count / 500), 110 + 50 * math.sin(count / 501)
                job.write(f"G1 X{x:.3f} Y{y:.3f}\n")
        script = (
            "import gc, inkstep; m = inkstep.open(); m.run('jobs/big.gcode'); gc.collect();"
            "print(gc.mem_alloc())"
        )
        used = int(board.run(script))
        error = math.dist(board.rig.position, (x, y))
        print(
            f"{path.stat().st_size / 2**20:.1f} MB, {count} lines, in a {HEAP_KB} KB heap:", end=" "
        )
        print(f"{used / 1024:.0f} KB in use after it; the pen ends {error:.4f} mm from its target")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=EXAMPLES, help="of SVG files")
    folder = parser.parse_args().folder
    if not (drawings := sorted(folder.rglob("*.svg"))):
        parser.error(f"{folder} has no SVG files")
    for drawing in drawings:
        speed(drawing)
    big_job()


if __name__ == "__main__":
    main()
