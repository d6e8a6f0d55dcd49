"""Turns a module's ordinary imports and files into what the firmware's system/small.py offers."""

import ast
import functools
import re

from inkstep_host.board.bundle import modules

# For the end of the package's own file, so that old paths import before `inkstep.open()`.
START_LOOSE = "from inkstep.system import loading\n"
START_PACKED = "from inkstep import small\nsmall.start(__path__)\n"


def with_start(source: str, start: str) -> str:
    """The package's own `source`, with `start` in place of its ending for CPython."""
    return source[: source.index("if sys.implementation.name")] + start


@functools.cache
def with_loads(source: str, module: str, installed: frozenset[str], joined: frozenset[str]) -> str:
    """`source` with a call of `inkstep.load` for each import of the firmware inside a function.

    That drops a passing module, and names one that is not `installed`. Where the code can do
    without a missing one, the import stays, to raise its ImportError. So does one of `joined`
    modules, which the joiner settles.
    """
    if not re.search(r"(?m)^ +from inkstep", source):
        return _with_package(source, module)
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
        if not isinstance(node, ast.ImportFrom) or not f"{node.module}.".startswith("inkstep."):
            continue
        found = [_meaning(f"{node.module}", alias.name) for alias in node.names]
        if node in guarded and any(name not in installed for name, _ in found):
            continue
        if all(name in joined for name, _ in found):
            continue
        statements = []
        for alias, (name, attribute) in zip(node.names, found, strict=True):
            value = f"{load}({name!r})" if name else "inkstep"
            variable = alias.asname or alias.name
            uses = _uses(tree, node, variable) if name in modules.PASSING else []
            if len(uses) == 1:  # a variable would keep the module on the heap
                row, start, end = uses[0].lineno - 1, uses[0].col_offset, uses[0].end_col_offset
                text = lines[row].encode()
                lines[row] = text[:start].decode() + value + attribute + text[end:].decode()
            else:
                statements.append(f"{variable} = {value}{attribute}")
        first, last = node.lineno, node.end_lineno or node.lineno
        line = " " * node.col_offset + ("; ".join(statements) or "pass")
        lines[first - 1 : last] = [line] + [""] * (last - first)
    return _with_package("\n".join([*lines, ""]), module)


def _uses(tree: ast.Module, statement: ast.stmt, variable: str) -> list[ast.Name]:
    """Where the function that `statement` is in names a variable."""
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    nodes = next(found for each in functions if statement in (found := list(ast.walk(each))))
    return [node for node in nodes if isinstance(node, ast.Name) and node.id == variable]


def _meaning(source: str, name: str) -> tuple[str, str]:
    """The module that `from source import name` loads, and what then follows it, if anything."""
    package = source.removeprefix("inkstep").lstrip(".")
    whole = f"{package}.{name}".lstrip(".")
    return (whole, "") if whole in modules.sources() else (package, f".{name}")


@functools.cache
def with_kept_blocks(source: str, module: str) -> str:
    """`source` with its files and inflaters opened where the last ones were."""
    if module in ("", modules.SMALL):
        return source
    source = re.sub(r"(?<![\w.])(?<!def )open\(", "inkstep.small.open_file(", source)
    source = re.sub(r"(?<![\w.])(deflate\.)?DeflateIO\(", "inkstep.small.inflate(", source)
    return _with_package(source, module)


@functools.cache
def _with_package(source: str, module: str) -> str:
    """`source` with an import of `inkstep`, if it has come to need one."""
    nodes = ast.walk(ast.parse(source))
    used = any(isinstance(node, ast.Name) and node.id == "inkstep" for node in nodes)
    missing = module and used and not re.search(r"(?m)^import inkstep$", source)
    return f"import inkstep\n{source}" if missing else source
