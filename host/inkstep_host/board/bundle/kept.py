"""Which names a small bundle must keep, because something other than its own code uses them."""

import ast
import functools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from inkstep_host.board.bundle import modules, syntax

LISTS = Path(__file__).with_name("names")
_HOST = Path(__file__).parents[2]
_OPEN = ("", "errors", "hooks", "compat", modules.SMALL)  # all their public names are for others
_PARTS = ("kinematics", "motors", "sensors", "tools")
_PUBLIC = ("", "machine", "calls", "errors", "hooks", "supervisor", "manual")
_BY_STRING = ("getattr", "hasattr", "setattr", "delattr")
_WORD = re.compile(r"[A-Za-z_]\w*")


@functools.cache
def listed(name: str) -> list[str]:
    """The words of a file in names/, whose comments say what they are."""
    return re.sub(r"#.*", "", (LISTS / f"{name}.txt").read_text(encoding="utf-8")).split()


@functools.cache
def for_others() -> frozenset[str]:
    """The names that people, the host, MicroPython and the native modules may use."""
    names = {*listed("offered"), *listed("micropython"), *_in_host_scripts()}
    for architecture in "armv6m", "x64":
        for path in modules.natives(architecture).values():
            names |= set(re.findall(r"([A-Za-z_]\w+)\0", path.read_bytes().decode("latin-1"), re.A))
    for module, path in modules.sources().items():
        names |= {*module.split("."), *_interface(module, ast.parse(path.read_bytes()))}
    return frozenset(names)


def _interface(module: str, tree: ast.Module) -> Iterator[str]:
    """What a module offers to code that is not in the bundle, such as a user's own part."""
    if module in _OPEN:
        yield from (name for name in syntax.bindings(tree) if name[0] != "_")
    if module in _PARTS:
        for quoted in re.findall(r"`(.*?)`", ast.get_docstring(tree) or "", re.DOTALL):
            yield from _WORD.findall(quoted)
    for node in syntax.walk(tree):
        if isinstance(node, ast.ClassDef) and module in (*_PARTS, *_OPEN):
            yield from (name for name in (node.name, *syntax.bindings(node)) if name[0] != "_")


def _in_host_scripts() -> Iterator[str]:
    """The host runs whole files on a board, and lines that it has in quotes."""
    for folder in "board", "virtual", "commands":
        for path in sorted((_HOST / folder).rglob("*.py")):
            if "onboard" in (path.stem, path.parent.name):
                yield from in_script(syntax.bare(path.read_text(encoding="utf-8")))
            elif path.parent != LISTS.parent:
                yield from in_quotes(syntax.bare(path.read_text(encoding="utf-8")))


def in_script(tree: ast.AST) -> Iterator[str]:
    """The names by which a program may meet the firmware: not those of its own variables."""
    for node in syntax.walk(tree):
        match node:
            case ast.Attribute(attr=name) | ast.alias(name) | ast.keyword(str(name)):
                yield name
            case ast.ClassDef():
                yield from syntax.bindings(node)
            case ast.Constant(str(text)) if text.isidentifier():
                yield text


def in_quotes(tree: ast.AST) -> Iterator[str]:
    """As `in_script`, for the programs and pieces of programs in a file's strings."""
    for text in filter(None, map(syntax.text_of, syntax.walk(tree))):
        for pieces in re.findall(r"\.(\w+)|import ([\w, ]+)|attr\(.*?['\"](\w+)", text):
            yield from _WORD.findall(" ".join(pieces))


def mentioned(tree: ast.AST) -> Iterator[str]:
    """Each name that some code reads or writes, once for each time."""
    for node in syntax.walk(tree):
        match node:
            case ast.Name(name) | ast.Attribute(attr=name) | ast.alias(name):
                yield name


def by_string(trees: Iterable[ast.AST]) -> set[str]:
    """The names that the code may reach through a string, or pass as one.

    Those are whole strings, the words of one that is split or kept in a module's constant,
    keyword arguments, and whatever fits a name that is put together in a `getattr`.
    """
    found, names, patterns = set(), set(), []
    for node in (node for tree in trees for node in syntax.walk(tree)):
        match node:
            case ast.Constant(str(text)) | ast.keyword(str(text)):
                found.add(text)
            case ast.Attribute(ast.Constant(str(text)), "split"):
                found |= set(_WORD.findall(text))
            case ast.Module(body):
                texts = (syntax.text_of(n.value) for n in body if isinstance(n, ast.Assign))
                found |= set(_WORD.findall(" ".join(filter(None, texts))))
            case ast.Call(ast.Name(name), [_, how, *_]) if name in _BY_STRING:
                pieces = filter(None, map(syntax.text_of, list(syntax.walk(how))[1:]))
                patterns += [each for text in pieces for each in re.split(r"%\w|{}", text) if each]
            case ast.Attribute(attr=name) | ast.Name(name) | ast.FunctionDef(name):
                names.add(name)
            case ast.ClassDef(name):
                names.add(name)
    ends = tuple(patterns)
    return found | {name for name in names if name.startswith(ends) or name.endswith(ends)}


def parameters(trees: syntax.Trees) -> set[str]:
    """The parameters that people may pass by name: those of the functions that are offered."""
    names: set[str] = set()
    for module in filter(is_public, trees):
        for node in syntax.walk(trees[module]):
            if isinstance(node, ast.FunctionDef) and node.name in (*listed("offered"), "__init__"):
                names |= {each.arg for each in node.args.args + node.args.kwonlyargs}
    return names


def is_public(module: str) -> bool:
    """Whether people call a module's functions with keyword arguments."""
    return module.rpartition(".")[2] in _PUBLIC
