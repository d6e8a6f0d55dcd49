"""Precompiles firmware modules with mpy-cross."""

import ast
import functools
import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.bundle.constants import with_constants_inlined
from inkstep_host.board.bundle.modules import is_type_checking, sources

# MicroPython's compiler acts on these by name, so a board need not import them.
_COMPILE_TIME = {"TYPE_CHECKING", "const", "ptr8", "ptr16", "ptr32"}
# Before it imports one of these, MicroPython searches the flash for a replacement, unless the name
# has a "u" in front. The virtual board does replace `machine`.
_BUILT_IN = {"array", "binascii", "io", "json", "os", "select", "struct", "time"}
# The viper in these is also right as bytecode, though slower.
_PLAIN_TOO = ("gcode.words", "motion.speeds", "motion.maths")
_PUBLIC = ("", "machine", "errors", "supervisor", "manual")


def without_typing(source: str) -> str:
    """`source` without what only a type checker or CPython needs. Lines keep their numbers."""
    lines = source.splitlines()
    tree = ast.parse(source)
    typing = [node for node in tree.body if is_type_checking(node) or _is_flag(node)]
    rest = [node for node in tree.body if node not in typing]
    unused = set(_COMPILE_TIME)
    if any(getattr(each, "id", "") == "TYPE_CHECKING" for node in rest for each in ast.walk(node)):
        return source
    # const() is only folded away in `NAME = const(...)`.
    calls = [each for each in ast.walk(tree) if _is_const(each)]
    folded = [n for n in ast.walk(tree) if isinstance(n, ast.Assign) and _is_const(n.value)]
    if len(calls) > len(folded):
        unused.remove("const")
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module == "inkstep.compat":
            node.names = [alias for alias in node.names if alias.name not in unused]
            text = ast.unparse(node) if node.names else ""
        elif node in typing:
            text = ""
        else:
            continue
        first, last = node.lineno, node.end_lineno or node.lineno
        lines[first - 1 : last] = [text] + [""] * (last - first)
    return "\n".join([*lines, ""])


def with_quick_imports(source: str) -> str:
    """`source` with each of `_BUILT_IN` imported by the name that needs no search."""
    names = "|".join(_BUILT_IN)
    source = re.sub(rf"(?m)^import ({names})$", r"import u\1 as \1", source)
    return re.sub(rf"(?m)^from ({names}) import", r"from u\1 import", source)


def _is_flag(node: ast.AST) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node) == "TYPE_CHECKING = False"


def _is_const(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "const"


@functools.cache
def _keywords() -> set[str | None]:
    trees = (ast.parse(path.read_bytes()) for path in sources().values())
    return {node.arg for tree in trees for node in ast.walk(tree) if isinstance(node, ast.keyword)}


def with_short_parameters(source: str) -> str:
    """`source` with its parameters numbered, but for those that the firmware passes by name.

    A .mpy file keeps every parameter's name, and so does the heap. The text is edited in place,
    because `ast.unparse` adds brackets that make viper build tuples.
    """
    tree, kept, edits = ast.parse(source), {"self", *_keywords()}, []
    scopes = [tree.body, *(node.body for node in tree.body if isinstance(node, ast.ClassDef))]
    for function in (node for body in scopes for node in body if isinstance(node, ast.FunctionDef)):
        names = [each.arg for each in function.args.args]
        for node in (
            each for part in [*function.args.args, *function.body] for each in ast.walk(part)
        ):
            if isinstance(node, (ast.arg, ast.Name)):
                name = node.arg if isinstance(node, ast.arg) else node.id
                if name in names and name not in kept:
                    edits.append((node.lineno - 1, node.col_offset, len(name), names.index(name)))
    lines = source.encode().splitlines(keepends=True)
    for row, column, length, number in sorted(edits, reverse=True):
        lines[row] = b"%s_%d%s" % (lines[row][:column], number, lines[row][column + length :])
    return b"".join(lines).decode()


@functools.cache
def prepared(module: str, line_numbers: bool, native: bool) -> str:
    """The text to compile for a module such as "motion.arcs".

    Without `native`, as few functions as may be are machine code: it takes five times the heap.
    """
    source = with_quick_imports(sources()[module].read_text(encoding="utf-8"))
    if module != "compat":  # an edited module imports TYPE_CHECKING and const from it
        source = without_typing(source)
    if not native and module in _PLAIN_TOO:
        source = re.sub(r"(?m)^ *@micropython\.viper\b.*", "", source)
    if not line_numbers:
        source = with_constants_inlined(source, f"inkstep.{module}".rstrip("."))
        if module not in _PUBLIC:
            source = with_short_parameters(source)
    return source


@functools.cache
def precompile(source: str, name: str, architecture: str, line_numbers: bool) -> bytes:
    """The .mpy of a module. Tracebacks give its `name`, and perhaps `line_numbers`."""
    with tempfile.TemporaryDirectory(prefix="inkstep-") as folder:
        text, output = Path(folder, "in.py"), Path(folder, "out.mpy")
        text.write_bytes(source.encode())
        flags = [f"-march={architecture}", "-O1" if line_numbers else "-O3", "-s", name]
        process = mpy_cross.run(*flags, "-o", str(output), str(text), stderr=subprocess.PIPE)
        complaint = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            raise InkstepError(f"{name}: cannot be compiled: {complaint}")
        return output.read_bytes()
