"""Works out which firmware modules a machine needs, by reading their source."""

import ast
import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

from inkstep import memory
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.machines.fields import Table

FAST_PATHS = "the engine's fast paths"
# What a machine can draw without, in the order that a small board gives it up.
OPTIONAL = {
    "the position across a soft reset": ("retention",),
    "resuming jobs": ("checkpoint", "resume"),
    "Grbl's overrides": ("motion.overrides",),
    "merging tiny lines": ("gcode.chords", "motion.runs", "holes"),
    "reload()": ("live",),
    "other kinematics": ("motion.curved",),
    "backlash": ("motion.backlash",),
    "manual moves": ("manual",),
    "splines": ("motion.spline", "waypoints"),
    FAST_PATHS: (),  # no module: the engine has a second build
    "the button": ("protocols.button",),
    "Grbl's $ settings": ("protocols.grbl_settings",),
}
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


def natives(architecture: str, small: bool = False) -> dict[str, Path]:
    """The native modules for "armv6m" or "x64", by import name. Some have a `small` build."""
    folders = [architecture, *[f"{architecture}-small"] * small]
    paths = (path for name in folders for path in sorted((resources.PREBUILT / name).glob("*.mpy")))
    return {path.stem: path for path in paths}


def left_out(without: int) -> list[str]:
    """The modules of the first `without` of OPTIONAL."""
    return [name for names in list(OPTIONAL.values())[:without] for name in names]


def needed(config: Table, chip: str, without: int = 0) -> tuple[list[str], set[str]]:
    """A machine's modules on a chip, and every other name they use, native modules among them.

    The first `without` of OPTIONAL are left out, unless a part of the machine asks for them.
    """
    wanted = [""]
    for part, options in machines.parts_of(config):
        wanted += [f"{part.kind}.{part.type}", *part.modules(options)]
    # The core names these, but loads them only for a machine that has a use for them.
    used = dict.fromkeys(left_out(without), False)
    used |= {"motion.homing": bool(config["homing"]), "protocols": bool(config["protocols"])}
    used["ports.streams"] = any(each.get("on") for each in config["protocols"])
    if any(motor["backlash"] for motor in config["motors"]):
        wanted.append("motion.backlash")
    if used.get("manual", True):  # only people load it
        wanted.append("manual")
    chosen: set[str] = set()
    others = {"inkstep_engine"}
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


def resident(config: Table, chip: str) -> list[str]:
    """The modules that a small board keeps loaded, each after those that it imports."""
    apart = {"", "memory", "importer", "compat", "errors", *memory.PASSING.split()}
    names = needed(config, chip, len(OPTIONAL))[0]
    found: list[str] = []

    def add(name: str) -> None:
        if name in names and name not in apart:
            apart.add(name)
            for each in (name.rpartition(".")[0], *sorted(_references(sources()[name])[0])):
                add(each)
            found.append(name)

    # A machine that is driven by packets may never run a job.
    jobs = all(each["type"] in ("button", "grbl") for each in config["protocols"])
    for name in names:
        if jobs or name.partition(".")[0] not in ("job", "gcode"):
            add(name)
    return found


def _runs_on(name: str, chip: str) -> bool:
    family = next((each for each in _FAMILIES if name.startswith("ports." + each)), "")
    return chip.startswith(family)


@functools.cache
def _references(path: Path) -> tuple[set[str], set[str], set[str]]:
    """What a module imports from the package, what it may `load`, and all its other names."""
    nodes = list(_executed(ast.parse(path.read_bytes())))
    words = set(_strings(nodes))
    imported, loaded = set(), set()
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("load", "inkstep.load"):
            for text in _strings(ast.walk(node)):
                # load("ports." + name): the name may be any of the module's strings.
                loaded |= {text + word for word in words} if text.endswith(".") else {text}
    ours = {name.removeprefix("inkstep.") for name in imported if name.startswith("inkstep.")}
    return ours, loaded, words | imported


def _strings(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def is_type_checking(node: ast.AST) -> bool:
    """Whether `node` is an `if TYPE_CHECKING:` with no `else`."""
    simple = isinstance(node, ast.If) and not node.orelse
    return simple and ast.unparse(node.test) == "TYPE_CHECKING"  # type: ignore[attr-defined]


def _executed(node: ast.AST) -> Iterator[ast.AST]:
    if not is_type_checking(node):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _executed(child)
