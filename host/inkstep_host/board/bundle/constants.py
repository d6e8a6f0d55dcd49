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
# MicroPython inlines these too, if they are marked: a number or a plain text that is not added to.
_PRIVATE = re.compile(r'(?ms)^(_[A-Z_]+) = (-?[\d.]+|"[\w. ]*")(?=$|  #)(?!.*^\1 \+=)')


@functools.cache
def _constants(module: str) -> dict[str, int]:
    """Each `NAME = const(...)` of a module such as "inkstep.motion.moves", with its value."""
    name = module.removeprefix("inkstep.")
    if name not in sources() or name in _KEPT_MODULES:
        return {}
    found: dict[str, int] = {}
    for node in ast.parse(sources()[name].read_bytes()).body:
        match node:
            case ast.Assign([ast.Name(key)], ast.Call(ast.Name("const"), [value])):
                found[key] = eval(ast.unparse(value), dict(found))
    return {key: value for key, value in found.items() if key not in _KEPT_NAMES}


def with_constants_inlined(source: str, module: str) -> str:
    """The `source` of a module such as "inkstep.motion.arcs". Lines keep their numbers."""
    tree, lines = ast.parse(source), source.encode().splitlines()
    values = dict(_constants(module))  # by what the source says, such as "ONE" or "speeds.ONE"
    statements: list[tuple[ast.stmt, str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = _constants(f"{node.module}.{alias.name}").items()
                values |= {f"{alias.asname or alias.name}.{key}": value for key, value in whole}
            theirs = _constants(node.module or "")
            if taken := [alias for alias in node.names if alias.name in theirs]:
                values |= {alias.asname or alias.name: theirs[alias.name] for alias in taken}
                node.names = [alias for alias in node.names if alias not in taken]
                statements.append((node, ast.unparse(node) if node.names else "pass"))
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in values:
            statements.append((node, "pass"))
    uses = [node for node in ast.walk(tree) if isinstance(node, (ast.Name, ast.Attribute))]
    for use in sorted(uses, key=lambda node: -node.col_offset):
        if (value := values.get(ast.unparse(use))) is not None:
            line = lines[use.lineno - 1]
            before, after = line[: use.col_offset], line[use.end_col_offset :]
            lines[use.lineno - 1] = b"%s%d%s" % (before, value, after)
    for statement, text in statements:
        first, last = statement.lineno, statement.end_lineno or statement.lineno
        lines[first - 1 : last] = [b" " * statement.col_offset + text.encode()] + [b""] * (
            last - first
        )
    return _PRIVATE.sub(r"\1 = const(\2)", b"\n".join([*lines, b""]).decode())
