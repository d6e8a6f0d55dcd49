"""Viper's integers have 32 bits on a board, and 64 in the MicroPython that runs the other tests.

So this runs the firmware's source under CPython, with every result in a viper function checked.
"""

import ast
import math
import random

import pytest

from inkstep.motion import maths
from inkstep_host.base import resources
from support import run_rewritten

SCRIPT = """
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
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("checked", ast.Load()), [self.generic_visit(node)], [])

from inkstep.machine import Machine
from inkstep_host import machines
from inkstep_host.machines import plan

rng = random.Random(9)
def spread(low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))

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
    machine.room = lambda: Machine.room(machine)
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
    gcode, number = plan.Interpreter(machine), 0
    while number < len(lines):
        number += gcode.spare(lines, number) + 1
        gcode.execute(lines[number - 1])
    motors = machine.kinematics.to_motors(round(x, 4), round(y, 4))
    for axis in 0, 1:
        assert abs(machine.planner.position[axis] - motors[axis] * machine.planner.scales[axis]) < 2
print(count)
"""


def test_nothing_overflows_on_machines_from_the_slowest_to_the_fastest():
    assert int(run_rewritten(SCRIPT)) > 1_000_000  # the checks were in force


def test_the_arithmetic_agrees_with_pythons():
    rng = random.Random(1)
    for _ in range(5000):
        value, times, over = (rng.getrandbits(rng.randint(1, bits)) for bits in (30, 16, 30))
        exact = min(value * times / (over + 1), 32000**2)
        assert abs(maths.scale(value, times, over + 1) - exact) <= 1 + exact / 2**14
        assert maths.root(value, 32000) == min(math.isqrt(value), 32000)
        x, y = (rng.randint(-46000, 46000) >> rng.randint(0, 15) for _ in "xy")
        assert maths.hypot(x, y) == pytest.approx(math.hypot(x, y), rel=2e-4, abs=2)


def constants(name):
    tree = ast.parse((resources.FIRMWARE / name).read_bytes())
    calls = [(ast.unparse(n.targets[0]), n.value) for n in tree.body if isinstance(n, ast.Assign)]
    return {
        name: ast.unparse(call.args[0])
        for name, call in calls
        if ast.unparse(call).startswith("const(")
    }


@pytest.mark.parametrize(
    ("copy", "originals", "count"),
    [
        ("motion/runs.py", ["motion/speeds.py"], 11),
        ("gcode/chords.py", ["gcode/words.py", "motion/runs.py"], 3),
        ("gcode/clusters.py", ["gcode/words.py"], 4),
    ],
)
def test_constants_that_are_copied_for_viper_agree(copy, originals, count):
    known = {name: value for file in originals for name, value in constants(file).items()}
    copies = {name[1:]: value for name, value in constants(copy).items() if name[1:] in known}
    assert len(copies) == count and copies == {name: known[name] for name in copies}
