"""Viper's integers have 32 bits on a board, and 64 in the MicroPython that runs the other tests.

So this runs the firmware's source under CPython, with every result in a viper function checked.
"""

import math
import random

import pytest

from inkstep.motion import maths
from support import run_rewritten

CHECKING = """
import math, random

def checked(value):
    global count
    count += 1
    assert type(value) is not float and -2**31 <= value < 2**31, value
    return value
__builtins__.checked, count = checked, 0

class Rewrite(ast.NodeTransformer):
    def visit_FunctionDef(self, node):
        viper = any("viper" in ast.unparse(each) for each in node.decorator_list)
        return Wrap().visit(node) if viper else node

class Wrap(ast.NodeTransformer):
    def visit_AugAssign(self, node):
        value = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(value, node.op, node.value)))
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("checked", ast.Load()), [self.generic_visit(node)], [])

from inkstep_host import machines
from inkstep_host.machines import plan

rng = random.Random(9)
def spread(low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))
"""
MACHINES = """
for _ in range(60):
    speed, acceleration = spread(2, 2000), spread(10, 50000)
    motors = [
        {
            "steps_per_mm": spread(5, 3200),
            "max_speed": speed * spread(0.05, 4),
            "acceleration": acceleration * spread(0.02, 20),
        }
        for _ in "xy"
    ]
    config = machines.load(
        rng.choice(["plotter", "corexy"]), motors=motors, max_speed=speed, draw_speed=speed,
        acceleration=acceleration, junction_deviation=spread(0.001, 1), soft_limits=False,
        chord_tolerance=rng.choice([0, 0.003, 0.1]), homing=[], lookahead=512,
    )
    machine = plan._PlannedMachine(config)
    machine.planner.feed_percent = rng.choice([10, 100, 200])
    lines, x, y, angle = [], 0, 0, 0
    for _ in range(12):
        lines.append(b"G1 F%.3f" % (60 * speed * spread(0.001, 2) + 0.01))
        length, turn = spread(0.0005, 8), rng.choice([-1, 1]) * spread(0.001, math.pi)
        for _ in range(12):
            angle += turn
            x, y = x + length * math.cos(angle), y + length * math.sin(angle)
            lines.append(b"X%.4f Y%.4f" % (x, y))
        lines.append(b"G2 X%.4f Y%.4f I%.3f" % (x, y, spread(0.01, 50)))
        x, y = rng.choice([(x, y), (rng.uniform(-100, 100), rng.uniform(-100, 100))])
        lines.append(b"G0 X%.4f Y%.4f" % (x, y))
    gcode, text = plan.Interpreter(machine), b"\\n".join(lines)
    with machine.supervisor:
        while gcode.at < len(text):
            gcode.run(text, gcode.at)
            machine.route.flush()
    motors = machine.kinematics.to_motors(round(x, 4), round(y, 4))
    for axis in 0, 1:
        assert abs(machine.planner.position[axis] - motors[axis] * machine.planner.scales[axis]) < 2
print(count)
"""
WORDS = """
laser = machines.load("laser")["tool"]
for _ in range(60):
    top, steps = rng.choice([1, 255, 1000, 65535]), spread(5, 1600)
    config = machines.load(
        "laser", tool={**laser, "max_power": top}, motors=[{"steps_per_mm": steps}] * 2,
        soft_limits=False, chord_tolerance=rng.choice([0.003, 0.1]), homing=[],
    )
    lines, x = ["G91 G1 M4"], 0
    for _ in range(8):
        code, unit = rng.choice([("G20", 25.4), ("G21", 1)])
        pitch = round(rng.choice([-1, 1]) * spread(0.001, 1) / unit, 9)
        lines.append("%s F%.9f Z%.9f" % (code, spread(1, 9e8), rng.uniform(-200, 200)))
        for _ in range(20):
            pixels, power = rng.choice([1, 1, 2, 16]), "S%.9f" % spread(1e-4, 99 * top)
            if rng.random() < 0.2:
                power = "S" + ":".join("%d" % spread(1, 99 * top) for _ in range(pixels))
            lines.append("X%.9f%s" % (pixels * pitch, power))
            x += pixels * pitch * unit
    machine = plan._PlannedMachine(config)
    gcode, text = plan.Interpreter(machine), "\\n".join(lines).encode()
    with machine.supervisor:
        while gcode.at < len(text):
            gcode.run(text, gcode.at)
            machine.route.flush()
    assert abs(machine.planner.position[0] / machine.planner.scales[0] - x) < 0.001
print(count)
"""


def test_nothing_overflows_on_machines_from_the_slowest_to_the_fastest():
    assert int(run_rewritten(CHECKING + MACHINES)) > 1_000_000  # the checks were in force


def test_nothing_overflows_with_inches_long_numbers_and_rows_of_any_power():
    assert int(run_rewritten(CHECKING + WORDS)) > 1_000_000


def test_the_arithmetic_agrees_with_pythons():
    rng = random.Random(1)
    for _ in range(5000):
        value, times, over = (rng.getrandbits(rng.randint(1, bits)) for bits in (30, 16, 30))
        exact = min(value * times / (over + 1), 32000**2)
        assert abs(maths.scale(value, times, over + 1) - exact) <= 1 + exact / 2**14
        assert maths.root(value, 32000) == min(math.isqrt(value), 32000)
        x, y = (rng.randint(-46000, 46000) >> rng.randint(0, 15) for _ in "xy")
        assert maths.hypot(x, y) == pytest.approx(math.hypot(x, y), rel=2e-4, abs=2)
