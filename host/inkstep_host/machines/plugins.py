"""Runs a machine file's plug-ins here, so that plans and pictures show what they do.

A plug-in is a program. Only a `Plugin` is ever run, and only reading a machine file makes one. The
names in a board's configuration are plain text.
"""

import __future__

import builtins
import contextlib
import functools
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input
from inkstep_host.machines.fields import Invalid

FOLDER = "plugins/"  # on a board
# A board would find its own module of such a name first.
_TAKEN = (
    "array asyncio binascii boot builtins cmath collections deflate errno framebuf gc hashlib "
    "heapq inkstep io json machine main math micropython neopixel network os platform pyb random "
    "re rp2 select socket stm struct sys time uctypes vfs"
)


class Plugin(str):
    """A plug-in's file name, with its `path` and `source` on this computer."""

    path: Path
    source: str

    @property
    def stem(self) -> str:
        return self.removesuffix(".py")


def check_name(name: str) -> None:
    """Raises Invalid unless a board can import a file of this name."""
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]*\.py", name):
        raise Invalid(f"the plug-in {name} needs a name of letters, digits and _ that ends in .py")
    if name.removesuffix(".py") in _TAKEN.split():
        raise Invalid(f"the plug-in {name} needs another name: the board has a module of that one")


def read(names: Iterable[str], folder: Path) -> list[Plugin]:
    """The plug-ins that a machine file in `folder` names."""
    found: list[Plugin] = []
    for name in names:
        path = name.path if isinstance(name, Plugin) else folder / name.replace("\\", "/")
        if not path.is_file():
            raise Invalid(f"the plug-in {name} is missing: there is no {path}")
        check_name(path.name)
        if path.name in found:
            raise Invalid(f"two plug-ins are called {path.name}")
        found.append(plugin := Plugin(path.name))
        plugin.path, plugin.source = path.resolve(), text_of(path)
    return found


def text_of(path: Path) -> str:
    """Python source as MicroPython reads it: with no byte order mark."""
    return decode_text(read_input(path)).replace("\r\n", "\n") if path.stat().st_size else ""


def of(config: Mapping[str, Any]) -> list[Plugin]:
    return [each for each in config.get("plugins", ()) if isinstance(each, Plugin)]


def files(config: Mapping[str, Any]) -> dict[str, bytes]:
    """The plug-ins by their paths on a board, after their folder."""
    found = {FOLDER + plugin: plugin.source.encode() for plugin in of(config)}
    return found and {FOLDER: b"", **found}


def describe(error: BaseException, config: Mapping[str, Any]) -> str:
    """One line: the plug-in and the line where an error arose, if it did in one, and the error."""
    from inkstep.errors import MachineError

    names = {str(plugin.path): plugin for plugin in of(config)}
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError):
        places, text = [*places, (error.filename or "", error.lineno)], error.msg
    place = next((f"{names[file]}:{line}: " for file, line in places[::-1] if file in names), "")
    return place + ("" if isinstance(error, MachineError) else f"{type(error).__name__}: ") + text


@contextlib.contextmanager
def running(config: Mapping[str, Any]) -> Iterator[None]:
    """Run the plug-ins afresh. Within this, `inkstep.hooks` holds their hooks and no others."""
    import inkstep
    from inkstep import hooks

    handle = inkstep.Handle
    before = hooks.defined[:], hooks.tables, handle.machine, handle.loading
    hooks.defined[:], hooks.tables = [], config.get("plugin_tables", {})
    handle.machine, handle.loading = None, True  # `inkstep.open()` must not look for hardware
    try:
        if plugins := of(config):
            try:
                _Importer(plugins).run_all()
            except (Exception, SystemExit) as error:
                raise InkstepError(describe(error, config)) from None
        yield
    finally:
        hooks.defined[:], hooks.tables, handle.machine, handle.loading = before


class _Importer:
    """Gives the plug-ins each other, and stand-ins for the modules that only a board has."""

    def __init__(self, plugins: list[Plugin]) -> None:
        from inkstep_host.machines import stand_ins

        self.waiting = {plugin.stem: plugin for plugin in plugins}
        self.modules: dict[str, Any] = stand_ins.modules()
        self.names = vars(builtins) | {
            "__import__": self._import,
            "print": functools.partial(print, file=sys.stderr),  # stdout may be JSON
            "const": lambda value: value,
            "micropython": self.modules["micropython"],
        }

    def run_all(self) -> None:
        from inkstep import hooks

        try:
            while self.waiting:
                hooks.plugin = next(iter(self.waiting))
                self._run(self.waiting.pop(hooks.plugin))
        finally:
            hooks.plugin = ""

    def _run(self, plugin: Plugin) -> None:
        self.modules[plugin.stem] = module = ModuleType(plugin.stem)
        module.__dict__.update(__builtins__=self.names, __file__=str(plugin.path))
        lazy = __future__.annotations.compiler_flag  # MicroPython ignores annotations
        exec(compile(plugin.source, str(plugin.path), "exec", lazy), module.__dict__)

    def _import(self, name: str, *arguments: Any) -> Any:
        if name in self.waiting:
            self._run(self.waiting.pop(name))
        if name[0] == "u" and name[1:] in _TAKEN.split():  # as in "utime"
            name = name[1:]
        return self.modules.get(name) or builtins.__import__(name, *arguments)
