"""Drops the branches that only run with a module that the bundle leaves out.

    try:                                  checkpoint = None
        from inkstep import checkpoint
    except ImportError:             ->
        checkpoint = None
    self.tracker = checkpoint and ...     self.tracker = None
    if self.tracker: ...

`inkstep.load("checkpoint", True)` counts as such an import. An attribute is known to be false only
if nothing outside the firmware may use its name, and all the bundle gives it nothing else.
"""

import ast
from collections import Counter
from collections.abc import Collection, Iterator

from inkstep_host.board.bundle import syntax

_ENDS = (ast.Return, ast.Raise)


def fold(trees: syntax.Trees, absent: Collection[str], kept: Collection[str]) -> None:
    """Edit `trees`. `absent` has the modules left out, and `kept` the names that others use."""
    for tree in trees.values():
        _Imports(trees, absent).visit(tree)
    # A module is looked at again only if it has changed, or what is known of its attributes has.
    nodes = {name: _telling(tree) for name, tree in trees.items()}
    changed, attributes, members = set(trees), set[str](), set[str]()
    while changed:
        folder = _Folder([node for each in nodes.values() for node in each], kept)
        news = (folder.attributes ^ attributes) | (folder.members ^ members)
        attributes, members = folder.attributes, folder.members
        for name, tree in trees.items():
            if name in changed or any(getattr(node, "attr", "") in news for node in nodes[name]):
                folder.changed = False
                folder.visit(tree)
                changed.discard(name)
                if folder.changed:
                    changed.add(name)
                    nodes[name] = _telling(tree)


def _telling(tree: ast.Module) -> list[ast.AST]:
    """The nodes that have a say in which attributes are always false."""
    kinds = (ast.Module, ast.ClassDef, ast.Global, ast.Attribute, ast.Assign)
    return [node for node in syntax.walk(tree) if isinstance(node, kinds)]


class _Imports(syntax.Transformer):
    """Settles each optional import of a firmware module."""

    def __init__(self, present: syntax.Trees, absent: Collection[str]) -> None:
        self.present, self.absent = present, absent

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(function, [ast.Constant(str(name)), ast.Constant(True)]):
                if ast.unparse(function) == "inkstep.load" and name in self.absent:
                    return ast.Constant(None)
        return self.generic_visit(node)

    def visit_Try(self, node: ast.Try) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        match node:
            case ast.Try(body, [ast.ExceptHandler(ast.Name("ImportError"), None, other)], rest, []):
                raises = (each for part in other for each in syntax.walk(part))
                if any(isinstance(each, ast.Raise) and not each.exc for each in raises):
                    return node
                if _modules(body[0])[:1] and self.lacks(_modules(body[0])[0]):
                    return other if _removable(body + rest) else node
                if all(_modules(each) and all(map(self.has, _modules(each))) for each in body):
                    return body + rest
        return node

    def lacks(self, path: str) -> bool:
        return path in self.absent or path.rpartition(".")[0] in self.absent

    def has(self, path: str) -> bool:
        module, _, name = path.rpartition(".")
        if path in self.present or path in self.absent:
            return path in self.present
        return module in self.present and name in syntax.bindings(self.present[module])


def _modules(node: ast.stmt) -> list[str]:
    """What a `from inkstep... import` names, such as "jobs.checkpoint" or "motion.spline.draw"."""
    if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith("inkstep."):
        return [f"{node.module}.{each.name}".removeprefix("inkstep.") for each in node.names]
    return []


def _removable(nodes: list[ast.stmt] | list[ast.expr]) -> bool:
    """Whether code that never runs also has no say in what its function means."""
    marks = (ast.Yield, ast.YieldFrom, ast.Global, ast.Nonlocal)
    return not any(isinstance(each, marks) for node in nodes for each in syntax.walk(node))


def _last(node: ast.expr) -> ast.expr:
    """The part of an `and` that makes it false if it is false itself; or else `node`."""
    is_and = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And)
    return node.values[-1] if isinstance(node, ast.BoolOp) and is_and else node


def _is_false(node: ast.AST) -> bool:
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "bool" and node.args:
        return _is_false(node.args[0])
    return isinstance(node, ast.Constant) and not node.value


def _assigned(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    if isinstance(node, ast.Assign):
        for target in node.targets:
            yield from _pairs(target, node.value)


def _pairs(target: ast.expr, value: ast.expr) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Each target of an assignment with its value, as far as that can be told."""
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        if not any(isinstance(each, ast.Starred) for each in target.elts + value.elts):
            for pair in zip(target.elts, value.elts, strict=False):
                yield from _pairs(*pair)
    else:
        yield target, value


def _bound_once(node: ast.FunctionDef) -> set[str]:
    counts = Counter(syntax.bindings(node) + syntax.imported(node))
    single = {name for name, count in counts.items() if count == 1}
    for each in syntax.walk(node):  # a function within may have its own, or change this one
        if each is not node and isinstance(each, (*syntax.FUNCTIONS, ast.ClassDef)):
            single -= {name.id for name in syntax.walk(each) if isinstance(name, ast.Name)}
    return single


class _Folder(syntax.Transformer):
    """One round of simplifying what depends on names that are always false."""

    def __init__(self, nodes: list[ast.AST], kept: Collection[str]) -> None:
        self.changed = False
        self.locals: set[str] = set()  # the function's variables that are always false
        self.nones: set[str] = set()  # those of them that are None
        self.members: set[str] = set()  # among these are the properties, which may have effects
        stores: Counter[str] = Counter()
        for node in nodes:
            if isinstance(node, (ast.Module, ast.ClassDef)):
                self.members |= {*syntax.bindings(node), *syntax.imported(node)}
            elif isinstance(node, ast.Global):
                self.members |= set(node.names)
            elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                stores[node.attr] += 1
            elif isinstance(node, ast.Assign):
                for target, value in _assigned(node):
                    if isinstance(target, ast.Attribute) and _is_false(_last(value)):
                        stores[target.attr] -= 1
        self.attributes = {name for name, count in stores.items() if not count and name not in kept}
        self.attributes -= self.members

    def false(self, node: ast.expr) -> bool:
        """Whether `node` is false, and working it out does nothing else."""
        if isinstance(node, ast.Attribute) and node.attr in self.attributes:
            while isinstance(node, ast.Attribute) and node.attr not in self.members:
                node = node.value
            return isinstance(node, ast.Name)
        return _is_false(node) or (isinstance(node, ast.Name) and node.id in self.locals)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self.locals, self.nones = (self.locals, self.nones), set(), set()
        for each in syntax.scope(node, ast.expr):
            for target, value in _assigned(each):
                if (
                    isinstance(target, ast.Name)
                    and self.false(_last(value))
                    and target.id in _bound_once(node)
                ):
                    self.locals.add(target.id)
                    self.nones |= {target.id} if ast.unparse(value) == "None" else set()
        node.body = self.generic_visit(ast.Module(node.body, [])).body  # type: ignore[attr-defined]
        end = next((at + 1 for at, each in enumerate(node.body) if type(each) in _ENDS), 0)
        if end and node.body[end:] and _removable(node.body[end:]):
            node.body, self.changed = node.body[:end], True
        self.locals, self.nones = outer
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        values = node.values
        if isinstance(node.op, ast.Or):
            values = [each for each in values[:-1] if not self.false(each)] + values[-1:]
        elif _removable(values):
            end = next((at for at, each in enumerate(values) if self.false(each)), len(values))
            values = values[: end + 1]
        self.changed |= len(values) < len(node.values)
        node.values = values
        return node if values[1:] else values[0]

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.nones and isinstance(node.ctx, ast.Load):
            self.changed = True
            return ast.Constant(None)
        return node

    def visit_If(self, node: ast.If | ast.While) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        match node:
            case ast.If(test, body, other) | ast.While(test, body, other) if self.false(test):
                live, dead = other, body
            case ast.If(ast.UnaryOp(ast.Not(), test), body, other) if self.false(test):
                live, dead = body, other
            case _:
                return node
        self.changed |= _removable(dead)
        return live if _removable(dead) else node

    visit_While = visit_If

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        if self.false(node.test) and _removable([node.body]):
            self.changed = True
            return node.orelse
        return node
