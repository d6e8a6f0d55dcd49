"""Joins firmware modules into one, `inkstep.joined`, for a small board.

Each module costs a dictionary, a table of its names and its own name three times over, on the heap
and most of it on the flash too. Joined modules share these. A name that two of them define gets
the module's number after it. `inkstep.load` still finds each module; `import` needs a stub.
"""

import ast
import builtins
import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

NAME = "joined"
_ONE_BYTE_NAMES = 120  # bytecode has one byte for each of a module's first 128 names, and then two
_ALWAYS_NAMES = 10  # the compiler makes a name of any text up to this long
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_FUNCTIONS = (ast.FunctionDef, ast.Lambda, *_COMPREHENSIONS)

# `inkstep.load` calls this. Stubs would take the heap that was saved.
_VIEW = """
_MEMBERS = {!r}
class _View:
    def __getattr__(self, name):
        import inkstep
        return globals().get("%s_%d" % (name, self.number)) or getattr(inkstep.joined, name)
def view(name):
    found = _View()
    found.number = _MEMBERS.find(" %s " % name)
    return found.number >= 0 and found
"""

Origin = tuple[str, str]  # where a name comes from: a module's full name, and the name there


def join(texts: Mapping[str, str], members: Sequence[str], stubs: Iterable[str]) -> dict[str, str]:
    """Each module's text by its name, with `members` joined. Each must follow those it imports."""
    listing = f" {' '.join(members)} "
    trees = {f"inkstep.{name}": ast.parse(texts[name]) for name in members}
    origins: dict[str, dict[str, Origin]] = {}
    for module, tree in trees.items():
        origins[module] = _origins(module, tree, origins)

    # A name stays as it is, unless it could then be taken for something else.
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    taken = {name for node in nodes if isinstance(node, _FUNCTIONS) for name in _bound(node)}
    taken |= {"view", *dir(builtins)}
    names: dict[Origin, str] = {}
    for module, known in origins.items():
        number = listing.index(f" {module.removeprefix('inkstep.')} ")
        for name, origin in known.items():
            if origin not in names and ".".join(origin) not in trees:
                names[origin] = f"{name}_{number}" if name in taken else name
                taken.add(name)

    def redirected(source: str, alias: ast.alias) -> str:
        name = alias.asname or alias.name
        if source in trees and alias.name in origins[source]:
            return f"from inkstep.{NAME} import {names[origins[source][alias.name]]} as {name}"
        if (module := f"{source}.{alias.name}") in trees:
            return f"import inkstep; {name} = inkstep.load({module.removeprefix('inkstep.')!r})"
        return f"from {source} import {alias.name} as {name}"

    result = {}
    for name in (name for name in texts if name not in members):
        lines = texts[name].splitlines()
        for node in ast.parse(texts[name]).body[::-1]:
            if isinstance(node, ast.ImportFrom) and node.module:
                line = "; ".join(redirected(node.module, alias) for alias in node.names)
                lines[node.lineno - 1 : node.end_lineno] = [line]
        result[name] = "\n".join([*lines, ""])

    renamed = (_Renamer(origins, origins[name], names).visit(tree) for name, tree in trees.items())
    text = "".join(ast.unparse(tree) + "\n" for tree in renamed) + _VIEW.format(listing)
    result[NAME] = _preamble(ast.parse(text)) + text
    for name in (name for name in stubs if name in members):
        module = f"inkstep.{name}"
        own = [
            key for key, (home, _) in origins[module].items() if home == module and key[0] != "_"
        ]
        result[name] = "\n".join(redirected(module, ast.alias(key)) for key in own)
    return result


def _scope(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes in a module, class or function, without the insides of those nested in it."""
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, (*_FUNCTIONS, ast.ClassDef)):
            yield from _scope(child)


@functools.lru_cache(1000)
def _bound(scope: ast.AST) -> list[str]:
    """The names that a module, class or function gives values to, other than by importing."""
    names, shared = [], []
    for node in _scope(scope):
        match node:
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.ExceptHandler(name=str(name)):
                names.append(name)
            case ast.FunctionDef(name) | ast.ClassDef(name):
                names.append(name)
            case ast.Global() | ast.Nonlocal():
                shared += node.names
    return [name for name in names if name not in shared]


def _origins(
    module: str, tree: ast.AST, earlier: dict[str, dict[str, Origin]]
) -> dict[str, Origin]:
    """Where each of a module's global names comes from."""
    found = {name: (module, name) for name in _bound(tree)}
    for node in _scope(tree):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            source = getattr(node, "module", "")
            for alias in node.names:
                origin = earlier.get(source, {}).get(alias.name, (source, alias.name))
                found.setdefault(alias.asname or alias.name, origin)
    return found


class _Renamer(ast.NodeTransformer):
    """Gives one module's globals their joined names, and drops its imports of joined modules."""

    def __init__(
        self,
        origins: dict[str, dict[str, Origin]],
        known: dict[str, Origin],
        names: dict[Origin, str],
    ) -> None:
        self.origins, self.known, self.names = origins, known, names
        self.scopes: list[ast.AST] = []

    def origin(self, name: str) -> Origin | None:
        """Where a name comes from, if it is a global one here. Methods cannot see a class's."""
        seen = [each for each in self.scopes[:-1] if isinstance(each, _FUNCTIONS)]
        local = any(name in _bound(scope) for scope in seen + self.scopes[-1:])
        return None if local else self.known.get(name)

    def renamed(self, name: str) -> str:
        origin = self.origin(name)
        return self.names[origin] if origin else name

    def visit(self, node: ast.AST) -> ast.AST:
        match node:
            case ast.Attribute(ast.Name(name), attribute) if (
                module := ".".join(self.origin(name) or ())
            ) in self.origins:
                return ast.Name(self.names[self.origins[module][attribute]])
            case ast.Name(name):
                node.id = self.renamed(name)
            case ast.Global(names):
                node.names = [self.renamed(name) for name in names]
            case ast.Import() | ast.ImportFrom() if not self.scopes:
                source = getattr(node, "module", "")
                node.names = [
                    ast.alias(alias.name, self.renamed(alias.asname or alias.name))
                    for alias in node.names
                    if not {source, f"{source}.{alias.name}"} & self.origins.keys()
                ]
                return node if node.names else ast.Pass()
            case ast.FunctionDef(name) | ast.ClassDef(name):
                node.name = self.renamed(name)
        outer = self.scopes
        self.scopes = outer + [node] * isinstance(node, (*_FUNCTIONS, ast.ClassDef))
        self.generic_visit(node)
        self.scopes = outer
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and node.value.elts:
            # In brackets, `a, b = b, a` would build a tuple.
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
        return node


def _preamble(tree: ast.AST) -> str:
    """A line that never runs, but has the compiler meet the most used names first.

    It also makes a name of each word in quotes, which the settings' keys can then share.
    """
    counts: Counter[str] = Counter()
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef):
            local = _bound(function)
            function.returns = None
            for node in _scope(function):
                match node:
                    case ast.arg(name):
                        counts[name] += 1
                        node.annotation = None
                    case ast.Attribute(attr=name):
                        counts[name] += 1
                    case ast.Name(name) if name not in local:
                        counts[name] += 1
    quoted = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    words = {word for word in map(str, quoted) if word.isidentifier() and len(word) > _ALWAYS_NAMES}
    names = [name for name, _ in counts.most_common(_ONE_BYTE_NAMES)] + sorted(words)
    return f"if not __name__: _.{'.'.join(names)}\n"
