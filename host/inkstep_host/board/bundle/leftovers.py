"""Sweeps up what does nothing, once other steps have cut out the code that gave it a purpose.

self.tracker = None                   (nothing reads `tracker`)
try:
    start()                     ->    start()
except BaseException:
    _forget()                         (whose body is now empty)
    raise
"""

import ast
from collections.abc import Collection
from typing import TypeGuard

from inkstep_host.board.bundle import syntax

_USES = (ast.Attribute, ast.AugAssign, ast.Name, ast.FunctionDef)


def blank(trees: syntax.Trees, attributes: Collection[str]) -> None:
    """Edit `trees`, so that reading one of `attributes` gives None, and nothing sets them."""
    for tree in trees.values():
        _Blank(attributes).visit(tree)
        _Sweep(attributes, (), (ast.Constant, ast.Name)).visit(tree)


def sweep(trees: syntax.Trees, kept: Collection[str]) -> None:
    """Edit `trees`. Others may use the names in `kept`."""
    uses = [n for tree in trees.values() for n in syntax.walk(tree) if type(n) in _USES]
    read = {n.attr for n in uses if isinstance(n, ast.Attribute) and type(n.ctx) is not ast.Store}
    read |= {getattr(n.target, "attr", "") for n in uses if isinstance(n, ast.AugAssign)}
    # A name that is defined too may be a property, or a module's variable.
    read |= {n.id for n in uses if isinstance(n, ast.Name)}
    read |= {n.name for n in uses if isinstance(n, ast.FunctionDef)}
    unread = {n.attr for n in uses if isinstance(n, ast.Attribute)} - read - set(kept)
    for tree in trees.values():
        # Only constants, as an attribute may be all that keeps a buffer from being collected.
        empty = {node.name for node in tree.body if _is_empty(node)}
        _Sweep(unread, empty, (ast.Constant,)).visit(tree)


def _is_empty(node: ast.stmt) -> TypeGuard[ast.FunctionDef]:
    """Whether this is a private function that does nothing."""
    return (
        isinstance(node, ast.FunctionDef)
        and node.name.startswith("_")
        and not node.decorator_list
        and all(ast.unparse(each) in ("pass", "return") for each in node.body)
    )


class _Blank(syntax.Transformer):
    def __init__(self, attributes: Collection[str]) -> None:
        self.attributes = attributes

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr in self.attributes and isinstance(node.ctx, ast.Load):
            return ast.Constant(None)
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = [each for each in node.body if not self.is_default(each)]
        return self.generic_visit(node)

    def is_default(self, node: ast.stmt) -> bool:
        return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in self.attributes


class _Sweep(syntax.StatementTransformer):
    """Drops calls of `empty` functions, and each store of a `plain` value that is `unread`."""

    def __init__(
        self, unread: Collection[str], empty: Collection[str], plain: tuple[type, ...]
    ) -> None:
        self.unread, self.empty, self.plain = unread, empty, plain

    def is_idle(self, target: ast.expr, value: ast.expr) -> bool:
        if not (isinstance(target, ast.Attribute) and target.attr in self.unread):
            return False
        return isinstance(value, self.plain) or ast.unparse(value) == "[]"

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if not any(
                isinstance(each, ast.Starred) for each in targets + values
            ):
                pairs = [p for p in zip(targets, values, strict=True) if not self.is_idle(*p)]
                if len(pairs) < 2:
                    return ast.Assign([pairs[0][0]], pairs[0][1], lineno=0) if pairs else None
                targets[:], values[:] = zip(*pairs, strict=True)
                return node
        node.targets = [each for each in node.targets if not self.is_idle(each, node.value)]
        return node if node.targets else None

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        match node.value:
            case ast.Call(ast.Name(name), [], []) if name in self.empty:
                return None
        return node

    def visit_Try(self, node: ast.Try) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        while node.handlers and _passes_on(node.handlers[-1]):
            node.handlers.pop()
        if not node.handlers:
            node.body, node.orelse = node.body + node.orelse, []
        return node if node.handlers or node.finalbody else node.body


def _passes_on(handler: ast.ExceptHandler) -> bool:
    first = next((each for each in handler.body if not isinstance(each, ast.Pass)), None)
    return isinstance(first, ast.Raise) and ast.unparse(first) in ("raise", f"raise {handler.name}")
