"""Loads the plug-ins: the .py files in plugins/, which define hooks.

Nothing of the hooks is imported until there are any, and nor is this.
"""

import binascii
import os
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from inkstep.system.settings import Config

_loaded: "list[tuple[str, int]]" = []  # each one's name and checksum


def _files(config: "Config") -> "list[tuple[str, int]]":
    """Those that the machine file names come first, in its order."""
    folder, named = inkstep.ROOT + "plugins", config.get("plugins", [])
    try:
        there = [name for name in os.listdir(folder) if name[-3:] == ".py" and name[0] != "."]
    except OSError:
        there = []
    found = []
    for name in named + sorted(name for name in there if name not in named):
        if name in there:
            with open(folder + "/" + name, "rb") as file:
                found.append((name[:-3], binascii.crc32(file.read())))
        else:
            print("[MSG:plugins/%s is missing, so its hooks do not act]" % name)
    if found and folder not in sys.path:
        sys.path.append(folder)
    return found


def load(config: "Config") -> bool:
    """If any plug-in has changed, run them all afresh, and return true.

    It is for the caller to tell the machine, or after a failure to `restore` the old ones.
    """
    files = _files(config)
    if files == _loaded:
        return False
    from inkstep import hooks

    for name, _ in _loaded:
        sys.modules.pop(name, None)
    _loaded[:] = files
    hooks.defined[:] = [hook for hook in hooks.defined if not hook.plugin]
    hooks.tables, inkstep.Handle.loading = config.get("plugin_tables", {}), True
    try:
        for name, _ in files:
            hooks.plugin = name
            __import__(name)
    finally:
        hooks.plugin, inkstep.Handle.loading = "", False
    return True


def state() -> "Any":
    hooks = sys.modules.get("inkstep.hooks")
    modules = {name: sys.modules[name] for name, _ in _loaded if name in sys.modules}
    return _loaded[:], modules, hooks.defined[:] if hooks else []


def restore(before: "Any") -> None:
    """Go back to a `state`."""
    for name, _ in _loaded:
        sys.modules.pop(name, None)
    _loaded[:], modules, defined = before
    sys.modules.update(modules)
    if hooks := sys.modules.get("inkstep.hooks"):
        hooks.defined[:] = defined


def forget() -> None:
    """Have the next `load` run them all, changed or not."""
    _loaded[:] = [(name, -1) for name, _ in _loaded]


def part(kind: str, options: "Config") -> "Any":
    """The class that a hook gives for a "kinematics", "sensor" or "tool", or None."""
    if "inkstep.hooks" in sys.modules:
        from inkstep import hooks

        for hook in hooks.of(kind):
            if hook.key == options.get("plugin", options["type"]):
                return _completed(kind, hook.function, options)
    if "plugin" in options:
        from inkstep.errors import MachineError

        raise MachineError("no plug-in defines the %s %s" % (kind, options["plugin"]))
    return None


def _completed(kind: str, own: "Any", options: "Config") -> "Any":
    """Fill in the defaults of a part's keys, and those of a tool's methods."""
    for key, default in getattr(own, "keys", {}).items():
        options.setdefault(key, default)
    if kind != "tool":
        return own
    from inkstep.tools import Tool

    options.setdefault("max_power", 1000)
    if hasattr(own, "load_row"):
        return own
    return type(own.__name__, (own, Tool), {})
