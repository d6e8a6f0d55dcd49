"""`inkstep.reload()`: swap in edited modules while the engine keeps its position."""

import gc
import sys

import inkstep

# These hold the hardware, or the handle itself. Editing them takes a reset.
_KEPT = (
    "ports",
    "motion.engine",
    "compat",
    "errors",
    "small",
    "system.mounted",
    "system.retention",
)


def _forget() -> "dict[str, object]":
    names = [name for name in sys.modules if name.startswith("inkstep.")]
    old: dict[str, object] = {}
    for name in names:
        if not any(name[8:].startswith(kept) for kept in _KEPT):
            old[name] = sys.modules.pop(name)
    for name in old:  # `from inkstep import x` looks here first
        if name.count(".") == 1 and hasattr(inkstep, name[8:]):
            delattr(inkstep, name[8:])
    return old


def reload() -> None:
    inkstep.open()
    running = inkstep.Handle.machine
    supervisor = running.supervisor
    supervisor.busy += 1  # keeps its tasks from running, but its sensors go on watching
    try:
        setting = running.rest()
        runner = running.runner if running.runner and running.runner.active() else None
        gc.collect()  # old and new code need the room
        old, new = _forget(), None
        try:
            for name in old:
                __import__(name)
            from inkstep.machine import Machine

            running.close()
            new = Machine(running.engine, running.config, running)
        finally:
            if not new:
                _forget()
                sys.modules.update(old)  # type: ignore[arg-type]
                running.close()
                new = type(running)(running.engine, running.config, running)
            new.moves.setting = setting
            inkstep._adopt(new)
            if runner:
                runner.move_to(new)
    finally:
        supervisor.busy -= 1
