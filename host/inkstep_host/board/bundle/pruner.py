"""Drops the functions, classes, methods, constants and imports that nothing in a bundle names.

It goes by names alone: a method stays if any code that stays has its name, on whatever object.
A variable of that name in a function does not count.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator

from inkstep_host.board.bundle import kept, syntax

# Any other decorator may keep the function somewhere, and call it from there.
_PLAIN = ("property", "staticmethod", "classmethod", "micropython.viper", "micropython.native")
_VALUES = (ast.Constant, ast.Name, ast.Tuple, ast.BinOp, ast.UnaryOp)
_PARTS = (ast.expr_context, ast.operator, ast.unaryop)


def prune(trees: syntax.Trees, roots: Collection[str], modules: Collection[str]) -> None:
    """Edit `trees`. Others may use the names in `roots`. Imports of `modules` stay."""
    waiting: dict[str, list[ast.AST]] = defaultdict(list)
    live: set[ast.AST] = set()
    named: set[str] = set()  # with a dot in front, where it may be a member
    work: list[ast.AST] = list(trees.values())
    while work:
        node = work.pop()
        live.add(node)
        for part in _parts(node):
            name = _defines(part)
            if name is None or name in roots or name.startswith("__") or name in modules:
                work.append(part)
            else:
                key = "." + name if isinstance(node, ast.ClassDef) else name
                (work if key in named else waiting[key]).append(part)
        for name in _mentions(node):
            named.add(name)
            work += waiting.pop(name, [])
    for tree in trees.values():
        _sweep(tree, live)


def _parts(node: ast.AST) -> Iterator[ast.AST]:
    """What may stay or go by itself, directly within `node`."""
    if isinstance(node, (ast.Module, ast.ClassDef)):
        for each in node.body:
            if isinstance(each, ast.ImportFrom):
                yield from each.names
            else:
                yield each


def _defines(node: ast.AST) -> str | None:
    """The name that `node` binds, if it does nothing else."""
    match node:
        case ast.alias(name, other):
            return other or name
        case ast.FunctionDef(name) | ast.ClassDef(name):
            return name if all(ast.unparse(d) in _PLAIN for d in node.decorator_list) else None
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value]) | value):
            return (
                name if all(isinstance(n, _VALUES + _PARTS) for n in syntax.walk(value)) else None
            )
    return None


def _mentions(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Module):
        return set()
    own, inside = [node], []
    if isinstance(node, ast.ClassDef):
        own = [*node.bases, *node.keywords, *node.decorator_list]
    elif isinstance(node, ast.FunctionDef):
        own, inside = [node.args, *node.decorator_list], node.body
    members = {name for part in own for name in kept.mentioned(part)}
    members |= {
        n.attr for part in inside for n in syntax.walk(part) if isinstance(n, ast.Attribute)
    }
    names = {name for part in [*own, *inside] for name in kept.mentioned(part)}
    return names | {"." + name for name in members}


def _sweep(node: ast.AST, live: set[ast.AST]) -> None:
    if isinstance(node, (ast.Module, ast.ClassDef)):
        for each in node.body:
            _sweep(each, live)
            if isinstance(each, ast.ImportFrom):
                each.names = [alias for alias in each.names if alias in live]
                live |= {each} if each.names else set()
        node.body = [each for each in node.body if each in live]
