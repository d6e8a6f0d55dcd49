"""Imports point one way: from protocols down to ports, and from the host to the firmware."""

import ast
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parent.parent
FIRMWARE = CHECKOUT / "device" / "inkstep"

# A part of the firmware may import its own layer and those before it.
LAYERS = [
    {"compat", "errors", "holes", "memory", "storage", "settings"},
    {"ports", "kinematics"},
    {"motion"},
    {"supervisor", "motors", "tools", "sensors"},
    {"assembly", "machine"},
    {"gcode"},
]
# Modules that stock MicroPython has on all three chips or on the port that uses them.
STOCK = {"array", "binascii", "deflate", "errno", "gc", "io", "json", "machine", "math"}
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


def imports(path):
    """The modules that a file imports when it runs, which leaves out `if TYPE_CHECKING`."""
    pending = [ast.parse(path.read_text(encoding="utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)


def layer(part):
    """Jobs come after G-code, and protocols last."""
    known = (number for number, parts in enumerate(LAYERS) if part in parts)
    return next(known, len(LAYERS) + (part in ("protocols", "startup")))


@pytest.mark.parametrize(
    "path", sorted(FIRMWARE.rglob("*.py")), ids=lambda p: str(p.relative_to(FIRMWARE))
)
def test_firmware_imports_only_stock_modules_and_lower_layers(path):
    own = path.relative_to(FIRMWARE).parts[0].removesuffix(".py")
    for name in imports(path):
        package, part, *_ = [*name.split("."), "compat"]
        if name.startswith("inkstep.motion.engine."):
            continue  # the engine's words, which a port shares with it; that module imports nothing
        if package == "inkstep":
            is_module = (FIRMWARE / part).is_dir() or (FIRMWARE / f"{part}.py").exists()
            assert not is_module or layer(part) <= layer(own), f"imports {name}"
        else:
            assert package in STOCK or package.startswith("inkstep_"), f"imports {name}"
            assert package != "inkstep_host"
