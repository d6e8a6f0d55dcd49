"""Cuts out the functions that this machine cannot reach, though its code names them.

The pruner goes by names, so it cannot tell. A function is given here as "module:Class.name",
and one `if` in it as "module:Class.name?test". An `if` in no function is "module:?test".
"""

import ast
import functools
from collections.abc import Collection

from inkstep.motion.moves import PER_MM
from inkstep_host.base.errors import InkstepError
from inkstep_host.board.bundle import modules, syntax
from inkstep_host.machines.fields import Table

# Each function's new body, or None to drop it. An `if` is taken to be false, or else ALWAYS_SO.
Cuts = dict[str, str | None]
ALWAYS_SO = "not False"  # as absent.py knows a true test

# A small board's jobs are short, so a check need not report its progress. Only `reload()` has an
# old machine.
ALWAYS: Cuts = {
    "machine:Machine.__init__?old": None,
    "jobs.check:rehearse?job.reader and ticks_diff(now_ms(), said_ms) >= _PROGRESS_MS": None,
    "jobs.files:Reader.percent": None,
    "jobs.files:Reader._inflate?bits > 10": None,
}
_HOOKED = "'inkstep.hooks' in sys.modules"
_KNOWN = "packet[0] in self.commands and (not self.urgent(packet))"
NO_HOOKS: Cuts = {
    ":help": None,
    f":_start?'plugins' in config or {_HOOKED} or 'plugins' in os.listdir(ROOT)": None,
    f"system.assembly:_part?{_HOOKED} or 'plugin' in options": None,
    f"system.assembly:build?{_HOOKED}": None,
    "machine:Machine.rehook": None,
    "jobs.rehearsal:Rehearsal.__init__?not origin": None,
    "motion.curved:Paths.motors_at": "return self.kinematics.to_motors(*_1)",
    "motion.curved:Paths._unwound": None,
    "protocols.packets.dialect:Dialect.hook": None,
    f"protocols.packets.dialect:Dialect.receive?packet and (self.hook(packet) or ({_KNOWN}))": (
        f"packet and {_KNOWN}"
    ),
    "protocols.packets.dialect:Dialect.work?packet[0] in self.commands": ALWAYS_SO,
    "motion.matrix:is_matrix?abs(ax + ay - a) + abs(bx + by - b) > 0.0001": None,
    "protocols.packets.dialect:Dialect.reply": None,
    "system.assembly:_build?tool.most_pixels and options['type'] != 'laser'": None,
    "system.supervisor:Supervisor.__enter__?self.polling": None,
    "system.supervisor:Supervisor.__exit__?self.working and isinstance(error, Exception)": None,
    "tools:Tool.wire": None,
}
# Without hooks and their lookout, these attributes are never more than None.
FOR_HOOKS = (
    *("own_call", "own_codes", "own_homing", "own_packets", "defers", "hook_watchers"),
    *("tell_hooks", "loading", "lookout", "looked", "serviced", "rule"),
)
NO_ARC_BLOCKS: Cuts = {
    "motion.planner:Planner.arc": None,
    "motion.blocks:add_arc": None,
    "motion.speeds:arc_speed": None,
    "motion.speeds:arc_share": None,
    "motion.matrix:heading": None,
    "motion.arcs:Arc.to": None,
}
# Every arc goes the way of those that the engine cannot draw.
ARCS_AS_LINES: Cuts = NO_ARC_BLOCKS | {
    "motion.circles:Circles.__init__": "self.planner, self.to_motors = _1, _2.to_motors\n"
    f"self.step = {256 * PER_MM} / max(_1.scales)",
    "motion.circles:Circles.add": "self.mend(arc_at(_1, _2), _3)",
    "motion.circles:Circles.mend?not self._fits(detail, feed)": ALWAYS_SO,
}
# curved.py can follow any kinematics, so a machine that needs it can do without the matrix.
ONLY_CURVED: Cuts = NO_ARC_BLOCKS | {
    "motion.matrix:is_matrix": "return False",
    "motion.paths:Paths._prepare": None,
    "motion.paths:Paths.lines": None,
    "motion.paths:Paths.arc": None,
    "motion.matrix:of": None,
    "motion.limits:Limits.check_line": None,
    "motion.matrix:aim": None,
    "motion.matrix:substeps": None,
    "motion.arcs:Arc.corners": None,
    "motion.limits:_first_doubt": "return _1",  # its `slot`: no move is plainly within the limits
}
NO_LASER: Cuts = {
    "motion.calls:Calls.raster": "raise MachineError('raster rows need a laser')",
    "gcode.modal:_copy_greys": "raise MachineError('raster rows need a laser')",
    "motion.curved:Paths.lines?row": None,
    "motion.route:Route._plan?moves.pixels[slot] and self.tool.full()": None,
    "motion.paths:Paths.lines?row": None,
    "jobs.job:Job._read?self.card": None,
}
NO_HOMING: Cuts = {"machine:Machine.home?not self.config['homing']": ALWAYS_SO}
NO_WAYPOINTS: Cuts = {
    "jobs.job:Job.step?self.waypoints": None,
    "jobs.job:Job._inspect?arm and lines[0] and "
    "(lines[0][:1] in b'{/#' or lines[0].rstrip().endswith(b'{'))": None,
}
NO_DC_MOTOR: Cuts = {
    "manual:Axis.duty?not (hasattr(motor, 'drive') and -100 <= percent <= 100)": ALWAYS_SO
}
# Neither Grbl, nor any other protocol on USB.
NO_SENDER: Cuts = {
    "protocols:serve": "pass",
    "ports.streams:?sys.platform != 'linux'": None,
    "motion.planner:Planner.feed_percent": None,
    "gcode.interpreter:Interpreter.feed": None,
    "gcode.interpreter:Interpreter.power": None,
    "ports.rp2:Port.usb_closed": None,
    "ports.stm32:Port.usb_closed": None,
}
NO_RP2: Cuts = {"ports:create?sys.platform == 'rp2'": None}
# Only checkpoints and the record of checked files use these.
NO_RECORDS: Cuts = {
    "jobs.files:fingerprint": "_open(_0, _0 + ': ').close()",
    "jobs.job:Job.adopt": None,
    "gcode.interpreter:Interpreter.lean_on_position": "pass",
    "gcode.modal:settle?seen & XY and (not state[ADRIFT])": None,
}
# With no `reload()`, one machine is made between two resets. After that these are let go.
ONCE = (
    "machine:Machine.__init__",
    "motion.engine:Engine.__init__",
    "system.supervisor:Supervisor.__init__",
    "ports.base:Base.__init__",
    "ports.base:Base.start",
    "ports.rp2:Port.__init__",
    "ports.rp2:Port.start",
    "ports.stm32:Port.__init__",
    "ports.stm32:Port.start",
)
_LET_GO_OF_START = "global _start, _adopt; _start = _adopt = None"


def only_curved(names: Collection[str], left_out: Collection[str]) -> bool:
    """Whether curved.py is there for the machine's own kinematics, and no other is provided for."""
    return "motion.curved" in names and "motion.curved" in left_out


def cuts_for(config: Table, names: Collection[str], left_out: Collection[str], arcs: bool) -> Cuts:
    """For a bundle of these modules, which does without the optional ones in `left_out`.

    `arcs` is whether its engine draws them.
    """
    cuts = ALWAYS | NO_HOOKS
    if not any(each.get("on") == "usb" or each["type"] == "grbl" for each in config["protocols"]):
        cuts |= NO_SENDER
    for module, more in (
        ("tools.laser", NO_LASER),
        ("kinematics.scara", NO_WAYPOINTS),
        ("motion.homing", NO_HOMING),
        ("motors.dc", NO_DC_MOTOR),
        ("ports.rp2", NO_RP2),
        ("jobs.checkpoint", NO_RECORDS),
    ):
        cuts |= {} if module in names else more
    # Last, as it drops functions that other cuts look into.
    return cuts | (ONLY_CURVED if only_curved(names, left_out) else {} if arcs else ARCS_AS_LINES)


def cut(trees: syntax.Trees, cuts: Cuts) -> None:
    """Edit `trees`."""
    for key, body in cuts.items():
        path, _, test = key.partition("?")
        if path.partition(":")[0] not in trees:
            continue
        if test:
            for number in _numbers_of_ifs(path, test):
                _ifs(trees, path)[number].test = ast.parse(body or "False", mode="eval").body
            continue
        around, function = find(trees, path)
        if body:
            function.body = ast.parse(body).body
        else:
            around[:] = [n for n in around if getattr(n, "name", "") != function.name]
            _unimport(trees, *path.split(":"))


def _ifs(trees: syntax.Trees, path: str) -> list[ast.If]:
    module, _, name = path.partition(":")
    nodes = ast.walk(find(trees, path)[1]) if name else trees[module].body
    return [n for n in nodes if isinstance(n, ast.If) and not modules.is_type_checking(n)]


@functools.cache
def _numbers_of_ifs(path: str, test: str) -> list[int]:
    """Which of the `_ifs` have a test. Only the source still has the names of its constants."""
    module = path.partition(":")[0]
    ifs = _ifs({module: ast.parse(modules.sources()[module].read_bytes())}, path)
    numbers = [number for number, node in enumerate(ifs) if ast.unparse(node.test) == test]
    if not numbers:
        raise InkstepError(f"a small bundle expects {path} to have `if {test}`")
    return numbers


def _unimport(trees: syntax.Trees, module: str, name: str) -> None:
    for node in (node for tree in trees.values() for node in tree.body):
        if isinstance(node, ast.ImportFrom) and node.module == f"inkstep.{module}":
            node.names = [alias for alias in node.names if alias.name != name]


def share_values(trees: syntax.Trees) -> None:
    """Give all interpreters one array of words, as a heap in pieces has room for no other."""
    if "gcode.words" in trees:
        function = find(trees, "gcode.words:new_values")[1]
        assert isinstance(function.body[-1], ast.Return) and function.body[-1].value
        function.args.args, function.args.defaults = [ast.arg("_0")], [function.body[-1].value]
        function.body = ast.parse("return _0").body


def let_go(trees: syntax.Trees) -> None:
    """Edit `trees`, so that the first of ONCE ends by letting go of them all.

    After `del`, a MicroPython class would still point to the function.
    """
    last = find(trees, ONCE[0])[1]
    for path in ONCE:
        module, _, name = path.partition(":")
        if module in trees and find(trees, path):
            source = f"from inkstep.{module} import {name.partition('.')[0]}\n{name} = None"
            last.body += ast.parse(source).body
    find(trees, ":_adopt")[1].body += ast.parse(_LET_GO_OF_START).body


def drop_interpreter(trees: syntax.Trees) -> None:
    """Edit `trees`, so that a job that has ended does not keep its interpreter on the heap."""
    path = "jobs.runner:Runner.feed"
    for number in _numbers_of_ifs(path, "not going") if "jobs.runner" in trees else ():
        _ifs(trees, path)[number].body += ast.parse("self.job.interpreter = None").body


def find(trees: syntax.Trees, path: str) -> tuple[list[ast.stmt], ast.FunctionDef]:
    """A function, after the statements that it is among."""
    module, _, names = path.partition(":")
    body = trees[module].body
    for name in names.split("."):
        for node in body:
            if isinstance(node, ast.FunctionDef) and node.name == name:
                return body, node
            if isinstance(node, ast.ClassDef) and node.name == name:
                body = node.body
    raise InkstepError(f"a small bundle expects the firmware to have {path}")
