"""The module paths of earlier releases, which keep importing.

On a board, loading.py calls `provide` when an import misses. A file for each would slow every other
import, as littlefs reads through a whole folder to find a name. Under CPython, `install` answers.
"""

import sys

import inkstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType

# Released path -> the module that does its job now.
ALIASES = {
    "assembly": "system.assembly",
    "checkpoint": "jobs.checkpoint",
    "gcode.chords": "motion.merge",
    "gcode.clusters": "motion.merge",
    "gcode.files": "jobs.files",
    "gcode.rehearsal": "jobs.rehearsal",
    "holes": "system.small",
    "importer": "system.small",
    "job": "jobs.runner",
    "live": "system.live",
    "memory": "system.small",
    "motion.runs": "motion.merge",
    "protocols.dialect": "protocols.packets.dialect",
    "protocols.gantry": "protocols.packets.gantry",
    "protocols.grbl_checked": "protocols.grbl.checked",
    "protocols.grbl_commands": "protocols.grbl.commands",
    "protocols.grbl_settings": "protocols.grbl.settings",
    "protocols.grbl_status": "protocols.grbl.status",
    "protocols.rows": "protocols.packets.rows",
    "protocols.servo": "protocols.packets.servo",
    "protocols.stepper": "protocols.packets.stepper",
    "resume": "jobs.resume",
    "retention": "system.retention",
    "settings": "system.settings",
    "storage": "system.storage",
    "supervisor": "system.supervisor",
    "waypoints": "jobs.waypoints",
}


def provide(path: str) -> bool:
    """If `path`, such as "inkstep.job", is an old one of an installed module, make it that."""
    new = ALIASES.get(path[8:]) if path.startswith("inkstep.") and path not in sys.modules else None
    if new == "system.small":  # what only a small board needs leaves an empty module
        new = "system"
    module = new and inkstep.load(new, True)
    if module:
        parent, _dot, child = path.rpartition(".")
        __import__(parent)
        sys.modules[path] = module
        setattr(sys.modules[parent], child, module)
    return bool(module)


class _Importer:
    """A finder and loader for CPython, which asks it once no file has been found."""

    def find_spec(self, name: str, *_: object) -> "ModuleSpec | None":
        from importlib.machinery import ModuleSpec

        package, _dot, old = name.partition(".")
        if package != "inkstep" or old not in ALIASES:
            return None
        return ModuleSpec(name, self, loader_state="inkstep." + ALIASES[old])  # type: ignore[arg-type]

    def create_module(self, spec: "ModuleSpec") -> None:
        """The usual empty module will do."""

    def exec_module(self, module: "ModuleType") -> None:
        """`import` returns whatever `sys.modules` holds afterwards."""
        assert module.__spec__
        new = module.__spec__.loader_state
        __import__(new)
        sys.modules[module.__name__] = sys.modules[new]


def install() -> None:
    sys.meta_path.append(_Importer())
