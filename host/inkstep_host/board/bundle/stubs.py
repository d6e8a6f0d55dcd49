"""The tiny modules that keep released module paths importing where system/loading.py does not.

That is from an archive, and on a virtual board that runs the source files.
"""

from collections.abc import Collection

from inkstep_host.board.bundle import modules

# MicroPython's first `import` returns the stub itself, whatever `sys.modules` holds by then.
_STUB = """\
import sys
from inkstep.{new} import *
_new = sys.modules[__name__] = sys.modules["inkstep.{new}"]
__getattr__ = lambda name: getattr(_new, name)
"""
# A small board runs this for every module that it has no file for. It keeps no module loaded.
_OTHER = """\
import inkstep
_old = __name__[8:]
_new = {table!r}.partition(" %s=" % _old)[2].partition(" ")[0]
if _old in {packages!r}.split():
    __path__ = "/." + __name__.replace(".", "/")
elif _new or {joined}:
    __getattr__ = lambda name: getattr(inkstep.load(_new or _old), name)
else:
    raise ImportError("no module named '%s'" % __name__)
"""


def files(installed: Collection[str]) -> dict[str, str]:
    """The text for each old path of the `installed` modules.

    What only a small board needs leaves an empty module.
    """
    return {
        old: _STUB.format(new=new) if new in installed else ""
        for old, new in modules.moved().items()
        if new in installed or new == modules.SMALL
    }


def other(installed: Collection[str], joined: bool) -> str:
    """The text of the one module that stands for all of them in an archive."""
    names = {name: name for name in installed} | {modules.SMALL: "small"}
    table = "".join(f" {old}={names[new]}" for old, new in modules.moved().items() if new in names)
    view = '__import__("inkstep.joined").joined.view(_old)'
    packages = " ".join(sorted({name.rpartition(".")[0] for name in installed})).strip()
    return _OTHER.format(table=table, packages=packages, joined=view if joined else False)
