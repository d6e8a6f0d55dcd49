"""What the steps that shrink a bundle need to know about Python's syntax trees."""

import ast
from collections.abc import Iterator

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, *COMPREHENSIONS)
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_WITHOUT_MORE = (ast.Name, ast.Constant, ast.ClassDef, *FUNCTIONS)  # of the same scope in them

Trees = dict[str, ast.Module]  # by the module's name within the package


def scope(node: ast.AST, *closed: type) -> Iterator[ast.AST]:
    """The nodes in a module, class or function, without the insides of those nested in it.

    Nor does it look into those of the `closed` types.
    """
    waiting, closed = _children(node)[::-1], _WITHOUT_MORE + closed
    while waiting:
        yield (child := waiting.pop())
        if not isinstance(child, closed):
            waiting += _children(child)[::-1]


def walk(node: ast.AST) -> list[ast.AST]:
    """As `ast.walk`, without the Load and Store nodes, and in half the time."""
    found = [node]
    for each in found:
        if type(each) not in (ast.Name, ast.Constant):
            found += _children(each)
    return found


def statements(node: ast.AST) -> list[ast.AST]:
    """As `walk`, without the expressions."""
    found = [node]
    for each in found:
        for field in "body", "handlers", "cases", "orelse", "finalbody":
            found += getattr(each, field, ())
    return found


class Transformer(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return node  # the inherited one is slow


class StatementTransformer(Transformer):
    """Saves the time of looking into expressions."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        return node if isinstance(node, ast.expr) else super().generic_visit(node)


def _children(node: ast.AST) -> list[ast.AST]:
    """A build spends much of its time here."""
    found = []
    for field in node._fields:
        value = getattr(node, field, None)
        if type(value) is list:
            found += [each for each in value if isinstance(each, ast.AST)]
        elif field != "ctx" and isinstance(value, ast.AST):
            found.append(value)
    return found


def bindings(node: ast.AST) -> list[str]:
    """A name for each time that a module, class or function binds one, other than by importing."""
    names, shared = [], []
    for each in scope(node):
        match each:
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.ExceptHandler(name=str(name)):
                names.append(name)
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                names.append(name)
            case ast.Global() | ast.Nonlocal():
                shared += each.names
    return [name for name in names if name not in shared]


def imported(node: ast.AST) -> list[str]:
    """The names that a module, class or function binds by importing."""
    aliases = (each for each in scope(node, ast.expr) if isinstance(each, ast.alias))
    return [each.asname or each.name.partition(".")[0] for each in aliases]


def read_by_class(node: ast.ClassDef) -> Iterator[ast.Name | ast.Attribute]:
    """What a class's own body reads, with its methods' decorators and defaults."""
    parts = list(scope(node))
    for inner in (each for each in scope(node) if isinstance(each, (*FUNCTIONS, ast.ClassDef))):
        heads = [getattr(inner, key, []) for key in ("decorator_list", "bases", "generators")]
        heads += [[inner.args]] if hasattr(inner, "args") else []
        parts += [each for head in heads for part in head for each in ast.walk(part)]
    for each in parts:
        if isinstance(each, (ast.Name, ast.Attribute)) and isinstance(each.ctx, ast.Load):
            yield each


def text_of(node: ast.AST) -> str | None:
    """The value of a string literal."""
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def unparse(tree: ast.Module) -> str:
    """Source that compiles well. This uses `tree` up."""
    for node in statements(tree)[:0:-1]:
        node.lineno = 0  # type: ignore[attr-defined]  # `ast.unparse` wants one
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        if isinstance(node, ast.Try) and not (node.handlers or node.finalbody):
            node.finalbody = [ast.Pass()]
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and node.value.elts:
            # In brackets, `a, b = b, a` would build a tuple.
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
    return ast.unparse(tree) + "\n"


class _Bare(StatementTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.Assign([node.target], node.value, lineno=0)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | list[ast.Assign]:
        """`a, b = 0, None` would keep a tuple on the heap."""
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if all(
                isinstance(each, ast.Constant) for each in values
            ) and not any(isinstance(each, ast.Starred) for each in targets):
                return [ast.Assign([a], b, lineno=0) for a, b in zip(targets, values, strict=True)]
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not is_viper(node):
            without_annotations(node)
        return self.generic_visit(node)


def bare(source: str) -> ast.Module:
    """The tree of `source`, without docstrings, and without annotations but for viper's."""
    tree: ast.Module = _Bare().visit(ast.parse(source))
    return tree


def without_annotations(function: ast.FunctionDef) -> None:
    function.returns = None
    for each in ast.walk(function.args):
        if isinstance(each, ast.arg):
            each.annotation = None


def is_viper(function: ast.FunctionDef) -> bool:
    return "micropython.viper" in map(ast.unparse, function.decorator_list)
