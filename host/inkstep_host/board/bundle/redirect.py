"""Turns a module's ordinary imports and files into what the firmware's system/small.py offers."""

import ast
import re
from collections.abc import Collection

from inkstep_host.board.bundle import modules

START = (
    "from inkstep import small\nsmall.start(__path__)\n"  # for the end of the package's own file
)


def with_loads(source: str, module: str, installed: Collection[str]) -> str:
    """`source` with a call of `inkstep.load` for each import of the firmware inside a function.

    That finds a joined module, drops a passing one, and names one that is not `installed`. Where
    the code can do without a missing one, it gets its ImportError with no search.
    """
    tree, lines = ast.parse(source), source.splitlines()
    load = "inkstep.load" if module else "load"
    guarded = {
        node
        for block in ast.walk(tree)
        if isinstance(block, ast.Try)
        if any(each.type and "ImportError" in ast.unparse(each.type) for each in block.handlers)
        for statement in block.body
        for node in ast.walk(statement)
    }
    for node in modules.late_imports(tree):
        if not isinstance(node, ast.ImportFrom) or f"{node.module}.".find("inkstep.") != 0:
            continue
        package, statements = f"{node.module}".removeprefix("inkstep").lstrip("."), []
        for alias in node.names:
            whole = f"{package}.{alias.name}".lstrip(".")
            name, attribute = (whole, "") if whole in modules.sources() else (package, alias.name)
            if name not in installed and node in guarded:
                statements.append("raise ImportError")
            value = (f"{load}({name!r})" if name else "inkstep") + f".{attribute}".rstrip(".")
            statements.append(f"{alias.asname or alias.name} = {value}")
        first, last = node.lineno, node.end_lineno or node.lineno
        line = " " * node.col_offset + "; ".join(statements)
        lines[first - 1 : last] = [line] + [""] * (last - first)
    return _with_package("\n".join([*lines, ""]), module)


def with_kept_blocks(source: str, module: str) -> str:
    """`source` with its files and inflaters opened where the last ones were."""
    if module in ("", modules.SMALL):
        return source
    source = re.sub(r"(?<![\w.])(?<!def )open\(", "inkstep.small.open_file(", source)
    source = re.sub(r"(?<![\w.])(deflate\.)?DeflateIO\(", "inkstep.small.inflate(", source)
    return _with_package(source, module)


def _with_package(source: str, module: str) -> str:
    """`source` with an import of `inkstep`, if it has come to need one."""
    nodes = ast.walk(ast.parse(source))
    used = any(isinstance(node, ast.Name) and node.id == "inkstep" for node in nodes)
    missing = module and used and not re.search(r"(?m)^import inkstep$", source)
    return f"import inkstep\n{source}" if missing else source
