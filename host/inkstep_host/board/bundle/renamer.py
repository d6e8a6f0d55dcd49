"""Gives the firmware's own names ones that cost less, alike in every module of a bundle.

MicroPython keeps each name on the heap, unless its ROM has it already. So the new names are from
the ROM while those last, and then of two letters. The bundle has none of them beforehand.

Nothing depends on knowing an object's type: an attribute gets the same name on every object. Two
old names share a new one only if they can never meet. For that, each is in one or more spaces:

    a variable     a global or a parameter
    a class        a member of that class, or an attribute of `self` in its methods
    any object     an attribute of anything else, which meets every class's

All the classes that inherit, or are inherited from, count as one.
"""

import ast
import itertools
import string
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from inkstep_host.board.bundle import kept, syntax

_FIELDS = ("id", "attr", "name", "asname", "arg")
_VARIABLE, _ANY_OBJECT, _RELATED = "a variable", "any object", "the classes that inherit"

Space = str | ast.ClassDef
Key = tuple[str, bool]  # a name, and whether only as an attribute


def shorten(trees: syntax.Trees, fixed: Collection[str]) -> set[str]:
    """Edit `trees`, and return the new names. Those in `fixed` stay."""
    nodes = [node for tree in trees.values() for node in syntax.walk(tree)]
    fixed = {*fixed, *_not_ours(nodes)}
    members = _members(nodes)
    shared = _globals(nodes)  # a module's variable may also be read as its attribute

    def key(node: ast.AST, name: str) -> Key:
        return name, node in members and name not in shared

    uses: Counter[Key] = Counter()
    spaces: dict[Key, set[Space]] = defaultdict(set)
    ours: set[Key] = set()
    for node in nodes:
        for name in _names(node):
            uses[each := key(node, name)] += 1
            spaces[each] |= members.get(node, {_VARIABLE})
            defines = isinstance(node, syntax.DEFINITIONS) or _stores(node)
            if isinstance(node, ast.arg) or (defines and (node in members or name in shared)):
                ours.add(each)

    used = {name for name, _ in uses} | kept.by_string(trees.values())
    fresh = (name for name in _cheap() if name not in used)
    holders: dict[str, set[Space]] = {}
    new: dict[Key, str] = {}
    for each, _ in uses.most_common():
        if each in ours and each[0] not in fixed and not each[0].startswith("__"):
            free = (name for name, held in holders.items() if not _meet(held, spaces[each]))
            new[each] = next(free, None) or next(fresh)
            holders.setdefault(new[each], set()).update(spaces[each])
    for node in nodes:
        if isinstance(node, (ast.Global, ast.Nonlocal)):
            node.names = [new.get((name, False), name) for name in node.names]
        for field in _FIELDS:
            if key(node, getattr(node, field, "")) in new:
                setattr(node, field, new[key(node, getattr(node, field))])
    return set(holders)


def _names(node: ast.AST) -> Iterator[str]:
    return (name for field in _FIELDS if (name := getattr(node, field, None)))


def _stores(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def _meet(one: set[Space], other: set[Space]) -> bool:
    on_objects = one - {_VARIABLE} and other - {_VARIABLE}
    return bool(one & other or (on_objects and _ANY_OBJECT in one | other))


def _not_ours(nodes: list[ast.AST]) -> Iterator[str]:
    """What comes from outside the firmware, and the constants that only the compiler sees."""
    for node in nodes:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"))) if name[0] == "_":
                yield name
            case ast.Import(aliases):
                yield from (word for each in aliases for word in each.name.split("."))
            case ast.ImportFrom(source, aliases) if not f"{source}.".startswith("inkstep."):
                yield from (each.name for each in aliases)


def _globals(nodes: list[ast.AST]) -> set[str]:
    """Each name that some module has as a global, or that a class's own body reads."""
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Module):
            names |= set(syntax.bindings(node))
        elif isinstance(node, ast.Global):
            names |= set(node.names)
        elif isinstance(node, ast.alias):
            names |= set(_names(node))
        elif isinstance(node, ast.ClassDef):
            names |= {each.id for each in syntax.read_by_class(node) if isinstance(each, ast.Name)}
    return names


def _members(nodes: list[ast.AST]) -> dict[ast.AST, set[Space]]:
    """The spaces of each node that names an attribute."""
    found: dict[ast.AST, set[Space]] = {}
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    bases = {name for node in classes for base in node.bases for name in kept.mentioned(base)}
    for node in nodes:
        if isinstance(node, ast.Attribute):  # one that is stored may be a module's variable
            found[node] = {_ANY_OBJECT, _VARIABLE} if _stores(node) else {_ANY_OBJECT}
    # A base that is no class's own name may be any of them, under another.
    others = [each for node in nodes if isinstance(node, ast.Assign) for each in node.targets]
    aliases = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    aliases |= {node.id for node in others if isinstance(node, ast.Name)}
    computed = any(
        isinstance(n, ast.Call) for c in classes for b in c.bases for n in syntax.walk(b)
    )
    for owner in classes:
        related = owner.bases or owner.name in bases or bases & aliases or computed
        home: Space = _RELATED if related else owner
        for node in syntax.scope(owner):
            if isinstance(node, syntax.DEFINITIONS):
                found[node] = {home}
            elif isinstance(node, ast.Name):  # MicroPython would put a const() in even here
                found[node] = {home, _VARIABLE}
            if isinstance(node, ast.FunctionDef):
                found |= {each: {home} for each in _on_self(node)}
        for node in syntax.read_by_class(owner):
            if isinstance(node, ast.Name):  # which finds a member of its name before a global
                found[node] = {_ANY_OBJECT, _VARIABLE}
    return found


def _on_self(method: ast.FunctionDef) -> list[ast.AST]:
    """The attributes of the object that a method is called on."""
    nodes = list(syntax.walk(method))
    given = [n for n in nodes if "self" in _names(n) and (type(n) is not ast.Name or _stores(n))]
    plain = all(ast.unparse(each) != "staticmethod" for each in method.decorator_list)
    if not (plain and given and given == method.args.args[:1]):
        return []
    return [
        n
        for n in nodes
        if isinstance(n, ast.Attribute)
        and "self" in _names(n.value)
        and isinstance(n.value, ast.Name)
    ]


def _cheap() -> Iterator[str]:
    """Names that a user's subclass of a firmware class is not going to have."""
    yield from kept.listed("spare")
    letters = string.ascii_lowercase + string.digits
    for length in itertools.count(1):
        for first, *rest in itertools.product("QZXJKVWY", *[letters] * length):
            yield first + "".join(rest)
