"""The machine's configuration: machine.json from the host, plus what `save()` kept."""

import json

import inkstep
from inkstep.compat import TYPE_CHECKING, const
from inkstep.errors import MachineError
from inkstep.system import storage

if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]

_FORMAT = const(1)
_FILE = "settings.json"
_POSITIVE = ("max_speed", "acceleration", "draw_speed", "steps_per_unit", "step_pulse_us")
_FIXED = ("format", "name", "lookahead", "pins", "uart", "protocols", "plugins", "plugin_tables")
_SIGNED = ("work_area", "window", "start", "position", "direction", "kinematics")


def _installed() -> "Config":
    try:
        with open(inkstep.ROOT + "machine.json", "rb") as file:
            config = json.load(file)
    except (OSError, ValueError):
        raise MachineError("machine.json is missing or damaged: run `inkstep install`")
    if config["format"] > _FORMAT:
        raise MachineError("machine.json is from a newer inkstep: run `inkstep install`")
    return config


def load() -> "Config":
    config = _installed()
    saved = storage.read(_FILE)
    if saved:
        try:
            if saved["format"] > _FORMAT or saved["machine"] != config["name"]:
                raise MachineError("it is for another machine or a newer inkstep")
            return _merge(config, saved["changes"], "", False)
        except MachineError as error:
            print("[MSG:%s ignored: %s]" % (_FILE, error))
    return config


def save(config: "Config") -> None:
    """Store only what differs from machine.json, so that a later install can change the rest."""
    changes = _difference(_installed(), config)
    saved = {"format": _FORMAT, "machine": config["name"], "changes": changes}
    storage.write(_FILE, saved)


def changed(config: "Config", changes: "Config") -> "Config":
    """A checked copy of `config` with the arguments of `Machine.configure` applied."""
    count = len(config["motors"])
    for key, value in changes.items():
        if key in _FIXED:
            raise MachineError("changing %s takes `inkstep install`" % key, 3)
        each = isinstance(value, (tuple, list))
        field = "steps_per_unit" if key in ("steps_per_mm", "steps_per_degree") else key
        if field in config["motors"][0] and (each or field not in config):
            motors = [{field: one} for one in (value if each else [value] * count)]
            config = _merge(config, {"motors": motors}, key, False)
            if field not in config:
                continue
            value = max(value)  # the path may go as fast as the fastest motor
        config = _merge(config, {key: value}, key, False)
    return config


def _merge(old: "Any", new: "Any", name: str, signed: bool) -> "Any":
    signed = signed or name in _SIGNED
    if isinstance(old, dict) and isinstance(new, dict):
        if new.get("type", old.get("type")) != old.get("type"):
            return new  # another kind of part, with settings of its own
        merged = dict(old)
        for key, value in new.items():
            if key not in old:
                raise MachineError("there is no setting called " + key, 3)
            own_limit = "steps_per_unit" in old and key in ("max_speed", "acceleration")  # 0: none
            merged[key] = _merge(old[key], value, "a motor's " + key if own_limit else key, signed)
        return merged
    if isinstance(old, list) and isinstance(new, (list, tuple)):
        if len(new) != len(old):
            raise MachineError("%s needs %d values" % (name, len(old)), 2)
        return [_merge(a, b, name, signed) for a, b in zip(old, new)]
    if type(old) in (int, float, type(None)) and type(new) in (int, float):
        if abs(new) < 1e9 and (new > 0 or signed or (new == 0 and name not in _POSITIVE)):
            return new
    elif type(old) is type(new):
        return new
    raise MachineError("%s cannot be %r" % (name, new), 4)


def _difference(old: "Any", new: "Any") -> "Any":
    if isinstance(new, dict) and old.get("type") == new.get("type"):
        return {key: _difference(old[key], new[key]) for key in new if old[key] != new[key]}
    if isinstance(new, list):
        return [_difference(a, b) for a, b in zip(old, new)]
    return new
