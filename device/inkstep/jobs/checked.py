"""Remembers which files have passed the check, so that an unchanged one is not read through again.

A record holds for one set of limits. If a file's moves depend on where it starts, as relative ones
do, it holds only for that start. The limits act on a running job whatever is recorded here.
"""

import binascii
import sys

import inkstep
from inkstep.compat import TYPE_CHECKING, const
from inkstep.ports.console import say
from inkstep.system import storage

if TYPE_CHECKING:
    from inkstep.machine import Machine

_FILE = "checked.json"
_FORMAT = const(1)
_MOST = const(32)


def _key(machine: "Machine", crc: str, adrift: bool) -> int:
    config, (x, y) = machine.config, machine.target
    facts = inkstep.__version__, machine.paths.bounds, config["start"], config["tool"]["type"]
    start = "%.3f %.3f" % (x, y) if adrift else ""
    return binascii.crc32(repr((crc, facts, sorted(config["kinematics"].items()), start)).encode())


def _load() -> "list[int]":
    record = storage.read(_FILE, say)
    try:
        return list(record["passed"]) if record["format"] == _FORMAT else []
    except (KeyError, TypeError):  # there is none, or it is not ours
        return []


def _hooked() -> bool:
    """Whether hooks have a say in what passes. They may change at any time, so no record holds."""
    hooks = sys.modules.get("inkstep.hooks")
    return (
        any(hooks.of(kind) for kind in ("path", "speed", "code", "kinematics")) if hooks else False
    )


def passed(machine: "Machine", crc: str) -> bool:
    keys = _load()
    known = _key(machine, crc, False) in keys or _key(machine, crc, True) in keys
    return known and not _hooked()


def note(machine: "Machine", crc: str, adrift: bool) -> None:
    """Record that the file with this fingerprint passes, if the flash can be written now."""
    if machine.engine.done() and not _hooked():
        keys = _load()[1 - _MOST :] + [_key(machine, crc, adrift)]
        try:
            storage.write(_FILE, {"format": _FORMAT, "passed": keys})
        except OSError:
            pass  # a full board checks each time
