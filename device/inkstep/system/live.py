"""`inkstep.reload()`: swap in edited modules while the engine keeps its position.

The old code runs until the new has been loaded, and the heap has no room for all of both. So only
the machine's own modules and the edited ones are loaded now, and the others at their next use.
"""

import gc
import os
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING
from inkstep.system import plugins

if TYPE_CHECKING:
    from typing import Any

# These hold the hardware, or the handle itself. Editing them takes a reset.
NEEDS_RESET = (
    "ports motion.engine compat errors hooks small system.retention system.loading system.mounted"
    " system.lookout system.plugins"
)
# Mostly machine code. They stay, up to the first that is edited: none imports a later one.
_LARGE = (
    "motion.maths motion.moves gcode.words gcode.modal motion.merge motion.speeds"
    " motion.matrix motion.blocks"
)


def _edited(name: str) -> bool:
    """Whether a module may be anything but the one that was installed, or may have been."""
    path = name.replace(".", "/")
    installed = inkstep.ROOT + "lib/" + path
    loaded = getattr(sys.modules.get(name), "__file__", ".mpy")
    if not loaded.endswith(".mpy") or loaded.startswith("inkstep/"):  # the second is mounted
        return True
    for file in installed + ".py", installed + "/__init__.py", path + ".py", path + ".mpy":
        try:
            return bool(os.stat(file))
        except OSError:
            pass
    try:
        with open(installed + ".mpy", "rb") as stream:
            stream.seek(-17, 2)
            return stream.read(9) != b"\ninkstep "  # the host's mark
    except OSError:
        return False


def _stale(only: "list[str] | None" = None) -> "list[str]":
    """The loaded modules that a reload replaces."""
    if only:
        return ["inkstep." + name for name in only if "inkstep." + name in sys.modules]
    large = []
    for name in _LARGE.split():
        if _edited("inkstep." + name):
            break
        large.append(name)
    names = [name for name in sys.modules if name.startswith("inkstep.")]
    kept = NEEDS_RESET.split() + large
    return [name for name in names if not any(name[8:].startswith(each) for each in kept)]


def _forget(names: "list[str]") -> None:
    for name in names:
        sys.modules.pop(name)
        parent, _, child = name.rpartition(".")
        if hasattr(sys.modules.get(parent), child):
            delattr(sys.modules[parent], child)  # `from package import x` looks here first
    gc.collect()


def forget() -> None:
    """After a start that failed, drop all code that may be to blame, or that holds on to it."""
    names = [name for name in sys.modules if name.startswith("inkstep.")]
    stale = _stale()
    if any(_edited(name) for name in names if name[8:].startswith(("ports", "motion.engine"))):
        stale += [name for name in names if name[8:].startswith(("ports", "motion.engine"))]
    _forget([name for name in stale if name != "inkstep.ports.rp2_program"])  # PIO has it
    plugins.forget()


def _users_own(machine: "Any") -> "tuple[list[Any], list[Any]]":
    """The watchers and the tasks that are not the firmware's."""
    supervisor, ours = machine.supervisor, machine.part_watchers + machine.hook_watchers
    for protocol in machine.protocols:
        ours += [protocol.receive, protocol.work]
    ours += [getattr(machine.runner, "task", None), getattr(supervisor.tracker, "work", None)]
    watchers = [each for each in supervisor.watchers if each not in ours]
    return watchers, [each for each in supervisor.tasks if each not in ours]


def reload_plugins() -> None:
    """The quick part of `reload`, for when no module has been edited."""
    inkstep.open()
    machine = inkstep.Handle.machine
    machine.supervisor.busy += 1
    try:
        before = plugins.state()
        try:
            if plugins.load(machine.config):
                machine.configure()
        except BaseException:
            plugins.restore(before)
            machine.configure()
            raise
    finally:
        machine.supervisor.busy -= 1


def reload(only: "list[str] | None" = None) -> None:
    """`inkstep dev` knows which modules hold on to the edited ones, and replaces `only` those."""
    inkstep.open()
    running = inkstep.Handle.machine
    supervisor = running.supervisor
    supervisor.busy += 1  # keeps its tasks from running, but its sensors go on watching
    try:
        setting = running.rest()
        (watchers, tasks), before = _users_own(running), plugins.state()
        runner = running.runner if running.runner and running.runner.active() else None
        running.runner, stale, new = runner, _stale(only), None
        old = {name: sys.modules[name] for name in stale if _edited(name)}
        _forget(stale)
        try:
            for name in old:
                __import__(name)
            from inkstep.machine import Machine

            plugins.load(running.config)
            running.close()
            new = Machine(running.engine, running.config, running)
        finally:
            if not new:
                _forget(_stale(only))
                sys.modules.update(old)
                plugins.restore(before)
                running.close()
                new = type(running)(running.engine, running.config, running)
            new.moves.setting = setting
            new.supervisor.watchers += watchers
            new.supervisor.tasks += tasks
            inkstep._adopt(new)
            if runner:
                runner.move_to(new)
    finally:
        supervisor.busy -= 1
