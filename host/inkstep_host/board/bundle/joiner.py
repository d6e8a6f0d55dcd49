"""Joins firmware modules into one, `inkstep.joined`, for a small board.

Each module costs a dictionary, a table of its names and its own name three times over, on the heap
and most of it on the flash too. Joined modules share these. A name that two of them define gets
the module's number after it. `inkstep.load` still finds each module; `import` needs a stub.
The firmware's own imports of joined modules are rewritten, inside functions too.
"""

import ast
import builtins
import keyword
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.bundle.syntax import (
    FUNCTIONS,
    StatementTransformer,
    bindings,
    imported,
    read_by_class,
    scope,
    statements,
    unparse,
    walk,
)

NAME = "joined"
OWN_NAMES = (NAME, "view", "passing")  # which `inkstep.load` uses
_ONE_BYTE_NAMES = 120  # bytecode has one byte for each of a module's first 128 names, and then two
_ALWAYS_NAMES = 10  # the compiler makes a name of any text up to this long

# `inkstep.load` calls this. Stubs would take the heap that was saved.
_VIEW = """
_MEMBERS = {!r}
class _View:
    def __getattr__(self, name):
        import inkstep
        return globals().get("%s_%d" % (name, self.__file__)) or getattr(inkstep.joined, name)
def view(name):
    found = _View()
    found.__file__ = _MEMBERS.find(" %s " % name)
    return found.__file__ >= 0 and found
"""

Origin = tuple[str, str]  # where a name comes from: a module's full name, and the name there
Origins = dict[str, dict[str, Origin]]  # for each joined module, those of its global names


def join(
    texts: Mapping[str, str],
    members: Sequence[str],
    stubs: Iterable[str],
    hidden: Collection[str] = (),
) -> dict[str, str]:
    """Each module's text by its name, with `members` joined. No stub offers a `hidden` name."""
    listing = f" {' '.join(members)} "
    trees = _in_order({f"inkstep.{name}": _parse(texts[name]) for name in members})
    origins = _origins(trees)
    names = _joined_names(trees, origins, listing)

    result = {}
    for name in (name for name in texts if name not in members):
        result[name] = unparse(_Redirector(origins, names).visit(_parse(texts[name])))
    body, seen = [], set()
    for module, tree in trees.items():
        _Renamer(origins, module, names).visit(tree)
        for node in tree.body:
            is_import = isinstance(node, (ast.Import, ast.ImportFrom))
            body += [node] * (not is_import or ast.dump(node) not in seen)
            seen |= {ast.dump(node)} if is_import else set()
    text = unparse(ast.Module(body, [])) + _VIEW.format(listing)
    result[NAME] = _preamble(ast.parse(text)) + text
    for name in (name for name in stubs if name in members):
        module = f"inkstep.{name}"
        own = (key for key, (home, _) in origins[module].items() if home == module)
        offered = (key for key in own if key[0] != "_" and key not in hidden)
        lines = (f"from inkstep.{NAME} import {names[module, key]} as {key}" for key in offered)
        result[name] = "\n".join(lines)
    return result


class _Splitter(StatementTransformer):
    """Gives each imported name a statement, and each firmware module a `from`."""

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        found: list[ast.stmt] = []
        for alias in node.names:
            package, _, name = alias.name.rpartition(".")
            if not alias.name.startswith("inkstep."):
                found.append(ast.Import([alias]))
            elif alias.asname:
                found.append(ast.ImportFrom(package, [ast.alias(name, alias.asname)], 0))
            else:
                raise InkstepError(f"a small bundle needs `from {package} import {name}`")
        return found

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if node.level or node.names[0].name == "*":
            raise InkstepError(f"a small bundle cannot have `{ast.unparse(node)}`")
        return [ast.ImportFrom(node.module, [alias], 0) for alias in node.names]


def _parse(text: str) -> ast.Module:
    tree: ast.Module = _Splitter().visit(ast.parse(text))
    return tree


def _source(node: ast.Import | ast.ImportFrom) -> tuple[Origin, str]:
    """What an import of one name asks for, and what it calls it."""
    alias = node.names[0]
    return (getattr(node, "module", ""), alias.name), alias.asname or alias.name


def _imports(node: ast.AST) -> list[tuple[Origin, str]]:
    nodes = scope(node, ast.expr)
    return [_source(each) for each in nodes if isinstance(each, (ast.Import, ast.ImportFrom))]


def _in_order(trees: dict[str, ast.Module]) -> dict[str, ast.Module]:
    """Each module after those that it imports at its top. Those in functions may form circles."""
    done: dict[str, ast.Module] = {}
    waiting = dict(trees)

    def add(module: str) -> None:
        if tree := waiting.pop(module, None):
            for origin, _ in _imports(tree):
                add(origin[0])
                add(".".join(origin))
            done[module] = tree

    for module in trees:
        add(module)
    return done


def _origins(trees: dict[str, ast.Module]) -> Origins:
    origins: Origins = {}
    for module, tree in trees.items():
        shared = (node.names for node in statements(tree) if isinstance(node, ast.Global))
        own = [*bindings(tree), *(name for names in shared for name in names)]
        origins[module] = found = {name: (module, name) for name in own}
        for origin, name in _imports(tree):
            found.setdefault(name, origins.get(origin[0], {}).get(origin[1], origin))
    return origins


def _joined_names(
    trees: dict[str, ast.Module], origins: Origins, listing: str
) -> dict[Origin, str]:
    """A name stays as it is, unless it could then be taken for something else."""
    taken = {
        *OWN_NAMES,
        "_MEMBERS",
        "_View",
        "_message",
        "_paged",
        "_pages",
        "globals",
        "getattr",
        "open",
    }
    folded = {name for tree in trees.values() for name in constants(tree)}
    for module, tree in trees.items():
        for node in walk(tree):
            if isinstance(node, FUNCTIONS):
                taken |= {*bindings(node), *imported(node)} - _fixed_imports(node, origins).keys()
            elif isinstance(node, ast.ClassDef):  # `size = engine.size` must not read its own
                read = set()
                for each in read_by_class(node):
                    name = getattr(each, "id", "")
                    read.add(getattr(each, "attr", origins[module].get(name, ("", ""))[1]))
                taken |= read & {*bindings(node)}
                # MicroPython would put a const() in even where a class assigns to its name.
                taken |= folded & {
                    each.id
                    for each in scope(node)
                    if type(each) is ast.Name and type(each.ctx) is ast.Store
                }
            elif isinstance(node, ast.Name) and hasattr(builtins, node.id):
                taken |= {node.id} - origins[module].keys()
    names: dict[Origin, str] = {}
    for module, known in origins.items():
        number = listing.index(f" {module.removeprefix('inkstep.')} ")
        for name, origin in known.items():
            if origin not in names and ".".join(origin) not in trees:
                names[origin] = f"{name}_{number}" if name in taken else name
                taken.add(name)
    return names


def _joined(origin: Origin, origins: Origins) -> Origin | None:
    """Where an imported name really comes from, if that is a joined module or a name in one."""
    return origins.get(origin[0], {}).get(
        origin[1], origin if ".".join(origin) in origins else None
    )


def _fixed_imports(node: ast.AST, origins: Origins) -> dict[str, Origin]:
    """The names that a function binds only by importing one joined thing, so need no variable."""
    found = {(name, _joined(origin, origins)) for origin, name in _imports(node)}
    counts = Counter([*(name for name, _ in found), *bindings(node)])
    return {name: origin for name, origin in found if origin and counts[name] == 1}


class _Redirector(StatementTransformer):
    """Points a separate module's imports of joined modules at the joined one."""

    def __init__(self, origins: Origins, names: dict[Origin, str]) -> None:
        self.origins, self.names = origins, names

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        asked, name = _source(node)
        origin = _joined(asked, self.origins)
        if not origin:
            return node
        if origin in self.names:
            return ast.ImportFrom(f"inkstep.{NAME}", [ast.alias(self.names[origin], name)], 0)
        module = ".".join(origin).removeprefix("inkstep.")
        return ast.parse(f"{name} = __import__('inkstep').load({module!r})").body[0]


class _Renamer(ast.NodeTransformer):
    """Gives one module's globals their joined names, and drops its imports of joined modules."""

    def __init__(self, origins: Origins, module: str, names: dict[Origin, str]) -> None:
        self.origins, self.known, self.names = origins, origins[module], names
        self.scopes: list[tuple[ast.AST, dict[str, Origin | None]]] = []

    def origin(self, node: ast.AST) -> Origin | None:
        """What a name stands for, unless it is local. Methods cannot see their class's names."""
        if isinstance(node, ast.Attribute):
            module = ".".join(self.origin(node.value) or ())
            return _joined((module, node.attr), self.origins) if module in self.origins else None
        if not isinstance(node, ast.Name):
            return None
        for depth, (each, names) in enumerate(self.scopes[::-1]):
            if node.id in names and (isinstance(each, FUNCTIONS) or not depth):
                return names[node.id]
        return self.known.get(node.id)

    def renamed(self, name: str) -> str:
        origin = self.origin(ast.Name(name))
        return self.names[origin] if origin else name

    def value(self, origin: Origin) -> ast.expr:
        """A joined name, or what stands in for a joined module that is passed around."""
        if origin in self.names:
            return ast.Name(self.names[origin])
        return ast.Call(ast.Name("view"), [ast.Constant(".".join(origin)[len("inkstep.") :])], [])

    def visit(self, node: ast.AST) -> ast.AST | None:
        match node:
            case ast.Name() | ast.Attribute() if origin := self.origin(node):
                return self.value(origin)
            case ast.Global(names):
                node.names = [self.renamed(name) for name in names]
            case ast.Import() | ast.ImportFrom():
                asked, name = _source(node)
                if not (source := _joined(asked, self.origins)):
                    new = self.renamed(name)
                    node.names[0].asname = None if new == asked[1] else new
                elif self.origin(ast.Name(name)) == source:
                    return None
                else:  # the name also has other values
                    return ast.Assign([ast.Name(self.renamed(name))], self.value(source), lineno=0)
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                node.name = self.renamed(name)
        if not isinstance(node, (*FUNCTIONS, ast.ClassDef)):
            return self.generic_visit(node)
        # Defaults, decorators, bases and a comprehension's first source are in the scope outside.
        outside = [(node, "decorator_list"), (node, "bases")]
        outside += [(getattr(node, "args", node), each) for each in ("defaults", "kw_defaults")]
        outside += [(each, "iter") for each in getattr(node, "generators", [])[:1]]
        done = [(owner, key, getattr(owner, key)) for owner, key in outside if hasattr(owner, key)]
        local = dict.fromkeys(bindings(node) + imported(node)) | _fixed_imports(node, self.origins)
        for owner, key, _ in done:
            setattr(owner, key, [])
        self.scopes.append((node, local))
        self.generic_visit(node)
        self.scopes.pop()
        for owner, key, old in done:
            many = isinstance(old, list)
            setattr(owner, key, [n and self.visit(n) for n in old] if many else self.visit(old))
        return node


def _preamble(tree: ast.AST) -> str:
    """A line that never runs, but has the compiler meet the most used names first.

    It also makes a name of each word in quotes, which the settings' keys can then share.
    """
    counts: Counter[str] = Counter()
    folded = set(constants(tree))
    for function in walk(tree):
        if isinstance(function, ast.FunctionDef):
            local = bindings(function)
            counts[function.name] += 2
            for node in scope(function):
                match node:
                    case ast.arg(name):
                        counts[name] += 1
                    case ast.Attribute(attr=name):
                        counts[name] += 1
                    case ast.Constant(str(name)) if _is_name(name):
                        counts[name] += 1
                    case ast.Name(name) if name not in local and name not in folded:
                        counts[name] += 1
    quoted = (node.value for node in walk(tree) if isinstance(node, ast.Constant))
    words = {word for word in map(str, quoted) if _is_name(word) and len(word) > _ALWAYS_NAMES}
    names = [name for name, _ in counts.most_common(_ONE_BYTE_NAMES)] + sorted(words)
    return f"if not __name__: _.{'.'.join(names)}\n"


def constants(tree: ast.AST) -> Iterator[str]:
    """The names whose values the compiler writes in."""
    for node in scope(tree):
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"))):
                yield name


def _is_name(text: str) -> bool:
    return text.isascii() and text.isidentifier() and not keyword.iskeyword(text)
