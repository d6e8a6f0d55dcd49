"""Works out which firmware modules a machine needs, by reading their source."""

import ast
import functools
from collections.abc import Iterator
from pathlib import Path

from inkstep.system.aliases import ALIASES
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.machines import plugins
from inkstep_host.machines.fields import Table

SMALL = "system.small"
ENGINE = "inkstep_engine"
FAST_PATHS = "the engine's fast paths"
_HOOKS = (
    *("hooks", "motion.hooked", "gcode.own", "system.hooked", "system.plugins"),
    *("system.lookout", "system.broken", "system.guide"),
)
# What a machine can draw without, in the order that a small board gives it up.
OPTIONAL = {
    "the position across a soft reset": ("system.retention",),
    "resuming jobs": ("jobs.checkpoint", "jobs.resume"),
    "the record of checked files": ("jobs.checked",),
    "Grbl's overrides": ("motion.overrides",),
    "merging tiny lines": ("motion.merge",),
    "reload()": ("system.live", "system.loading", "system.mounted", "system.aliases", *_HOOKS),
    "other kinematics": ("motion.curved",),
    "backlash": ("motion.backlash",),
    "manual moves": ("manual",),
    "splines": ("motion.spline", "jobs.waypoints"),
    FAST_PATHS: (),  # no module: the engine has smaller builds
    "the button": ("protocols.button",),
    "Grbl's $ settings": ("protocols.grbl.settings",),
}
# A small heap drops these after each use.
PASSING = (
    "system.settings",
    "system.storage",
    "system.assembly",
    "jobs.waypoints",
    "motion.spline",
    "motion.homing",
    "ports.rp2_program",
    "protocols.grbl.commands",
    "protocols.grbl.settings",
)
_FAMILIES = ("rp2040", "rp2350", "rp2", "stm32", "virtual")


@functools.cache
def sources() -> dict[str, Path]:
    """Every firmware module by its name within the package, such as "motion.planner"."""
    found = {}
    for path in sorted(resources.FIRMWARE.rglob("*.py")):
        words = path.relative_to(resources.FIRMWARE).with_suffix("").parts
        if words[0] != "startup":
            found[".".join(word for word in words if word != "__init__")] = path
    return found


def moved() -> dict[str, str]:
    """Each released module path that has no file now, and the module that it stands for."""
    return {old: new for old, new in ALIASES.items() if old not in sources() and new in sources()}


def current(name: str) -> str:
    """A module's present name, given that or a released one."""
    return moved().get(name, name)


def natives(architecture: str, build: str = "") -> dict[str, Path]:
    """The native modules for "armv6m" or "x64", by import name. Some have a smaller `build`."""
    folders = [architecture, f"{architecture}-{build}"]
    paths = (path for name in folders for path in sorted((resources.PREBUILT / name).glob("*.mpy")))
    return {path.stem: path for path in paths}


def left_out(without: int) -> list[str]:
    """The modules of the first `without` of OPTIONAL."""
    return [name for names in list(OPTIONAL.values())[:without] for name in names]


def by_packets(config: Table) -> bool:
    """Whether a machine is driven by packets, and so may never run a job."""
    return any(each["type"] not in ("button", "grbl") for each in config["protocols"])


def needed(
    config: Table, chip: str, without: int = 0, jobs: bool = True
) -> tuple[list[str], set[str]]:
    """A machine's modules on a chip, and every other name they use, native modules among them.

    The first `without` of OPTIONAL are left out, unless a part of the machine asks for them.
    Likewise job files, if not `jobs`.
    """
    wanted = [""]
    for part, options in machines.parts_of(config):
        wanted += map(current, [f"{part.kind}.{part.type}", *part.modules(options)])
    for plugin in plugins.of(config):
        imported, loaded, _ = _references(plugin.path)
        wanted += map(current, imported | loaded)
    # The core names these, but loads them only for a machine that has a use for them.
    used = dict.fromkeys(left_out(without), False)
    used |= {"motion.homing": bool(config["homing"]), "protocols": bool(config["protocols"])}
    used["jobs.runner"] = jobs or not by_packets(config)
    used["ports.streams"] = any(each.get("on") for each in config["protocols"])
    if any(motor["backlash"] for motor in config["motors"]):
        wanted.append("motion.backlash")
    if used.get("manual", True):  # only people load it
        wanted.append("manual")
    chosen: set[str] = set()
    others = {ENGINE}
    while wanted:
        name = wanted.pop()
        if name in chosen or name not in sources() or not _runs_on(name, chip):
            continue
        chosen.add(name)
        imported, loaded, words = _references(sources()[name])
        others |= words
        wanted += [name.rpartition(".")[0], *imported]
        feature = next((names for names in OPTIONAL.values() if name in names), ())
        wanted += [each for each in loaded if used.get(each, True) or each in feature]
    return sorted(chosen), others


def resident(config: Table, chip: str, jobs: bool = True) -> list[str]:
    """The modules that a small board keeps loaded, each after those that it imports."""
    apart = {"", "compat", "errors", *PASSING}
    names = needed(config, chip, len(OPTIONAL), jobs)[0]
    found: list[str] = []

    def add(name: str) -> None:
        if name in names and name not in apart:
            apart.add(name)
            for each in (name.rpartition(".")[0], *sorted(_references(sources()[name])[0])):
                add(each)
            if has_code(sources()[name].read_text(encoding="utf-8")):
                found.append(name)

    for name in names:
        add(name)
    return found


def imports(name: str) -> set[str]:
    """What a module imports as it is loaded, and so holds on to."""
    return _references(sources()[name])[0]


def has_code(source: str) -> bool:
    tree = ast.parse(source)
    return len(tree.body) > bool(ast.get_docstring(tree))


def _runs_on(name: str, chip: str) -> bool:
    family = next((each for each in _FAMILIES if name.startswith("ports." + each)), "")
    return chip.startswith(family)


@functools.cache
def _references(path: Path) -> tuple[set[str], set[str], set[str]]:
    """What a module needs of the package at once, what it may need later, and all its names."""
    tree = ast.parse(path.read_bytes())
    late = {*late_imports(tree), *(node for node in ast.walk(tree) if _is_conditional(node))}
    late |= {node for block in list(late) for node in ast.walk(block)}
    at_once: set[str] = set()
    later: set[str] = set()
    words: set[str] = set()
    for node in _executed(tree):
        names = later if node in late else at_once
        match node:
            case ast.Import():
                names |= {alias.name for alias in node.names}
            case ast.ImportFrom(str(module)):
                names |= {module, *(f"{module}.{alias.name}" for alias in node.names)}
            case ast.Constant(str(word)):
                words.add(word)
            case ast.Call(function) if ast.unparse(function) in ("load", "inkstep.load"):
                quoted = (each for each in ast.walk(node) if isinstance(each, ast.Constant))
                later |= {f"inkstep.{each.value!s}" for each in quoted}
    return _ours(at_once), _ours(later), words | at_once | later


def _ours(names: set[str]) -> set[str]:
    return {name.removeprefix("inkstep.") for name in names if name.startswith("inkstep.")}


def _is_conditional(node: ast.AST) -> bool:
    return isinstance(node, (ast.If, ast.Try))


def late_imports(tree: ast.AST) -> set[ast.Import | ast.ImportFrom]:
    """The imports inside functions."""
    functions = (node for node in _executed(tree) if isinstance(node, ast.FunctionDef))
    nodes = (node for function in functions for node in _executed(function))
    return {node for node in nodes if isinstance(node, (ast.Import, ast.ImportFrom))}


def is_type_checking(node: ast.AST) -> bool:
    """Whether `node` is an `if TYPE_CHECKING:` with no `else`."""
    simple = isinstance(node, ast.If) and not node.orelse
    return simple and ast.unparse(node.test) == "TYPE_CHECKING"  # type: ignore[attr-defined]


def _executed(node: ast.AST) -> Iterator[ast.AST]:
    if not is_type_checking(node):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _executed(child)
