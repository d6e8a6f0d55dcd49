"""Grbl's numbered settings, as a view of the machine's own."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError

if TYPE_CHECKING:
    from typing import Any

    from inkstep.protocols.grbl import Protocol

# Number -> the machine's key, and Grbl's units per ours.
_MACHINE = {
    0: ("step_pulse_us", 1),
    1: ("idle_timeout_s", 1000),
    11: ("junction_deviation", 1),
    20: ("soft_limits", 1),
    21: ("hard_limits", 1),
}
_HOMING = {
    5: ("normally_closed", 1),
    25: ("speed", 60),
    26: ("debounce_ms", 1),
    27: ("pull_off", 1),
}
_MOTORS = {100: ("steps_per_unit", 1), 110: ("max_speed", 60), 120: ("acceleration", 1)}
_DECIMAL = (11, 12, 24, 25, 27)  # these, and those from 100 up, are shown with three places


def _values(grbl: "Protocol") -> "dict[int, float]":
    config = grbl.machine.config
    motors, homing, area = config["motors"], config["homing"], config["work_area"]
    values: dict[int, float] = dict.fromkeys((2, 3, 5, 6, 13, 23, 25, 26, 27, 31), 0)
    for number, (key, scale) in _MACHINE.items():
        values[number] = config[key] * scale
    for options in homing:
        for number, (key, scale) in _HOMING.items():
            values[number] = options[key] * scale
        values[23] += (options["direction"] < 0) << (options["axis"] == "y")
    for axis in (0, 1, 2):  # there is no Z, but senders expect one
        motor = motors[axis & 1]
        for number, (key, scale) in _MOTORS.items():
            values[number + axis] = (motor[key] or config[key]) * scale
        values[130 + axis] = area[2 + (axis & 1)] - area[axis & 1]
    values[1] = values[1] or 255
    values[3] = motors[0]["invert"] + 2 * motors[1]["invert"]
    values[4] = not config["enable_active_low"]
    values[10], values[12], values[22] = grbl.kept["report"], 0.002, bool(homing)
    values[24] = 3000 / motors[0]["steps_per_unit"]  # 50 steps/s
    values[30], values[32] = config["tool"]["max_power"], grbl.interpreter.laser
    return values


def _text(number: int, value: float) -> str:
    return "%.3f" % value if number in _DECIMAL or number >= 100 else "%d" % int(value + 0.5)


def show(grbl: "Protocol") -> None:
    for number, value in sorted(_values(grbl).items()):
        grbl.send("$%d=%s" % (number, _text(number, value)))


def change(grbl: "Protocol", name: str, text: str) -> None:
    """Obey `$name=text`, and save the result."""
    machine = grbl.machine
    if name == "RST":
        _restore(grbl, text)
        return
    number, values = int(name), _values(grbl)
    if number not in values:
        raise MachineError("there is no setting $" + name, 3)
    try:
        value = float(text)
    except ValueError:
        raise MachineError("$%d needs a number" % number, 2)
    if not 0 <= value <= 1e6:
        raise MachineError("$%d must be from 0 to 1000000" % number, 4)
    if _text(number, value) == _text(number, values[number]):
        return  # senders write back whole lists
    if number == 10:
        grbl.kept["report"] = int(value) & 3
        grbl.keep()
    else:
        machine.configure(**_changes(machine.config, values, number, value))
        grbl.interpreter.set_max_power(machine.config["tool"]["max_power"])
        machine.save()


def _changes(config: "Any", values: "dict[int, float]", number: int, value: float) -> "Any":
    """The arguments for `configure`."""
    axis, group = number % 10, number - number % 10
    if number == 0 and not 1 <= value <= 50:
        raise MachineError("$0 must be from 1 to 50", 6)
    if number in (25, 27, 30, 110, 111, 120, 121, 130, 131) and value < 1:
        raise MachineError("$%d must be at least 1" % number, 4)
    if number in _MACHINE:
        key, scale = _MACHINE[number]
        value = 0 if number == 1 and value == 255 else value / scale or (number == 1) * 0.001
        return {key: bool(value) if number >= 20 else value}
    if number in _HOMING and config["homing"]:
        key, scale = _HOMING[number]
        return {"homing": [{key: bool(value) if number == 5 else value / scale}] * 2}
    if group in _MOTORS and axis < 2:
        key, scale = _MOTORS[group]
        values[number] = value
        return {key: (values[group] / scale, values[group + 1] / scale)}
    if group == 130 and axis < 2:
        area = config["work_area"][:]
        area[2 + axis] = area[axis] + value
        return {"work_area": area}
    if number == 3:
        return {"invert": (bool(int(value) & 1), bool(int(value) & 2))}
    if number == 4:
        return {"enable_active_low": not value}
    if number == 30:
        return {"tool": {"max_power": min(value, 65535)}}
    raise MachineError("$%d is fixed, or set in the machine file" % number, 3)


def _restore(grbl: "Protocol", what: str) -> None:
    if what not in ("$", "#", "*"):
        raise MachineError("$RST takes $, # or *", 3)
    if what != "#":
        from inkstep.system import settings

        installed, config = settings._installed(), grbl.machine.config
        changed = [key for key in installed if installed[key] != config[key]]
        grbl.machine.configure(**{key: installed[key] for key in changed})
        grbl.machine.save()
        grbl.kept["report"] = 3
    if what != "$":
        grbl.kept["offsets"] = None
    grbl.keep()
    grbl.send("[MSG:Restoring defaults]\r\nok")
    grbl.resetting = True
