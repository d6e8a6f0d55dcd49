"""Leaves seldom called functions, as those that build a machine, on the flash, in passing modules.

    class Planner:                          class Planner:
        def __init__(self, ...): ...   ->       __init__ = _paged(103)

A call loads the function's page, unless it is made from within that page, and then lets it go.
`mark` runs while the functions still have their names, and `move` on the joined module.
"""

import ast
import functools
from collections.abc import Collection, Mapping

from inkstep_host.board.bundle import joiner, syntax, tailor

# Each page is small, as it shares the heap with the old machine's parts and the new one's.
PAGES = {
    "p1": """
        motion.planner:Planner.__init__ motion.planner:Planner.use_corners
        motion.blocks:setup motion.engine:Engine.set_timing
        ports.rp2:Port.timing ports.stm32:Port.timing
    """,
    "p2": """
        motion.limits:Limits.__init__ motion.paths:Paths.__init__ motion.paths:Paths._prepare
        motion.matrix:integers motion.circles:Circles.__init__ motion.curved:Paths.__init__
        kinematics.scara:Kinematics.__init__ ports.rp2:Port.reserve
    """,
    "p3": """
        motors:Motors.__init__ motors.stepdir:Motor.__init__ motion.engine:Engine.wire
        ports.base:Base.adopt ports.rp2:Port.claim ports.stm32:Port.claim
    """,
    "p4": """
        sensors.switch:Switch.__init__ sensors.limits:Limits.__init__ sensors.kill:Sensor.__init__
        sensors.range:Sensor.__init__ system.supervisor:Supervisor.interlock
        motion.engine:Engine.add_switch protocols.button:Protocol.__init__ protocols.button:newest
    """,
    "p5": """
        tools.pen:Tool.__init__ motion.engine:Engine.wire_tool
        ports.rp2:Port.tool_output ports.stm32:Port.tool_output
    """,
}
IN_A_JOB = "p10"  # the only page that may be called for while a job is read
# These cost flash and some time. The heap needs them beside the matrix's lines and arcs,
MORE_PAGES = PAGES | {
    "p7": """
        machine:Machine.zero motion.calls:Calls.polyline
        manual:centre manual:Axis.turn manual:Axis.turn_to manual:Axis.release
    """,
    IN_A_JOB: """
        gcode.codes:set_offset gcode.codes:go_to_start gcode.codes:shift
        gcode.codes:dwell gcode.codes:no_tool_length
        gcode.interpreter:Interpreter.nanometres gcode.interpreter:Interpreter.coordinate
    """,
}
# and these too with packets beside job files.
CROWDED_PAGES = MORE_PAGES | {
    "p6": """
        jobs.job:Job.__init__ jobs.rehearsal:Rehearsal.__init__ jobs.files:Reader.__init__
        gcode.interpreter:Interpreter.__init__ gcode.interpreter:Interpreter.set_max_power
        motion.moves:Moves.__init__ motion.moves:Moves.clear_greys
    """,
    "p8": """
        protocols:start protocols:_add ports.streams:uart protocols.packets:Decoder.__init__
        protocols.packets.dialect:Dialect.__init__ protocols.packets.gantry:Protocol.__init__
        protocols.packets.stepper:Protocol.__init__ manual:Axis.__init__
    """,
    "p9": "motors.coils:Motor.__init__",
}
# The stepper's dialect calls these for each packet. No other that fits a small board does.
_MANUAL = """
    manual:Axis.step manual:Axis.spin manual:Axis.room manual:Axis._go manual:Axis._target
"""
# One number names both page and function, as each value that `call` keeps costs 32 bytes of heap.
_PAGED = """
_pages = {}
def _paged(number):
    def call(*arguments, **keywords):
        page = "p%d" % (number // 100)
        held = _pages.get(page)
        functions = _pages[page] = held or inkstep.load(page).__all__
        try:
            return functions[number % 100](*arguments, **keywords)
        finally:
            _pages[page] = held
    return call
import inkstep
"""


def pages_for(names: Collection[str], curved: bool, as_lines: bool) -> dict[str, str]:
    """For a bundle of these modules, whose paths are all `curved`, or whose arcs go `as_lines`."""
    if not as_lines:
        return PAGES if curved else MORE_PAGES
    manual = "" if "protocols.packets.stepper" in names else _MANUAL
    return CROWDED_PAGES | {"p7": CROWDED_PAGES["p7"] + manual}


def mark(trees: syntax.Trees, pages: Mapping[str, str]) -> None:
    """Edit `trees`: each function of `pages` gets a first line that names its page."""
    for page, paths in pages.items():
        for path in paths.split():
            if path.partition(":")[0] in trees:
                tailor.find(trees, path)[1].body.insert(0, ast.Expr(ast.Constant(f"page {page}")))


@functools.lru_cache(32)
def move(source: str) -> dict[str, str]:
    """The text of the joined module and of each page, given the joined module's `source`."""
    tree = ast.parse(source)
    pages: dict[str, list[ast.FunctionDef]] = {}
    owners: list[ast.Module | ast.ClassDef] = [tree]
    owners += [node for node in tree.body if isinstance(node, ast.ClassDef)]
    for owner in owners:
        for at, node in enumerate(owner.body):
            match node:
                case ast.FunctionDef(body=[ast.Expr(ast.Constant(str(line))), *_]):
                    page = line.removeprefix("page ")
                    functions = pages.setdefault(page, [])
                    stub = f"{node.name} = _paged({page[1:]}{len(functions):02})"
                    owner.body[at] = ast.parse(stub).body[0]
                    functions.append(_alone(node, getattr(owner, "name", "")))
    texts = {page: _page(functions, tree) for page, functions in pages.items()}
    tree.body[1:1] = ast.parse(_PAGED).body
    return texts | {joiner.NAME: syntax.unparse(tree)}


def _alone(function: ast.FunctionDef, owner: str) -> ast.FunctionDef:
    """Make a method work outside its class."""
    for node in syntax.walk(function):
        if isinstance(node, ast.Call) and ast.unparse(node) == "super()":
            node.args = [ast.Name(owner, ast.Load()), ast.Name("self", ast.Load())]
    function.name, function.body = "__main__", function.body[1:]
    function.decorator_list = [ast.parse("__all__.append", mode="eval").body]
    return function


def _page(functions: list[ast.FunctionDef], joined: ast.Module) -> str:
    """A module whose `__all__` lists the functions."""
    read = set()
    for function in functions:
        names = {node.id for node in syntax.walk(function) if isinstance(node, ast.Name)}
        read |= names - {*syntax.bindings(function), *syntax.imported(function)}
    constants = read & set(joiner.constants(joined))
    shared = read & {*syntax.bindings(joined), *syntax.imported(joined)} - constants
    head = f"from inkstep.{joiner.NAME} import {', '.join(sorted(shared))}\n" * bool(shared)
    body = [
        node
        for node in joined.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in constants
    ]
    return head + "__all__ = []\n" + syntax.unparse(ast.Module([*body, *functions], []))
