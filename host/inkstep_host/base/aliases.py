"""Keeps the module paths of earlier releases importing, each as the very module that it names."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "inkstep_host"

# Released path -> where the module is. A package's row covers all that is inside it.
ALIASES = {
    "arcs": "convert.arcs",
    "board_files": "board.board_files",
    "boards": "machines.boards",
    "bundle": "board.bundle",
    "calibration": "convert.calibration",
    "chart": "pictures.chart",
    "chips": "machines.chips",
    "cli": "commands.cli",
    "drawing": "base.drawing",
    "emulator": "virtual.emulator",
    "errors": "base.errors",
    "files": "base.files",
    "installer": "board.installer",
    "job": "convert.job",
    "joints": "machines.joints",
    "link": "board.link",
    "marks": "base.marks",
    "ordering": "convert.ordering",
    "picture": "pictures.picture",
    "pipeline": "convert.pipeline",
    "placement": "convert.placement",
    "plan": "machines.plan",
    "raster": "convert.raster",
    "readers": "convert.readers",
    "resources": "base.resources",
    "selftest": "board.selftest",
    "sender": "board.sender",
    "serial_ports": "board.serial_ports",
    "settings": "convert.settings",
    "simulation": "virtual.simulation",
    "target": "board.target",
    "units": "base.units",
    "uploader": "board.uploader",
    "waypoints": "convert.waypoints",
    "workpiece": "convert.workpiece",
    "writer": "convert.writer",
}


def install() -> None:
    """Go ahead of Python's own finders, which would load a package's files a second time."""
    sys.meta_path.insert(0, _Importer())


def attribute(name: str) -> ModuleType:
    """The package's `__getattr__`: `inkstep_host.errors` needs no import of its own."""
    if name not in ALIASES:
        raise AttributeError(f"module {_PACKAGE!r} has no attribute {name!r}")
    return importlib.import_module(f"{_PACKAGE}.{name}")


def _real_name(name: str) -> str | None:
    package, _, path = name.partition(".")
    first, dot, rest = path.partition(".")
    if package != _PACKAGE or first not in ALIASES:
        return None
    return f"{package}.{ALIASES[first]}{dot}{rest}"


class _Importer:
    """A finder and loader that answers an alias with the real module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        real_name = _real_name(name)
        real = importlib.util.find_spec(real_name) if real_name else None
        if real is None:
            return None
        alias = ModuleSpec(name, self, origin=real.origin, loader_state=real)  # type: ignore[arg-type]
        alias.submodule_search_locations = real.submodule_search_locations
        return alias

    def create_module(self, alias: ModuleSpec) -> ModuleType:
        module = importlib.import_module(alias.loader_state.name)
        alias.loader_state = module.__spec__
        return module

    def exec_module(self, module: ModuleType) -> None:
        """Python has just given the module the alias's spec. Give it back its own."""
        assert module.__spec__
        module.__spec__ = module.__spec__.loader_state
