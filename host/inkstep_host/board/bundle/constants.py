"""Writes the firmware's constants into the code that uses them.

MicroPython does so only within a module, and still keeps each public one's name and a table entry
in every module that imports it.
"""

import ast
import functools
import re

from inkstep_host.board.bundle.modules import sources

# Scripts that people and the host run on a board import these.
_KEPT_NAMES, _KEPT_MODULES = {"UNDERRUNS"}, {"protocols.packets"}
# MicroPython inlines these too, if they are marked: a number or a plain text.
_PRIVATE = re.compile(r'(?m)^(_[A-Z_]+ = )(-?[\d.]+|"[\w. ]*")(?=$|  #)')


@functools.cache
def _constants() -> dict[str, dict[str, int]]:
    """By module, each `NAME = const(number)` that nothing reads as an attribute."""
    trees = {name: ast.parse(path.read_bytes()) for name, path in sources().items()}
    nodes = (node for tree in trees.values() for node in ast.walk(tree))
    kept = _KEPT_NAMES | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    found: dict[str, dict[str, int]] = {}
    for module in trees.keys() - _KEPT_MODULES:
        for node in trees[module].body:
            match node:
                case ast.Assign(
                    [ast.Name(name)], ast.Call(ast.Name("const"), [ast.Constant(int(value))])
                ) if name not in kept:
                    found.setdefault("inkstep." + module, {})[name] = value
    return found


def with_constants_inlined(source: str, module: str) -> str:
    """The `source` of a module such as "inkstep.motion.arcs". Lines keep their numbers."""
    tree, lines = ast.parse(source), source.encode().splitlines()
    values = dict(_constants().get(module, {}))
    statements: list[tuple[ast.stmt, str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (theirs := _constants().get(node.module or "")):
            values |= {a.asname or a.name: theirs[a.name] for a in node.names if a.name in theirs}
            node.names = [alias for alias in node.names if alias.name not in theirs]
            statements.append((node, ast.unparse(node) if node.names else "pass"))
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in values:
            statements.append((node, "pass"))
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in values]
    for use in sorted(uses, key=lambda node: -node.col_offset):
        line = lines[use.lineno - 1]
        before, after = line[: use.col_offset], line[use.end_col_offset :]
        lines[use.lineno - 1] = b"%s%d%s" % (before, values[use.id], after)
    for statement, text in statements:
        first, last = statement.lineno, statement.end_lineno or statement.lineno
        lines[first - 1 : last] = [b" " * statement.col_offset + text.encode()] + [b""] * (
            last - first
        )
    return _PRIVATE.sub(r"\1const(\2)", b"\n".join([*lines, b""]).decode())
