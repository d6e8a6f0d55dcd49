"""Imports what `inkstep.compat` passes on from where it gets it, so that it need not be loaded."""

import ast
import copy

from inkstep_host.board.bundle import syntax


def bypass(trees: syntax.Trees) -> None:
    """Edit `trees`. On a board, the imports that `compat` tries always succeed."""
    direct: dict[str, ast.Import | ast.ImportFrom] = {}
    tries = (node for node in trees.get("compat", ast.Module([], [])).body if type(node) is ast.Try)
    for node in (node for each in tries for node in each.body):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            for alias in node.names:
                direct[alias.asname or alias.name] = single = copy.copy(node)
                single.names = [alias]

    class Bypass(ast.NodeTransformer):
        def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
            if node.module != "inkstep.compat":
                return [node]
            found: list[ast.stmt] = []
            for alias in node.names:
                if alias.name in direct:
                    found.append(new := copy.deepcopy(direct[alias.name]))
                    new.names[0].asname = alias.asname or alias.name
            node.names = [alias for alias in node.names if alias.name not in direct]
            return found + [node] * bool(node.names)

    for tree in trees.values():
        Bypass().visit(tree)
