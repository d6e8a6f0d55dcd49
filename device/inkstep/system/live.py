"""`inkstep.reload()`: swap in edited modules while the engine keeps its position.

The old code runs until the new has been loaded, and the heap has no room for all of both. So only
the machine's own modules and the edited ones are loaded now, and the others at their next use.
"""

import gc
import os
import sys

import inkstep

# These hold the hardware, or the handle itself. Editing them takes a reset.
<<<<<<< HEAD
_KEPT = "ports motion.engine compat errors system.small system.retention"
_KEPT += " system.loading system.mounted"
# Mostly machine code. They stay, up to the first that is edited: none imports a later one.
=======
_KEPT = (
    "ports motion.engine compat errors system.small system.retention system.loading system.mounted"
)
# Mostly machine code, and large. They stay, up to the first that is edited: none imports a later one.
>>>>>>> tests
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


def _stale() -> "list[str]":
    """The loaded modules that a reload replaces."""
    large = []
    for name in _LARGE.split():
        if _edited("inkstep." + name):
            break
        large.append(name)
    names = [name for name in sys.modules if name.startswith("inkstep.")]
    kept = _KEPT.split() + large
    return [name for name in names if not any(name[8:].startswith(each) for each in kept)]


def _forget(names: "list[str]") -> None:
    for name in names:
        sys.modules.pop(name)
        if name.count(".") == 1 and hasattr(inkstep, name[8:]):
            delattr(inkstep, name[8:])  # `from inkstep import x` looks here first
    gc.collect()


def reload() -> None:
    inkstep.open()
    running = inkstep.Handle.machine
    supervisor = running.supervisor
    supervisor.busy += 1  # keeps its tasks from running, but its sensors go on watching
    try:
        setting = running.rest()
        runner = running.runner if running.runner and running.runner.active() else None
        running.runner, stale, new = runner, _stale(), None
        old = {name: sys.modules[name] for name in stale if _edited(name)}
        _forget(stale)
        try:
            for name in old:
                __import__(name)
            from inkstep.machine import Machine

            running.close()
            new = Machine(running.engine, running.config, running)
        finally:
            if not new:
                _forget(_stale())
                sys.modules.update(old)
                running.close()
                new = type(running)(running.engine, running.config, running)
            new.moves.setting = setting
            inkstep._adopt(new)
            if runner:
                runner.move_to(new)
    finally:
        supervisor.busy -= 1
