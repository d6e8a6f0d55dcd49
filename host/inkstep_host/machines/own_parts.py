"""The kinematics, sensors and tools that plug-ins define, as a machine file names them.

Such a part's table gets the key `plugin`, with its type, and `pins`. A tool's `type` becomes "pen"
or "laser", which says how drawings are converted for it, and which safety rules hold.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from inkstep_host.machines import fields, plugins
from inkstep_host.machines.fields import REQUIRED, Field, Invalid, Table
from inkstep_host.machines.parts import Part, catalogue

Classes = dict[tuple[str, str], Any]
_KINDS = {"kinematics": "kinematics", "sensor": "sensors", "tool": "tools"}
_JOBS = ("input", "output", "pwm", "adc", "tool")


def defined() -> Classes:
    """By kind and type, as in the catalogue. The plug-ins must be running."""
    from inkstep import hooks

    return {(_KINDS[h.kind], h.key): h.function for h in hooks.defined if h.kind in _KINDS}


def class_of(config: Mapping[str, Any], kind: str, options: Table) -> Any:
    """The class of a part that came from a plug-in, or None if that is not here."""
    with plugins.running(config):
        return defined().get((kind, options["plugin"]))


def built_on(kind: str, own: Any) -> Part | None:
    """The built-in part whose class this one extends."""
    names = (base.__module__.rpartition(".") for base in getattr(own, "__mro__", ()))
    types = (name for package, _, name in names if package == f"inkstep.{kind}")
    return next((catalogue()[kind, name] for name in types if (kind, name) in catalogue()), None)


def check(kind: str, own: Any, given: Table, shared: Mapping[str, Field], where: str) -> Table:
    """A part's table with its defaults. One that declares no `keys` takes any."""
    name, base = given["type"], built_on(kind, own)
    known = {"type": fields.text(), **shared, **(base.fields if base else {})}
    declared = getattr(own, "keys", None)
    if declared is None:
        declared = {key: given[key] for key in given if key not in known}
    if taken := {"plugin", "pins"} & declared.keys():
        raise Invalid(f"{where}{min(taken)} is not a name that a plug-in's key can have")
    known |= {key: like(default) for key, default in declared.items()}
    options = fields.check(given, known, where)
    pins = (base.pins(options) if base else {}) | dict(getattr(own, "pins", {}))
    for role, job in getattr(own, "pins", {}).items():
        if job not in _JOBS:
            raise Invalid(f"{name}'s pin {role} must be one of {', '.join(_JOBS)}, not {job!r}")
    if kind == "tools":
        options["type"] = base.type if base else "pen"
    return options | {"plugin": name, "pins": pins}


def like(default: Any) -> Field:
    """A key whose value must be of the kind of its default. With None it must be given."""
    if isinstance(default, bool):
        return fields.flag(default)
    if fields.is_number(default):
        return fields.number(default, -1e9, 1e9)
    if isinstance(default, str):
        return fields.text(default)
    return Field(REQUIRED if default is None else default, is_plain, "a number, text or a list")


def is_plain(value: object) -> bool:
    """Whether a board can be given it. TOML also has dates."""
    try:
        return bool(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return False


def part(kind: str, options: Table) -> Part:
    """What the host needs to know of a part that `check` has passed."""
    base = catalogue().get((kind, options["type"])) if kind == "tools" else None
    return replace(
        base or Part(kind, options["type"]),
        pins=lambda options: options["pins"],
        modules=lambda options: ["motion.curved"] * (kind == "kinematics"),
    )
