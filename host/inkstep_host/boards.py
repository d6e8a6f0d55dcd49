"""Board files: which pin does which job."""

from pathlib import Path

from inkstep_host import machines, resources
from inkstep_host.errors import InkstepError
from inkstep_host.machines import fields
from inkstep_host.machines.fields import Table


def load(name: str | Path) -> Table:
    return fields.read_toml(fields.find_file(name, resources.BOARDS, "board"))


def wire(config: Table, board: Table) -> Table:
    """The machine on this board: the contents of machine.json."""
    available = {**board["pins"], **config["pins"]}
    pins = {}
    for role in machines.pin_roles(config):
        if role not in available:
            raise InkstepError(f"the board has no pin for {role}")
        pins[role] = available[role]
    installed = {key: value for key, value in config.items() if key != "model"}
    return {**installed, "pins": pins, "uart": board["uart"]}
