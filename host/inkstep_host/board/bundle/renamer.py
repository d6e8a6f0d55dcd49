"""Gives the firmware's own names ones that cost less, alike in every module of a bundle.

MicroPython keeps each name on the heap, unless its ROM has it already. So the new names are from
the ROM while those last, and then of two letters.

A name is replaced wherever it stands, by one that the bundle does not have at all, so nothing
depends on knowing an object's type. Two old names share a new one only if one is never anything
but an attribute, and the other is never an attribute or a class's member.
"""

import ast
import itertools
import string
from collections import Counter
from collections.abc import Collection, Iterator

from inkstep_host.board.bundle import kept, syntax

_FIELDS = ("id", "attr", "name", "asname", "arg")


def shorten(trees: syntax.Trees, fixed: Collection[str]) -> dict[str, str]:
    """Edit `trees`, and return the new names by the old. Those in `fixed` stay."""
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    uses = Counter(name for node in nodes for name in _names(node))
    ours, fixed = set(), set(fixed)
    members, variables = set(), set()  # what follows a dot, and what stands alone
    for node in nodes:
        if isinstance(node, ast.Attribute):
            members.add(node.attr)
            if isinstance(node.ctx, ast.Store):
                ours.add(node.attr)
                if ast.unparse(node.value) != "self":  # so perhaps a module's variable
                    variables.add(node.attr)
        else:
            variables |= set(_names(node))
        match node:
            case ast.Module() | ast.ClassDef():
                ours |= set(syntax.bindings(node))
                members |= set(syntax.bindings(node)) if isinstance(node, ast.ClassDef) else set()
            case ast.Global(names):
                ours |= set(names)
            case ast.arg(name):
                ours.add(name)
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"))) if name[0] == "_":
                fixed.add(name)  # the compiler keeps nothing of it
            case ast.Import(aliases):
                fixed |= {word for each in aliases for word in each.name.split(".")}
            case ast.ImportFrom(source, aliases) if not f"{source}.".startswith("inkstep."):
                fixed |= {each.name for each in aliases}

    old = [name for name, _ in uses.most_common() if name in ours and name not in fixed]
    old = [name for name in old if not name.startswith("__")]
    alone = [name for name in old if name not in members]
    used = {*uses, *map(syntax.text_of, nodes), *kept.by_string(trees.values())}
    fresh = (name for name in _cheap() if name not in used)
    new: dict[str, str] = {}
    halves = [[name for name in old if name not in variables], alone]
    partners = dict(zip(*halves, strict=False)) | dict(zip(*halves[::-1], strict=False))
    for name in old:
        new[name] = new.get(partners.get(name, "")) or next(fresh)
    for node in nodes:
        if isinstance(node, (ast.Global, ast.Nonlocal)):
            node.names = [new.get(name, name) for name in node.names]
        for field in _FIELDS:
            if (name := getattr(node, field, "")) in new:
                setattr(node, field, new[name])
    return new


def _names(node: ast.AST) -> Iterator[str]:
    return (name for field in _FIELDS if (name := getattr(node, field, None)))


def _cheap() -> Iterator[str]:
    """Names that a user's subclass of a firmware class is not going to have."""
    yield from kept.listed("spare")
    letters = string.ascii_lowercase + string.digits
    for length in itertools.count(1):
        for first, *rest in itertools.product("QZXJKVWY", *[letters] * length):
            yield first + "".join(rest)
