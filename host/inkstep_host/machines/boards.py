"""Board files: which pin does which job. See docs/boards.md."""

import json
from collections.abc import Iterable
from pathlib import Path

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.machines import fields
from inkstep_host.machines.chips import CHIPS, Pin
from inkstep_host.machines.fields import Field, Invalid, Table, choice, flag
from inkstep_host.machines.parts import Pins

FORMAT = 1

_BOARD = {
    "format": choice([FORMAT], FORMAT),
    "chip": choice(CHIPS),
    "uart": choice(range(7)),
    "led_active_low": flag(False),
    "keep_pin_prefix": flag(False),
    "reserved": Field([], lambda value: isinstance(value, list), "a list of pins"),
    "read_at_reset": Field(None, lambda value: isinstance(value, list), "a list of pins"),
    "pins": fields.table(),
}
_FOR_THE_HOST = ("model", "codes", "own_homing", "plugin_pins")


def load(name: str | Path) -> Table:
    """The built-in board or the file called `name`."""
    path = fields.find_file(name, resources.BOARDS, "board")
    try:
        return {"name": path.stem, **_validate(_read(path))}
    except Invalid as error:
        raise InkstepError(f"{path}: {error}") from None


def wire(config: Table, board: Table) -> Table:
    """The machine on this board: the contents of machine.json.

    The machine's own [pins] override the board's. Only the pins that it needs are checked.
    """
    jobs = machines.pin_roles(config)
    available = {**board["pins"], **config["pins"]}
    try:
        _check_spelling(available, jobs)
        for role in jobs:
            if role not in available:
                flow = role in ("uart_rts", "uart_cts")
                advice = "set flow_control = false" if flow else "add one under [pins]"
                raise Invalid(f"there is no pin for {role}: {advice}")
        pins = {role: available[role] for role in jobs}
        _check_pins(pins, jobs, board)
        _check_sharing(pins, jobs, board)
        _check_reset_pins(pins, config, board)
    except Invalid as error:
        raise InkstepError(f"{config['name']} on {board['name']}: {error}") from None
    risky = [role for role, pin in pins.items() if pin in board["read_at_reset"]]
    if not board["keep_pin_prefix"]:  # MicroPython calls PA5 "A5"
        pins = {role: pin[1:] if isinstance(pin, str) else pin for role, pin in pins.items()}
    installed = {key: value for key, value in config.items() if key not in _FOR_THE_HOST}
    led = {"led_active_low": True} if board["led_active_low"] else {}
    reset = {"read_at_reset": [pins[role] for role in risky]} if risky else {}  # for configure()
    return {**installed, "pins": pins, "uart": board["uart"], **led, **reset}


def _read(path: Path) -> Table:
    """A file's keys, laid over those of the built-in board that it is `based_on`."""
    given = fields.read_toml(path)
    if isinstance(version := given.get("format"), int) and version > FORMAT:
        raise Invalid(f"format {version} is from a newer inkstep")
    built_in = choice(sorted(each.stem for each in resources.BOARDS.glob("*.toml")), None)
    optional = {key: Field(None, field.accepts, field.expected) for key, field in _BOARD.items()}
    fields.check(given, {**optional, "based_on": built_in})
    if "based_on" not in given:
        return given
    base = _read(resources.BOARDS / f"{given.pop('based_on')}.toml")
    if given.get("keep_pin_prefix"):  # a Nucleo, whose button is not the Black Pill's
        base.pop("read_at_reset", None)
    return {**base, **given, "pins": {**base["pins"], **given.get("pins", {})}}


def _validate(given: Table) -> Table:
    board = fields.check(given, _BOARD)
    chip = CHIPS[board["chip"]]
    fields.check({"uart": board["uart"]}, {"uart": choice(chip.uarts)})
    for role, pin in board["pins"].items():
        _check_name(role, pin, board)
    if board["read_at_reset"] is None:  # the user button of a Nucleo, or of a Black Pill
        button = "PC13" if board["keep_pin_prefix"] else "PA0"
        board["read_at_reset"] = [button] if chip.has(button) else []
    for pin in board["read_at_reset"]:
        if not chip.has(pin):
            raise Invalid(f"each of read_at_reset must be {chip.naming}, not {pin!r}")
    return board


def _check_name(role: str, pin: object, board: Table) -> None:
    chip = CHIPS[board["chip"]]
    if not chip.has(pin):
        raise Invalid(f"pins.{role} must be {chip.naming}, not {pin!r}")


def _check_spelling(roles: Iterable[str], needed: Pins) -> None:
    """The Pico's file has a pin for every role of the built-in parts."""
    known = {*fields.read_toml(resources.BOARDS / "pico.toml")["pins"], *needed}
    for role in roles:
        if role not in known:
            raise Invalid(f"unknown key pins.{role}{fields.suggestion(role, sorted(known))}")


def _check_pins(pins: dict[str, Pin], jobs: Pins, board: Table) -> None:
    """Each pin can do its job."""
    chip = CHIPS[board["chip"]]
    for role, pin in pins.items():
        _check_name(role, pin, board)
        if pin in board["reserved"]:
            raise Invalid(f"pin {pin}, for {role}, is not free on this board")
        if why := chip.unable(pin, jobs[role], board["uart"]):
            raise Invalid(f"pin {pin}, for {role}, {why}")
    for a in (role for role, job in jobs.items() if job == "encoder_a"):
        b = a.removesuffix("a") + "b"
        if why := chip.unpaired(pins[a], pins[b]):
            raise Invalid(f"pins {pins[a]} and {pins[b]}, for {a} and {b}, {why}")


def _check_sharing(pins: dict[str, Pin], jobs: Pins, board: Table) -> None:
    """No pin has two jobs, and no PWM slice or timer either."""
    chip = CHIPS[board["chip"]]
    roles: dict[Pin, str] = {}
    counters = dict(chip.taken(beam="laser" in pins))
    for role, pin in pins.items():
        if roles.setdefault(pin, role) != role:
            raise Invalid(f"{roles[pin]} and {role} are both on pin {pin}")
        user = f"{role} (pin {pin})"
        if (counter := chip.counter(pin, jobs[role])) and counters.setdefault(
            counter, user
        ) != user:
            raise Invalid(f"{counters[counter]} and {user} both need {counter}")


def _check_reset_pins(pins: dict[str, Pin], config: Table, board: Table) -> None:
    """No switch rests closed on a pin that MicroPython reads at reset."""
    closed = [f"{axis['axis']}_switch" for axis in config["homing"] if axis["normally_closed"]]
    for part, options in machines.parts_of(config):
        if options.get("normally_closed"):
            closed += [role for role, job in part.pins(options).items() if job == "input"]
    for role in closed:
        if pins[role] in board["read_at_reset"]:
            advice = "move it to another pin"
            if (free := _free_pin(pins, config, board)) is not None:
                setting = f"{role} = {json.dumps(free)}"
                advice = f"wire it to {free}, and put {setting} under the machine file's [pins]"
            raise Invalid(
                f"pin {pins[role]}, for {role}, is read at reset, when a normally closed switch "
                f"gives safe mode or erases the board's files: {advice}"
            )


def _free_pin(pins: dict[str, Pin], config: Table, board: Table) -> Pin | None:
    """A pin for a switch. A protocol's pins stay taken even if a small board goes without it."""
    protocols = (
        pin for role, pin in board["pins"].items() if role.startswith(("button", "led", "uart_"))
    )
    taken = [*pins.values(), *config["pins"].values(), *protocols]
    taken += board["reserved"] + board["read_at_reset"]
    return next((pin for pin in CHIPS[board["chip"]].switch_pins if pin not in taken), None)
