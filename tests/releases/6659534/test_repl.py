"""Frozen: scripts for the board, as the manual taught them."""

import json
from pathlib import Path

from pytest import approx

from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.workpiece import Workpiece
from releases.harness import arc, check_drawing, marks, trace

MACHINES = Path(__file__).parent / "machines"

DRAWING = """
import inkstep
m = inkstep.open()
m.home()
with m:
    m.move(10, 10)
    m.down(); m.line(40, 10, speed=50); m.circle(40, 15); m.up()
    m.move(x=50, y=10)
    m.down(power=None, dynamic=False)
    m.arc(x=60, y=10, centre_x=55, centre_y=10, clockwise=True, speed=80)
    m.dwell(seconds=0.1)
    m.spline(points=[(65, 10), (70, 10)], speed=None)
    m.up()
    m.wait()
m.configure(max_speed=150, acceleration=3000, steps_per_mm=(80, 80))
m.configure(tool={"down_us": 1000})
m.save()
m.paths.runs = False
with open("jobs/a.gcode", "w") as file:
    file.write("G0 X10 Y30\\nM3\\nG1 X11 F3000\\nX12\\nX13\\nY32\\nM5\\n")
m.run("jobs/a.gcode", wait=False, check=True)
import machine
machine.advance(2)
inkstep.reload()
print(m.state, m.homed, *m.position, *m.target)
"""

CONTROL = """
import json, machine, inkstep
from inkstep.errors import Alarm, MachineError, OutOfBounds
m = inkstep.open()
seen = []
def refusal(call, *arguments):
    try:
        call(*arguments)
    except MachineError as error:
        return type(error).__name__, error.code

m.zero(x=0, y=0)
seen.append(refusal(m.move, 1000, 0))
m.line(50, 0, 20); machine.advance(0.5); seen.append(m.state)
m.hold(lift=True); machine.advance(0.5); seen.append(m.state)
m.resume(); m.wait(); seen.append(m.position)
m.line(0, 0, 20); machine.advance(0.5); m.stop(); seen.append([m.state, 35 < m.position[0] < 49])
m.move(5, 5); m.pause(); machine.advance(1); seen.append(m.state)
m.resume(); m.wait()

times = []
m.supervisor.watchers.append(times.append)
machine.advance(0.1)
m.supervisor.watchers.remove(times.append)
seen.append(len(times) in (19, 20, 21))
def task():
    m.supervisor.tasks.remove(task)
    m.move(7, 8)
m.supervisor.tasks.append(task)
machine.advance(1); seen.append(m.position)
m.supervisor.hold(reason="mine", lift=False); seen.append(m.state)
m.supervisor.resume(reason="mine")
m.supervisor.cancel()
m.supervisor.trip(alarm=Alarm("mine", 3)); machine.advance(0.1)
seen.append([m.state, refusal(m.move, 1, 1)])
m.clear(); m.move(1, 2); m.wait()
print(json.dumps(seen))
"""

BURNING = """
import inkstep
m = inkstep.open()
m.zero()
with m:
    m.move(5, 5); m.down(0.4); m.line(15, 5, 20); m.up()
    m.move(5, 8); m.down(1); m.raster(8, 8, [1000, 0, 500], speed=10); m.up()
    m.wait()
"""

TURNING = """
import inkstep
from inkstep import manual
m = inkstep.open()
y = manual.Axis(m, "y")
y.step(count=10, steps_s=500); y.turn(degrees=81, rpm=60); m.wait()
print(round(y.angle))
y.turn_to(180); m.wait()
"""


def test_drawing():
    with VirtualBoard(MACHINES / "plotter.toml", {"start": (5, 3)}) as board:
        state, homed, *places = board.run(DRAWING).split()
        strokes = [(10, 10), (40, 10)], [(60, 10), (70, 10)], [(10, 30), (13, 30), (13, 32)]
        check_drawing(marks(trace(board)), [*strokes, arc(40, 15, 5), arc(55, 10, 5, 0, 180)])
    assert (state, homed, list(map(float, places))) == ("idle", "True", [13, 32, 13, 32])


def test_holds_errors_and_background_code():
    with VirtualBoard(MACHINES / "plotter.toml") as board:
        seen = json.loads(board.run(CONTROL, limit_s=60).splitlines()[-1])
        assert board.rig.position == approx((1, 2), abs=0.02)
    assert seen == [
        *(["OutOfBounds", 15], "run", "hold", [50, 0], ["idle", True], "hold"),
        *(True, [7, 8], "hold", ["alarm", ["Alarm", 3]]),
    ]


def test_burning():
    with VirtualBoard(MACHINES / "laser.toml", {"laser_watts": 5}) as board:
        board.run(BURNING)
        workpiece = Workpiece(board.rig)
        strokes = [(5, 5), (15, 5)], [(5, 8), (6, 8)], [(7, 8), (8, 8)]
        check_drawing(marks(trace(board)), strokes)
        assert workpiece.energy((0, 4, 20, 6)) == approx(5 * 0.4 * 10 / 20, rel=0.05)
        assert workpiece.energy((6.5, 7, 9, 9)) == approx(5 * 0.5 * 1 / 10, rel=0.05)


def test_turning_one_motor():
    with VirtualBoard(MACHINES / "stepper.toml") as board:
        assert board.run(TURNING) == "90\n"
        assert board.rig.position == approx((0, 20), abs=0.01)  # 200 half-steps, 10 to the mm
