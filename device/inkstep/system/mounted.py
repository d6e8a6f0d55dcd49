"""Takes edited modules from the computer, while `mpremote mount` has made it the working folder.

MicroPython looks for a module in one folder only, its package's `__path__`. So for the length of
each import, this points that at inkstep/ in the working folder if the module is there, and else at
lib/inkstep/. It lasts until the next reset.
"""

import os
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING
from inkstep.system import loading

if TYPE_CHECKING:
    from typing import Any

_INSTALLED: "Any" = inkstep.__path__  # in MicroPython, a string
_plain_import = loading.find


def prefer() -> None:
    """From now on, look in the working folder first."""
    if _exists("inkstep"):
        loading.find = _import


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _folder(name: str) -> str:
    """The folder to take a module such as "inkstep.motion.planner" from."""
    path = name.replace(".", "/")
    folder = path.rpartition("/")[0]
    for ending in (".py", ".mpy", "/__init__.py"):
        if _exists(path + ending):
            return folder
    return _INSTALLED + folder[len("inkstep") :]


def _import(name: str, *arguments: "Any") -> "Any":
    if name.startswith("inkstep.") and name not in sys.modules:
        parent = name.rpartition(".")[0]
        _import(parent)
        package: Any = sys.modules[parent]
        before, package.__path__ = getattr(package, "__path__", ""), _folder(name)
        try:
            return _plain_import(name, *arguments)
        finally:
            package.__path__ = before
    return _plain_import(name, *arguments)
