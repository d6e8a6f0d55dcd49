"""Draws seeded jobs on the virtual board while things go wrong, and checks what was drawn.

    python benchmarks/faults.py --runs 1000

Each run streams or stores one job, for a pen or a laser, and meets one kind of fault. It is resumed
as a user would, and must end with the whole drawing in the right place.
"""

import argparse
import contextlib
import functools
import math
import random
import re
import signal
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from inkstep_host import machines
from inkstep_host.board import bundle
from inkstep_host.board.sender.session import StreamedJob
from inkstep_host.board.sender.stream import Halted
from inkstep_host.board.sender.wire import Silent, Wire
from inkstep_host.convert.job import Job
from inkstep_host.machines import boards
from inkstep_host.machines.fields import Table
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.uart_port import UartPort

FAULTS = ("power cut", "cut in a write", "kill", "cable", "noise", "stall", "full flash")
CHECKPOINT_S = 0.5
_SPEED_MM_S = 50
_LONGEST_MOVE_MM = 19
_OFFSET_MM = 0.05  # a mark further than this from the drawing is a stray
_GAP_MM = 0.1  # the trace has a row at least this often
_BLOCKS = 64
_TICK_S = 0.05

# Runs Grbl, and stops all of Python for a while at some times during the job.
_SCRIPT = """
import inkstep, machine
m, stalls = inkstep.open(), %r
def stall(now_ms):
    if stalls and now_ms >= stalls[0][0] * 1000 and m.supervisor.tracker:
        machine.advance(stalls.pop(0)[1], soft=False)
m.supervisor.watchers.append(stall)
while True:
    m.supervisor.sleep()
"""
# Takes every free block and, with small sizes, the room that the folder has for short files.
_FILL = """
for size in %r:
    try:
        for number in range(9999):
            with open("filler-" + str(size + number), "wb") as file:
                file.write(bytes(size))
    except OSError:
        pass
"""


@dataclass
class Outcome:
    fault: str
    stored: bool
    laser: bool
    interruptions: int = 0
    resends: int = 0
    warned: bool = False  # that there is no room for a checkpoint
    twice_s: float = 0  # drawing time spent again, for each interruption
    problems: list[str] = field(default_factory=list)


def seeded_job(rng: random.Random, laser: bool) -> tuple[list[str], list[np.ndarray]]:
    """G-code that leans on modal state, and the strokes that it means, in machine mm."""
    ox, oy = rng.randint(12, 16), rng.randint(12, 16)
    lines, strokes = [f"G10 L2 P2 X{ox} Y{oy}", f"G55 F{_SPEED_MM_S * 60} S800"], []
    for cell in range(6):  # one stroke to a cell, so that none can hide another's gap
        x, y = 12 * (cell % 3) + rng.randint(0, 20) / 10, 12 * (cell // 3) + 5
        lines += [f"G90 G0 X{x} Y{y}", rng.choice(["M3", "M4"]) if laser else "M3"]
        if rng.random() < 0.3:
            lines.append(f"G2 X{x} Y{y} I3")
            turn = np.linspace(0, 2 * math.pi, 100)
            points = np.column_stack([x + 3 - 3 * np.cos(turn), y + 3 * np.sin(turn)])
        else:
            count = rng.randint(3, 25)
            ys = [0, *(rng.randint(-20, 20) / count for _ in range(count))]
            points = np.round([(x + 9 * i / count, y + dy) for i, dy in enumerate(ys)], 3)
            relative = rng.random() < 0.5
            lines.append("G91 G1" if relative else "G1")
            moves = np.diff(points, axis=0) if relative else points[1:]
            lines += [f"X{a:.3f} Y{b:.3f}" for a, b in moves]
        lines.append("M5")
        strokes.append(points + np.array([ox, oy]))
    return [*lines, "M2"], strokes


@functools.cache
def _machine(laser: bool) -> Table:
    uart = [{"type": "grbl", "on": "uart"}]
    homing = [{"axis": axis, "travel": 100, "pull_off": 1} for axis in "xy"]
    name = "laser" if laser else "plotter"
    return machines.load(name, protocols=uart, homing=homing, checkpoint_s=CHECKPOINT_S)


@functools.cache
def _firmware(laser: bool) -> dict[str, bytes]:
    return bundle.build(_machine(laser), boards.load("pico"), "x64")


class Run:
    def __init__(self, seed: int, board: VirtualBoard, image: Path, outcome: Outcome) -> None:
        self.rng, self.board, self.outcome = random.Random(seed), board, outcome
        self.lines, self.strokes = seeded_job(self.rng, outcome.laser)
        stalls = [[at + self.rng.random(), self.rng.choice([0.05, 0.3, 1, 7])] for at in (3, 4, 5)]
        self.script = _SCRIPT % (stalls if outcome.fault == "stall" else [])
        self.unplugged_at = math.inf
        self.stops: list[float] = []  # when the beam must have gone off
        self.said = b""
        self._flash(image)

    def _flash(self, image: Path) -> None:
        files = {**_firmware(self.outcome.laser), "jobs/a": "\n".join(self.lines).encode()}
        image.write_bytes(bundle.littlefs_image(files, 4096 * _BLOCKS))
        if self.outcome.fault == "full flash":
            self.board.run(_FILL % self.rng.choice([[30000, 4000], [30000, 4000, 200, 10]]))

    def plan_fault(self, port: UartPort) -> None:
        """Called when homing is over."""
        rng, board, fault = self.rng, self.board, self.outcome.fault
        at = board.now + rng.uniform(0.05, 2.5)
        if fault == "full flash":
            fault = rng.choice(["power cut", "kill"])
        if fault == "power cut":
            board.at(at, self.cut_power)
        elif fault == "cut in a write":
            countdown = iter(range(rng.randint(0, 16), -9999, -1))
            board.services["flash_write"] = lambda size: (
                size if next(countdown) else rng.randrange(size)
            )
            board.services["power_cut"] = self.cut_power
        elif fault == "kill":
            board.at(at, lambda: board.rig.press("kill"))
            board.at(at + 0.02, lambda: self.stops.append(board.now))
            board.at(at + 0.1, lambda: board.rig.press("kill", False))
        elif fault == "cable":
            self.unplugged_at = at
            port.to_board = port.from_board = self.cable(port)
        elif fault == "noise":
            port.to_board = port.from_board = self.noise(rng.choice([0.003, 0.008]))

    def cut_power(self) -> None:
        self.board.cut_power()
        self.stops.append(self.board.now)

    def cable(self, port: UartPort) -> Callable[[bytes], bytes]:
        def carry(data: bytes) -> bytes:
            late_s = port.now() - self.unplugged_at
            return data if late_s < 0 else data[: len(data) // 2] if late_s < 0.05 else b""

        return carry

    def noise(self, rate: float) -> Callable[[bytes], bytes]:
        rng = self.rng

        def damage(byte: int) -> bytes:
            flipped = bytes([byte ^ 1 << rng.randrange(8)])
            return rng.choice([b"", flipped, flipped, rng.randbytes(1), bytes([byte, byte])])

        return lambda data: b"".join(
            damage(byte) if rng.random() < rate else bytes([byte]) for byte in data
        )

    def recover(self, port: UartPort) -> None:
        """What a user does: wait a moment, then see to the cable and the power."""
        self.outcome.interruptions += 1
        for _ in range(10):
            port.read()
        stuck_pen = self.outcome.fault == "stall" and not self.outcome.laser  # Python lifts it
        if self.board.rig.tool.level and self.board.process and not stuck_pen:
            self.outcome.problems.append("the tool was left on")
        self.unplugged_at = math.inf
        if not self.board.process:
            port.boot(self.script)

    def stream(self, port: UartPort) -> None:
        drawing = StreamedJob(Job(self.lines, self.board.config, "job"))
        planned = False
        for _ in range(5):
            wire = Wire(port)
            stream = None
            try:
                facts = wire.describe()
                if facts["checkpoint"]:
                    stream = drawing.resume(wire, facts)
                elif self.finished():
                    return
                else:
                    stream = drawing.begin(wire, facts, home=True)
                stream.on_message = lambda text: setattr(self.outcome, "warned", True)
                while stream.step():
                    if not planned and (stream.begun or self.outcome.fault == "noise"):
                        planned = True
                        self.plan_fault(port)
                return
            except (Silent, Halted):
                self.recover(port)
            finally:
                self.outcome.resends += stream.resends if stream else 0
        self.outcome.problems.append("it never finished")

    def run_stored(self, port: UartPort) -> None:
        self.command(port, b"$H")
        self.plan_fault(port)
        ended = self.command(port, b"$F=a")
        while not ended and self.outcome.interruptions < 4:
            self.recover(port)
            ended = self.command(port, b"$RESUME")
            if b"no job was interrupted" in self.said:
                ended = self.finished() or (
                    self.command(port, b"$H") and self.command(port, b"$F=a")
                )

    def command(self, port: UartPort, line: bytes) -> bool:
        """Send a line, and return whether the machine then became idle."""
        port.write(line + b"\n")
        self.said, deadline = b"", port.now() + 60
        while self.board.process and port.now() < deadline:
            self.said += b"".join(port.read() for _ in range(8))
            port.write(b"?")
            if end := re.search(rb"(?s)(?:ok|error:\d+)\r\n.*<(Idle|Alarm)", self.said):
                return end[1] == b"Idle"
        return False

    def finished(self) -> bool:
        """With no checkpoint, the user looks at the paper, and starts again if it is not done."""
        return self.measure()[0] <= _GAP_MM

    def measure(self) -> tuple[float, float, float]:
        """In mm: the largest gap, the farthest stray mark, and the length drawn twice."""
        rows = self.board.rig.trace.rows()
        on = rows[:, 3] > 0
        marks = rows[on | np.roll(on, 1), 1:3]
        wanted = shapely.MultiLineString([stroke.tolist() for stroke in self.strokes])
        along = shapely.get_coordinates(wanted.segmentize(0.05))
        gap = KDTree(marks).query(along)[0].max() if len(marks) else math.inf
        stray = shapely.distance(shapely.points(marks), wanted).max(initial=0)
        # Without the staircase of the steps, which would add to the length.
        drawn = [path.simplified(0.02) for path in self.board.rig.trace.paths() if path.power]
        drawn_mm = sum(path.length_mm() for path in drawn)
        return gap, stray, max(0, drawn_mm - wanted.length)

    def judge(self, printed: str) -> None:
        outcome, rows = self.outcome, self.board.rig.trace.rows()
        gap, stray, twice_mm = self.measure()
        outcome.warned |= "the flash is full" in printed
        outcome.twice_s = twice_mm / _SPEED_MM_S / max(1, outcome.interruptions)
        lost_power = outcome.fault in ("power cut", "cut in a write", "full flash")
        allowed_s = _LONGEST_MOVE_MM / _SPEED_MM_S + lost_power * CHECKPOINT_S
        allowed_s = math.inf if outcome.warned else allowed_s
        lit = [at for at in self.stops if rows[rows[:, 0] <= at + 0.001][-1, 3]]
        checks = {
            f"{gap:.2f} mm is missing": gap > _GAP_MM,
            f"a mark is {stray:.2f} mm astray": stray > _OFFSET_MM,
            f"{twice_mm:.0f} mm was drawn twice": outcome.twice_s > allowed_s,
            "the beam stayed on": outcome.laser and lit,
            "the tool was left on": rows[-1, 3],
        }
        outcome.problems += [problem for problem, failed in checks.items() if failed]


def run(seed: int) -> Outcome:
    fault, rng = FAULTS[seed % len(FAULTS)], random.Random(-seed - 1)
    stored = fault not in ("cable", "noise") and rng.random() < 0.5
    outcome = Outcome(fault, stored, laser=rng.random() < 0.5)
    model = {"start": [rng.uniform(0, 2), rng.uniform(0, 2)], "seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "flash")
        with VirtualBoard(_machine(outcome.laser), model, root=image) as board:
            this = Run(seed, board, image, outcome)
            with UartPort(board, this.script, _TICK_S) as port:
                (this.run_stored if stored else this.stream)(port)
                for _ in range(4):
                    port.read()
                this.judge(port.printed)
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    outcomes = []
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):  # which still prints the table
        for seed in range(args.first, args.first + args.runs):
            outcomes.append(run(seed))
            if outcomes[-1].problems:
                print(f"seed {seed}: {outcomes[-1]}", flush=True)
    print("fault           runs failed interruptions resends warned most drawn twice")
    for fault in FAULTS:
        some = [each for each in outcomes if each.fault == fault]
        counts = [(1, bool(o.problems), o.interruptions, o.resends, o.warned) for o in some]
        runs, failed, interruptions, resends, warned = np.array(counts, int).reshape(-1, 5).sum(0)
        twice_s = max((each.twice_s for each in some if not each.warned), default=0)
        print(f"{fault:15} {runs:4} {failed:6} {interruptions:13} {resends:7} {warned:6}", end="")
        print(f" {twice_s:14.2f} s")
    return any(each.problems for each in outcomes)


if __name__ == "__main__":
    sys.exit(main())
