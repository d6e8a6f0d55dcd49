"""Imports point one way: from protocols down to ports, and from the host to the firmware."""

import ast
import graphlib
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parent.parent
FIRMWARE = CHECKOUT / "device" / "inkstep"

# A part of the firmware may import its own layer and those before it.
LAYERS = [
    {
        "compat",
        "errors",
        "system.aliases",
        "system.loading",
        "system.small",
        "system.storage",
        "system.settings",
    },
    {"ports", "kinematics", "hooks"},
    {"motion"},
    {"system.supervisor", "system.retention", "system.lookout", "motors", "tools", "sensors"},
    {"system.assembly", "system.plugins", "system.hooked", "machine"},
    {"gcode"},
    {"jobs", "manual", "tuning"},
    {"protocols"},
    {"system.live", "system.mounted", "system.broken", "system.guide", "startup"},
]
# These are what a user calls. Their functions may import the feature that they are asked for.
FRONTS = ("", "machine")
# Modules that stock MicroPython has on all three chips or on the port that uses them.
STOCK = {
    "array",
    "binascii",
    "builtins",
    "cmath",
    "deflate",
    "errno",
    "gc",
    "io",
    "json",
    "machine",
    "math",
}
STOCK |= {
    "micropython",
    "os",
    "pyb",
    "rp2",
    "select",
    "stm",
    "struct",
    "sys",
    "time",
    "uctypes",
    "vfs",
}


def name_of(path):
    words = path.relative_to(FIRMWARE).with_suffix("").parts
    return ".".join(word for word in words if word != "__init__")


MODULES = {name_of(path): path for path in sorted(FIRMWARE.rglob("*.py"))}


def executed(module, in_functions=True):
    """A module's syntax nodes, leaving out `if TYPE_CHECKING`."""
    pending = [ast.parse(MODULES[module].read_text(encoding="utf-8"))]
    while pending:
        yield (node := pending.pop())
        typing = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        if not typing and (in_functions or not isinstance(node, ast.FunctionDef)):
            pending += ast.iter_child_nodes(node)


def imports(module, in_functions=True):
    for node in executed(module, in_functions):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def firmware_imports(module, in_functions=True):
    """The firmware modules that one imports, other than the package itself."""
    names = (name[8:] for name in imports(module, in_functions) if name.startswith("inkstep."))
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} - {""}


def layer(module):
    for number, parts in enumerate(LAYERS):
        if module in parts or module.partition(".")[0] in parts:
            return number
    assert module in ("", "system"), f"{module} is in no layer"
    return 0


@pytest.mark.parametrize("module", MODULES)
def test_firmware_imports_only_stock_modules_and_lower_layers(module):
    for name in firmware_imports(module, in_functions=module not in FRONTS):
        assert name in MODULES, f"imports {name}, which is gone or an old path"
        # A port shares the engine's words; that module imports nothing.
        assert name == "motion.engine" or layer(name) <= layer(module), f"imports {name}"
    for package in {name.partition(".")[0] for name in imports(module)}:
        native = package.startswith("inkstep_") and package != "inkstep_host"
        for_cpython = module == "system.aliases"
        assert package in STOCK or package == "inkstep" or native or for_cpython, package


def test_firmware_modules_import_each_other_in_no_circle():
    """Imports inside functions count too."""
    graph = {module: firmware_imports(module) for module in MODULES}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("motion.engine") < order.index("machine")


def test_only_the_bundler_brings_in_the_small_boards_module():
    assert [module for module in MODULES if "system.small" in firmware_imports(module)] == []
