"""The machine files that this user has installed, whose plug-ins may therefore be run here.

A board records which file it was installed from. That alone must not get a program run.
"""

import contextlib
import json
from pathlib import Path

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import write_output
from inkstep_host.machines import fields
from inkstep_host.machines.fields import Table

_FORMAT = 1
_KEPT = 100


def _record() -> Path:
    return resources.state_folder() / "machines.json"


def _paths() -> list[str]:
    try:
        record = json.loads(_record().read_bytes())
        return list(record["paths"]) if record["format"] == _FORMAT else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def remember(name: str) -> None:
    """The user has named this machine file."""
    path = str(Path(name).resolve())
    paths = [each for each in _paths() if each != path][1 - _KEPT :] + [path]  # noqa: RUF005
    with contextlib.suppress(OSError, InkstepError):  # then --machine must be given each time
        _record().parent.mkdir(parents=True, exist_ok=True)
        write_output(_record(), json.dumps({"format": _FORMAT, "paths": paths}).encode())


def is_known(name: str) -> bool:
    return Path(name).is_file() and str(Path(name).resolve()) in _paths()


def require(name: str) -> None:
    """Refuse a machine that a board has named, if loading it would run unknown plug-ins."""
    path = fields.find_file(name, resources.MACHINES, "machine")
    if fields.read_toml(path).get("plugins") and not is_known(name):
        raise InkstepError(
            f"the board names {path}, whose plug-ins are programs: to run them, give that file "
            "with --machine"
        )


def with_plugins(config: Table, named: Table | None) -> Table:
    """A board's configuration, with the plug-ins of the machine that was `named` or installed."""
    source = (config.get("source") or [""])[0]
    if not named and config.get("plugins") and is_known(source):
        named = machines.load(source)
    return config | {"plugins": named.get("plugins", [])} if named else config
