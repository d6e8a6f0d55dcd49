"""Hooks: your own functions and parts, called by the firmware. See docs/hooks.md.

    from inkstep import hooks

    @hooks.speed
    def careful(start, end, speed):
        return min(speed, 20)

This is only the list of them. system/hooked.py gives each to the part of the machine that calls it.
"""

import inkstep
from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any, TypeVar

    from inkstep.machine import Machine as Machine

    # For the annotations of hooks. MicroPython does not look at annotations.
    Point = tuple[float, float]
    Points = Iterable[tuple[float, ...]]
    Words = dict[str, float]
    Options = dict[str, Any]
    Own = TypeVar("Own")

# Motion, units, offsets, the tool, dwells and stops: a check must know what these do.
_BUILT_IN = "0 1 2 3 4 10 20 21 28 43.1 53 54 55 56 57 58 59 80 90 91 92 92.1", "0 1 2 3 4 5 30"
_LAST_PACKET = {"stepper": 4, "gantry": 2, "servo": 14}  # of each dialect's own commands

checking = False  # true while a hook is shown a job that is only being read through
defined: "list[Hook]" = []
plugin = ""  # the one that is being loaded,
tables: "dict[str, Options]" = {}  # and the machine file's table for each


class Hook:
    """`key` is the code, the packet or the type that it stands for, or ""."""

    def __init__(self, kind: str, key: str, function: "Any") -> None:
        self.kind, self.key, self.function, self.plugin = kind, key, function, plugin
        self.name: str = getattr(function, "__name__", kind)

    def replaces(self, old: "Hook") -> bool:
        if self.kind == old.kind and (self.key == old.key != "" or self.kind == "homing"):
            return True
        if self.function is old.function:  # one function may serve several codes
            return self.kind == old.kind and not self.key
        apart = self.plugin and old.plugin and self.plugin != old.plugin
        return self.name == old.name and not apart and not (self.key and self.name == "<lambda>")


def path(function: "Callable[[Point, Point], Points]") -> "Callable[[Point, Point], Points]":
    """`function(start, end)` yields the points to draw through in place of a straight piece."""
    return _add("path", "", function)


def travel(x: float, y: float) -> "tuple[float, float, float]":
    """For a path hook to yield: go to (x, y) without a mark."""
    return x, y, -1


def speed(function: "Callable[[Point, Point, float], float]") -> "Callable[..., float]":
    """`function(start, end, speed)` returns the speed for a straight piece, in mm/s."""
    return _add("speed", "", function)


def corner(function: "Callable[[float, float, float], float]") -> "Callable[..., float]":
    """`function(turn, acceleration, deviation_mm)` takes the place of `corner_speed`."""
    return _add("corner", "", function)


def watch(function: "Callable[[Machine, int], object]") -> "Callable[[Machine, int], object]":
    """`function(m, now_ms)` is called every 5 ms. It must not wait, print or move."""
    return _add("watch", "", function)


def homing(function: "Callable[[Machine], object]") -> "Callable[[Machine], object]":
    """`function(m)` takes the place of homing. It says where the tool is with `m.zero(x, y)`."""
    return _add("homing", "", function)


def code(name: str) -> "Callable[[Own], Own]":
    """`function(m, words)` is run at a standstill when the tool gets to this G or M code."""
    text = name.upper() if isinstance(name, str) else ""
    if not (text[:1] in ("G", "M") and text[1:].isdigit() and len(text) < 5):
        raise MachineError('hooks.code needs a G or M code, as in @hooks.code("M100")')
    number = str(int(text[1:]))
    if number in _BUILT_IN[text[0] == "M"].split():
        raise MachineError("%s is built in, and a hook cannot replace it" % text)
    return _keyed("code", text[0] + number)


def packet(dialect: str, command: int) -> "Callable[[Own], Own]":
    """`function(m, data)` obeys a new packet. What it returns is sent back."""
    if dialect not in _LAST_PACKET:
        raise MachineError('hooks.packet needs "stepper", "gantry" or "servo", and a number')
    if not _LAST_PACKET[dialect] < command < 255:
        raise MachineError(
            "%s has room for commands %d to 254" % (dialect, _LAST_PACKET[dialect] + 1)
        )
    return _keyed("packet", "%s %d" % (dialect, command))


def kinematics(name: str) -> "Callable[[Own], Own]":
    """A class as in inkstep/kinematics/, for `[kinematics] type = name`."""
    return _keyed("kinematics", name)


def sensor(name: str) -> "Callable[[Own], Own]":
    """A class as in inkstep/sensors/, for `[[sensors]] type = name`."""
    return _keyed("sensor", name)


def tool(name: str) -> "Callable[[Own], Own]":
    """A class as in inkstep/tools/, for `[tool] type = name`."""
    return _keyed("tool", name)


def settings(**defaults: "Any") -> "Options":
    """A plug-in's own keys: `defaults`, overlaid by the machine file's table of its name."""
    given = tables.get(plugin, {})
    for key in given:
        if key not in defaults:
            raise MachineError("unknown key %s.%s" % (plugin, key))
    return dict(defaults, **given)


def remove(name: "Any") -> None:
    """Undo a hook, given its name, its code or type, or the function itself."""
    kept = [h for h in defined if not (name in (h.name, h.key or h.name) or name is h.function)]
    if len(kept) == len(defined):
        raise MachineError("there is no hook called %s" % name)
    replace_all(kept)


def clear() -> None:
    """Undo every hook."""
    replace_all([])


def show() -> None:
    """List the hooks, in the order in which they act."""
    for hook in defined:
        source = hook.plugin and " (%s.py)" % hook.plugin
        print("%-20s %s%s" % (hook.kind + " " + hook.key, hook.name, source))
    if not defined:
        print("no hooks")


def of(kind: str) -> "list[Hook]":
    """The hooks of one kind."""
    return [hook for hook in defined if hook.kind == kind]


def replace_all(hooks: "list[Hook]") -> None:
    """Put these in force, or else keep the old ones."""
    old, defined[:], machine = defined[:], hooks, inkstep.Handle.machine
    if machine and not plugin:
        try:
            machine.rehook()
        except BaseException:
            defined[:] = old
            machine.rehook()
            raise


def _keyed(kind: str, key: str) -> "Callable[[Own], Own]":
    if not (isinstance(key, str) and key):
        raise MachineError('hooks.%s needs a name, as in @hooks.%s("mine")' % (kind, kind))
    return lambda function: _add(kind, key, function)


def _add(kind: str, key: str, function: "Own") -> "Own":
    if not callable(function):
        raise MachineError("write @hooks.%s above a function, with no brackets" % kind)
    new = Hook(kind, key, function)
    place = ([new.replaces(old) for old in defined] + [True]).index(True)
    others = [old for old in defined if not new.replaces(old)]
    replace_all(others[:place] + [new] + others[place:])
    return function
