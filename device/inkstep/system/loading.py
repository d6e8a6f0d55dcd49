"""Collects garbage while code is being loaded, and answers for the old paths in aliases.py.

MicroPython never moves an object, and importing makes far more garbage than code. Left alone, the
code would be strewn across the whole heap, and leave no large piece of it free.

The imports within an import do not come through here, as the stack has no room for that. If one of
them misses an old path, the outer import is made again once that path is there.
"""

# mypy: disable-error-code="attr-defined"
import builtins
import gc
import sys

from inkstep.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_MOST_GARBAGE = const(40000)  # bytes; each collection takes 20 ms
_JOB_GARBAGE = const(8000)  # that code comes last, and a gzipped job may need 32 KB in one piece

find: "Any" = builtins.__import__  # mounted.py puts its own here


def _import(name: str, *arguments: "Any") -> "Any":
    if name in sys.modules or not name.startswith("inkstep"):
        return find(name, *arguments)
    threshold = gc.threshold()
    try:
        builtins.__import__ = find  # for the imports within this one
        gc.threshold(_JOB_GARBAGE if name.startswith("inkstep.jobs") else _MOST_GARBAGE)
        return find(name, *arguments)
    except ImportError as error:
        from inkstep.system import aliases

        builtins.__import__ = _import  # type: ignore[assignment]
        if not aliases.provide(str(error)[17:-1]):  # no module named 'NAME'
            raise
    finally:
        gc.threshold(threshold)
        builtins.__import__ = _import  # type: ignore[assignment]
    return _import(name, *arguments)


builtins.__import__ = _import  # type: ignore[assignment]
