"""The map in the host package's docstring is complete, and imports follow it."""

import pkgutil
import re
from pathlib import Path

import inkstep_host
from test_import_direction import imports

HOST = Path(inkstep_host.__file__).parent
GROUPS = re.findall(r"^\w.*\n((?:    \w.*\n)+)", inkstep_host.__doc__, re.M)
LEVELS = {
    name: level
    for level, rows in enumerate(GROUPS)
    for names in re.findall(r"^    (.*?)  ", rows, re.M)
    for name in names.split(", ")
}


def test_the_map_names_every_module():
    assert set(LEVELS) == {each.name for each in pkgutil.iter_modules([HOST])} - {"__main__"}


def test_each_group_imports_only_from_those_above_it():
    wrong = [
        f"{path.relative_to(HOST)} imports {name}"
        for path in HOST.rglob("*.py")
        if (own := path.relative_to(HOST).parts[0].removesuffix(".py")) in LEVELS
        for name in imports(path)
        if name.startswith("inkstep_host.") and LEVELS[name.split(".")[1]] > LEVELS[own]
    ]
    assert wrong == []
