"""Runs a job on the virtual board, and measures what the modelled tool drew."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from inkstep_host.base import tracebacks
from inkstep_host.base.drawing import Stroke
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.marks import Path, measure
from inkstep_host.convert.job import Job
from inkstep_host.convert.raster.burn import Burn
from inkstep_host.virtual import own_models
from inkstep_host.virtual.board import FirmwareError, VirtualBoard
from inkstep_host.virtual.trace import Trace
from inkstep_host.virtual.workpiece import Workpiece

_SCRIPT = """
import inkstep, json
from inkstep.errors import Alarm
from inkstep.motion.engine import UNDERRUNS
m = inkstep.open()
m.zero()
m.config.update(home_each_job=False, checkpoint_s=0)  # time the drawing alone, as the preview does
held = [0]
def go_on(now_ms):
    m.resume()  # after a change of pen
    held[0] = held[0] + 1 if m.supervisor.paused() else 0
    if held[0] > 2000:
        raise Alarm("the machine is held for good, by " + ", ".join(m.supervisor.holds))
m.supervisor.watchers.append(lambda now_ms: m.supervisor.holds and go_on(now_ms))
if "plugin" in m.config["tool"] and not hasattr(m.engine.port, "tool_pin"):
    # The tool drives its pins by itself. Show its model when it is on, by way of a spare pin.
    m.config["pins"][""] = 29
    m.tool.wire(m, "")
    def both(power, dynamic, own=m.tool.set):
        m.planner.use(65535 if power else 0)
        own(power, dynamic)
    m.tool.set = both
start = m.engine.port.now_us()
m.run("jobs/job.gcode", check=False)
print(json.dumps([(m.engine.port.now_us() - start) / 1e6, m.engine.state[UNDERRUNS]]))
"""


@dataclass
class Simulation:
    """`figures` is what `inkstep simulate --json` prints."""

    paths: list[Path]
    trace: Trace
    figures: dict[str, Any]
    burn: Burn | None  # what a laser left on the workpiece


def simulate(job: Job, progress: Callable[[float], object] | None = None) -> Simulation:
    """`progress` is called now and then with the fraction done."""
    plan = job.plan()  # which refuses a bad job before anything moves
    assumed = list(own_models.assumptions(job.config))
    # A plug-in may wait for something that never happens here.
    limit_s = 2 * plan.seconds + 120 if job.config.get("plugins") else 1e9
    with VirtualBoard(job.config) as board:
        (board.root / "jobs" / "job.gcode").write_bytes(job.to_bytes())
        if progress:
            for percent in range(1, 101):
                board.at(plan.seconds * percent / 100, lambda: progress(board.now / plan.seconds))
        try:
            output = board.run(_SCRIPT, limit_s=limit_s)
        except FirmwareError as error:
            cause = str(error).partition(": ")[2] or str(error)
            place, found, rest = cause.partition("jobs/job.gcode")
            cause = job.name + rest if found else f"{job.name}: {place}"
            if (own := tracebacks.place(error.output)) and own[0].startswith("plugins/"):
                cause = f"{own[0].removeprefix('plugins/')}:{own[1]}: {error}"
            raise InkstepError("; ".join([job.cite_source(cause), *assumed])) from None
    seconds, underruns = json.loads(output.splitlines()[-1])
    paths = board.rig.trace.paths()
    tolerance_mm = 1.5 * _step_mm(board)  # the staircase of the steps would add to the lengths
    figures = measure([path.simplified(tolerance_mm) for path in paths])
    figures["bounds_mm"] = measure(paths)["bounds_mm"]
    figures |= {"seconds": round(seconds, 3), "warnings": job.warnings + assumed}
    figures |= {"max_error_mm": round(largest_error(paths, plan.paths), 4)}
    figures |= {"underruns": underruns, "engine": "native"}
    burn = Workpiece(board.rig).burn() if job.config["tool"]["type"] == "laser" else None
    return Simulation(paths, board.rig.trace, figures, burn)


def largest_error(drawn: Sequence[Path], planned: Sequence[Path]) -> float:
    """The farthest that a mark is from the plan, or that a stretch left undrawn is from a mark."""
    undrawn = _farthest(planned, drawn)  # up to 0.05 mm is only the trace cutting a corner
    return max(_farthest(drawn, planned), undrawn if undrawn > 0.05 else 0)


def _farthest(paths: Sequence[Path], others: Sequence[Path]) -> float:
    points = [path.points for path in paths if path.power]
    lines = [_dense(path.points) for path in others if path.power]
    if not (points and lines):
        return 0.0
    # Short pieces keep each look-up cheap. The last point comes twice, so that a dot is a line.
    pieces = [
        line[np.minimum(np.arange(0, len(line), 7)[:, None] + np.arange(8), len(line) - 1)]
        for line in lines
    ]
    tree = shapely.STRtree(shapely.linestrings(np.concatenate(pieces)))
    everything, farthest = np.concatenate(points), 0.0
    for chunk in np.array_split(everything, len(everything) // 100_000 + 1):
        _, gaps = tree.query_nearest(shapely.points(chunk), return_distance=True, all_matches=False)
        farthest = max(farthest, float(gaps.max()))
    return farthest


def _dense(points: Stroke) -> Stroke:
    """The same polyline, with no segment much longer than 0.2 mm."""
    pieces = np.hypot(*np.diff(points, axis=0).T) // 0.2 + 1
    corners = np.append(0, np.cumsum(pieces))
    along = np.arange(corners[-1] + 1)
    return np.column_stack([np.interp(along, corners, column) for column in points.T])


def _step_mm(board: VirtualBoard) -> float:
    """About how far one step moves the tool."""
    rig = board.rig
    steps = np.diag([1 / motor["steps_per_unit"] for motor in board.config["motors"]])
    stepped = np.array(rig.linkage.forward(*(np.array(rig.loads) + steps).T)).T
    return float(np.hypot(*(stepped - rig.position).T).max())
