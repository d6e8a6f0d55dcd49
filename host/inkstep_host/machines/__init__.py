"""Machine and board files, chips, and the firmware's planner run here.

This module reads a machine file's TOML, checks it, and fills in the defaults.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.machines import fields, own_parts, plugins
from inkstep_host.machines.fields import Field, Invalid, Table, choice, flag, number, positive
from inkstep_host.machines.model import check_model
from inkstep_host.machines.parts import Part, Pins, catalogue, switch_fields

FORMAT = 1

_MACHINE = {
    "format": choice([FORMAT], FORMAT),
    "name": fields.text(),
    "work_area": fields.numbers(4),
    "window": fields.numbers(4, None),
    "start": fields.numbers(2, [0, 0]),
    "max_speed": positive(high=10_000),
    "draw_speed": positive(None),
    "acceleration": positive(),
    "junction_deviation": number(0.01, 0, 10),
    "chord_tolerance": number(None, 0, 0.1),
    "lookahead": choice((16, 32, 64, 128, 256, 512), 128),
    "step_pulse_us": number(2.5, 0.5, 50),
    "direction_setup_us": number(5, 0, 200),
    "enable_active_low": flag(True),
    "idle_timeout_s": number(60, 0, 100_000),
    "soft_limits": flag(True),
    "hard_limits": flag(True),
    "homing_required": flag(False),
    "home_each_job": flag(False),
    "checkpoint_s": number(30, 0, 100_000),
    "kinematics": fields.table({"type": "cartesian"}),
    "motors": fields.tables(),
    "homing": fields.tables([]),
    "tool": fields.table({"type": "none"}),
    "sensors": fields.tables([]),
    "protocols": fields.tables([]),
    "pins": fields.table({}),
    "model": fields.table({}),
}
_PLUGINS = {
    "plugins": Field(
        [],
        lambda value: isinstance(value, list) and all(isinstance(each, str) for each in value),
        'a list of files, such as ["mine.py"]',
    )
}
_PLUGIN_TABLE = Field(
    None, lambda value: isinstance(value, dict) and own_parts.is_plain(value), "a [table]"
)
_MOTOR = {
    "name": fields.text(),
    "steps_per_mm": positive(None),
    "steps_per_degree": positive(None),
    "invert": flag(False),
    "backlash": number(0, 0, 100),
    "max_speed": number(0, 0),
    "acceleration": number(0, 0),
}
_TOOL = {"max_power": positive(1000, 65535)}
_HOMING = {
    "axis": choice("xy"),
    "direction": choice((-1, 1), -1),
    "position": number(0),
    "travel": positive(),
    "speed": positive(30),
    "pull_off": positive(2),
    **switch_fields(debounce_ms=8),
}


def load(name: str | Path, **changes: object) -> Table:
    """The built-in machine or the file called `name`. `changes` replace its top-level keys."""
    path = fields.find_file(name, resources.MACHINES, "machine")
    try:
        return validate({"name": path.stem, **fields.read_toml(path), **changes}, path.parent)
    except Invalid as error:
        raise InkstepError(f"{path}: {error}") from None


def validate(given: Mapping[str, Any], folder: Path = Path()) -> Table:
    """This runs the plug-ins that are named, which are in `folder`."""
    if isinstance(version := given.get("format"), int) and version > FORMAT:
        raise Invalid(f"format {version} is from a newer inkstep")
    rest = dict(given)
    names = fields.check({"plugins": rest.pop("plugins", [])}, _PLUGINS)["plugins"]
    if not names:
        return _validate(rest, {})
    found = plugins.read(names, folder)
    tables = {p.stem: rest.pop(p.stem) for p in found if p.stem in rest.keys() - _MACHINE.keys()}
    fields.check(tables, dict.fromkeys(tables, _PLUGIN_TABLE))
    extra = {"plugins": found, "plugin_tables": tables}
    with plugins.running(extra):
        from inkstep import hooks

        config = _validate(rest, own_parts.defined()) | extra
        config["codes"] = [hook.key for hook in hooks.of("code")]
        config["own_homing"] = bool(hooks.of("homing"))
    # A plug-in need not declare its pins, if the machine file has them.
    sources, taken = "".join(plugin.source for plugin in found), pin_roles(config)
    used = (
        role for role in config["pins"] if re.search(rf"""["']{re.escape(role)}["']""", sources)
    )
    config["plugin_pins"] = {role: "gpio" for role in used if role not in taken}
    if config["tool"].get("pins") == {} and not config["plugin_pins"]:
        config["tool"]["pins"] = {"pen": "tool"}
    return config


def _validate(given: Mapping[str, Any], own: own_parts.Classes) -> Table:
    config = copy.deepcopy(fields.check(given, _MACHINE))
    config["window"] = config["window"] or list(config["work_area"])
    config["draw_speed"] = config["draw_speed"] or config["max_speed"]
    for key in ("work_area", "window"):
        xmin, ymin, xmax, ymax = config[key]
        if xmin >= xmax or ymin >= ymax:
            raise Invalid(f"{key} must be [xmin, ymin, xmax, ymax], each max above its min")
    check_model(config["model"])

    if len(config["motors"]) != 2:
        raise Invalid("there must be two [[motors]]")
    config["motors"] = [_motor(*pair) for pair in zip("xy", config["motors"], strict=True)]
    if config["chord_tolerance"] is None:  # a quarter of a step
        finest = max(motor["steps_per_unit"] for motor in config["motors"])
        config["chord_tolerance"] = round(min(0.01, 0.25 / finest), 5)
    config["homing"] = [fields.check(axis, _HOMING, "homing.") for axis in config["homing"]]
    if config["homing"] and sorted(axis["axis"] for axis in config["homing"]) != ["x", "y"]:
        raise Invalid('[[homing]] must come once with axis = "x" and once with "y", or not at all')
    config["kinematics"] = _part("kinematics", "kinematics", config["kinematics"], None, own)
    config["tool"] = _part("tools", "tool", config["tool"], _TOOL, own)
    for kind, shared in (("sensors", None), ("protocols", {"optional": flag(False)})):
        config[kind] = [_part(kind, kind, options, shared, own) for options in config[kind]]
    for stream in ("usb", "uart"):
        if sum(protocol.get("on") == stream for protocol in config["protocols"]) > 1:
            raise Invalid(f"only one of the [[protocols]] can be on {stream}")
    for part, options in parts_of(config):
        part.finish(options, config)
    return config


def parts_of(config: Table) -> Iterator[tuple[Part, Table]]:
    """Each part of a checked machine, with its options."""
    named = [("kinematics", config["kinematics"]), ("tools", config["tool"])]
    named += [(kind, each) for kind in ("motors", "sensors", "protocols") for each in config[kind]]
    for kind, options in named:
        own = "plugin" in options
        yield own_parts.part(kind, options) if own else catalogue()[kind, options["type"]], options


def pin_roles(config: Table) -> Pins:
    """The pins that a machine needs, and what each must be able to do."""
    roles = {f"{axis['axis']}_switch": "input" for axis in config["homing"]}
    for part, options in parts_of(config):
        roles.update(part.pins(options))
    return roles | config.get("plugin_pins", {})


def _part(
    kind: str, key: str, given: Table, shared: Mapping[str, Field] | None, own: own_parts.Classes
) -> Table:
    type_field = {"type": choice(sorted({name for of, name in [*catalogue(), *own] if of == kind}))}
    fields.check({name: given[name] for name in given if name == "type"}, type_field, key + ".")
    if defined := own.get((kind, given["type"])):
        return copy.deepcopy(own_parts.check(kind, defined, given, shared or {}, key + "."))
    known = {**type_field, **(shared or {}), **catalogue()[kind, given["type"]].fields}
    return copy.deepcopy(fields.check(given, known, key + "."))


def _motor(name: str, given: Table) -> Table:
    motor = _part("motors", "motors", {"name": name, "type": "stepdir", **given}, _MOTOR, {})
    if motor["name"] != name:
        raise Invalid('the first of the [[motors]] is "x" and the second is "y"')
    per_mm, per_degree = motor.pop("steps_per_mm"), motor.pop("steps_per_degree")
    if bool(per_mm) == bool(per_degree):
        raise Invalid(f"motor {name} needs either steps_per_mm or steps_per_degree")
    motor["steps_per_unit"] = per_mm or per_degree
    return motor
