"""Boards have 24-bit floats, and the MicroPython on PyPI has 53-bit ones.

So this runs the firmware's source under CPython with every result rounded to single precision.
"""

from support import run_rewritten

SCRIPT = """
import struct

single = struct.Struct("f")
__builtins__.rounded = lambda value: (
    single.unpack(single.pack(value))[0] if type(value) is float else value
)

class Rewrite(ast.NodeTransformer):
    def wrap(self, node):
        return ast.Call(ast.Name("rounded", ast.Load()), [self.generic_visit(node)], [])
    def visit_BinOp(self, node):
        arithmetic = isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow)
        return self.wrap(node) if arithmetic else self.generic_visit(node)
    def visit_AugAssign(self, node):
        value = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(value, node.op, node.value)))
    def visit_FunctionDef(self, node):
        viper = any("viper" in ast.unparse(each) for each in node.decorator_list)
        return node if viper else self.generic_visit(node)

from inkstep_host import machines
from inkstep_host.machines import plan
machine = plan._PlannedMachine(machines.load("plotter"))
gcode = plan.Interpreter(machine)
gcode.execute(b"G0 X150 Y140")
gcode.execute(b"G91 G1 F6000")
for _ in range(100_000):
    gcode.execute(b"X0.0012345 Y0.0007001")
print(machine.target[0], *machine.planner.position)
"""


def test_100000_relative_moves_do_not_drift_in_single_precision():
    x, *substeps = map(float, run_rewritten(SCRIPT).split())
    assert x == 273.45001220703125  # the single nearest to 273.45: the rounding was in force
    assert (
        abs(substeps[0] / 256 - 273.45 * 80) < 0.01 and abs(substeps[1] / 256 - 210.01 * 80) < 0.01
    )
