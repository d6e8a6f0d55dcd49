"""Turns viper functions and methods into bytecode, which is slower and takes a fifth of the heap.

Such a function must also be right as plain Python: it must not count on 32 bits wrapping round,
and a pointer must stand for an array whose items have the pointer's size.
"""

import ast

from inkstep_host.board.bundle import syntax

_FAST = ("motors", "tools", "protocols")  # these run in interrupts, or for each byte or pixel
_POINTERS = ("ptr", "ptr8", "ptr16", "ptr32")


def without_viper(tree: ast.Module, module: str) -> None:
    """Edit the tree of a module such as "motion.speeds"."""
    package = module.partition(".")[0]
    for node in syntax.walk(tree) if package not in _FAST else ():
        if not (isinstance(node, ast.FunctionDef) and syntax.is_viper(node)):
            continue
        if not any(_needs_viper(each, package == "ports") for each in syntax.walk(node)):
            others = (d for d in node.decorator_list if ast.unparse(d) != "micropython.viper")
            node.decorator_list = list(others)
            _Casts().visit(node)
            syntax.without_annotations(node)


def _needs_viper(node: ast.AST, has_registers: bool) -> bool:
    """Whether `node` is unsigned, or may be a pointer made from an address."""
    match node:
        case ast.Name("uint"):
            return True
        case ast.Call(ast.Name(name), [value]) if name in _POINTERS:
            return has_registers or not isinstance(value, (ast.Name, ast.Attribute, ast.Subscript))
    return False


class _Casts(ast.NodeTransformer):
    """Viper's `int(x)` takes only integers, so it does nothing that bytecode needs."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name(name), [value]) if name in ("int", *_POINTERS):
                return value
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.body = [
            each if isinstance(each, syntax.DEFINITIONS) else self.visit(each) for each in node.body
        ]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        return node
