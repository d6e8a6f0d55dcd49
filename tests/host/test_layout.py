"""The host's imports follow the map in its docstring, and released module paths still import."""

import ast
import graphlib
import importlib
import importlib.util
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import inkstep_host
from inkstep_host.base.aliases import ALIASES

HOST = Path(inkstep_host.__file__).parent
FOLDERS = ["commands", "virtual", "board", "pictures", "convert", "machines", "base"]
MODULES = {
    ".".join(path.relative_to(HOST.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(HOST.rglob("*.py"))
}
# Every module of release 6659534.
RELEASED = Path(__file__).with_name("released_modules.txt").read_text().split()


def imports(module):
    """Every module that one imports: at its top, inside a function, or only for its types."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in MODULES or node.module == "inkstep_host" else node.module


def own_imports(module):
    return {name for name in imports(module) if name.startswith("inkstep_host.")}


def python(code, *arguments):
    """What `code` prints in a process that has imported nothing yet."""
    command = [sys.executable, "-W", "error::ImportWarning", "-c", code, *arguments]
    return subprocess.check_output(command, text=True)


def test_the_map_names_every_folder_and_nothing_is_loose():
    assert re.findall(r"^    (\w+)  ", inkstep_host.__doc__, re.M) == FOLDERS
    assert {each.name for each in pkgutil.iter_modules([HOST])} == {*FOLDERS, "__main__"}


def test_the_host_uses_no_alias():
    assert [(m, name) for m in MODULES for name in own_imports(m) if name not in MODULES] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = FOLDERS[FOLDERS.index(folder) :]
    wrong = [
        f"{module} imports {name}"
        for module in MODULES
        if module.split(".")[1:2] == [folder]
        for name in own_imports(module)
        if name.split(".")[1] not in allowed
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter({module: own_imports(module) for module in MODULES}).prepare()


def test_the_models_know_nothing_of_the_firmware():
    for module in MODULES:
        if module.startswith("inkstep_host.virtual"):
            assert not [name for name in imports(module) if name.split(".")[0] == "inkstep"], module


def runs_here(name):
    """The others are programs, or are for MicroPython."""
    return "onboard" not in name and not name.endswith("__main__")


def real_name(name):
    parts = name.split(".")
    return ".".join([parts[0], *(ALIASES.get(part, part) for part in parts[1:2]), *parts[2:]])


def test_every_released_path_is_found():
    for name in RELEASED:
        assert Path(importlib.util.find_spec(name).origin) == MODULES[real_name(name)]


@pytest.mark.parametrize("first", ["released", "real"])
def test_a_released_path_is_the_same_module_whichever_is_imported_first(first):
    pairs = [(name, real_name(name)) for name in RELEASED if runs_here(name)]
    code = f"""
import importlib, sys
for pair in {pairs}:
    importlib.import_module(pair[{first == "real"}])
for released, real in {pairs}:
    exec("import " + released)
    module = sys.modules[real]
    assert sys.modules[released] is module and eval(released) is module, released
    assert module.__name__ == module.__spec__.name == real, released
"""
    python(code)


def test_an_alias_replaces_no_name_in_its_package():
    """Importing `package.name` sets that attribute, even if it was a function."""
    names = [real_name(name) for name in RELEASED if runs_here(name) and real_name(name) != name]
    code = f"""
import importlib
for name in {names}:
    package, _, child = name.rpartition(".")
    module = importlib.import_module(name)
    assert getattr(importlib.import_module(package), child) is module, name
"""
    python(code)


@pytest.mark.parametrize(
    "code",
    [
        "from inkstep_host import boards, bundle; boards.load('pico'); bundle.flash",
        "from inkstep_host.readers import svg; import inkstep_host.convert.readers.svg as s; "
        "assert s is svg",
        "import inkstep_host.job; inkstep_host.job.Job; inkstep_host.errors.InkstepError",
        "from inkstep_host.placement import Transform",
        "import sys; from inkstep_host.cli import main; sys.exit(main(['--help']))",
    ],
)
def test_each_way_to_import_an_alias(code):
    python(code)


def test_aliases_are_loaded_only_when_asked_for():
    loaded = python("import sys, inkstep_host; print(*sys.modules)").split()
    assert {name for name in loaded if name.startswith("inkstep_host.")} == {
        "inkstep_host.base",
        "inkstep_host.base.aliases",
    }


def test_no_alias_hides_a_folder_and_none_is_made_up():
    assert not set(ALIASES) & set(FOLDERS)
    assert not hasattr(inkstep_host, "nothing")
    for name in ("inkstep_host.nothing", "inkstep_host.readers.nothing", "inkstep_host.job.Job"):
        with pytest.raises(ModuleNotFoundError, match=re.escape(name)):
            importlib.import_module(name)
