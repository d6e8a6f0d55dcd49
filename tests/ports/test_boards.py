"""Board files: what is accepted, what is refused, and that the manual's tables are true."""

import re
from pathlib import Path

import pytest

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.machines import boards

MACHINES = sorted(path.stem for path in resources.MACHINES.glob("*.toml"))
MANUAL = Path(__file__).parents[2] / "docs" / "boards.md"


def wire(machine, board, **pins):
    return boards.wire(machines.load(machine, pins=pins), boards.load(board))


@pytest.mark.parametrize("board", ["pico", "pico2", "blackpill"])
@pytest.mark.parametrize("machine", MACHINES)
def test_every_machine_fits_every_full_board(machine, board):
    config = machines.load(machine)
    if board == "blackpill":
        for protocol in config["protocols"]:
            protocol["flow_control"] = False
    pins = boards.wire(config, boards.load(board))["pins"]
    assert pins.keys() == machines.pin_roles(config).keys()


@pytest.mark.parametrize("machine", ["plotter", "corexy", "laser"])
def test_the_shield_has_grbls_pins(machine):
    pins = wire(machine, "cnc-shield")["pins"]
    roles = "x_step", "y_step", "x_dir", "y_dir", "enable", "x_switch", "y_switch"
    assert [pins[role] for role in roles] == [2, 3, 5, 6, 8, 9, 10]


def test_the_black_pill_has_the_arms_pins_as_micropython_names_them():
    wired = wire("arm", "blackpill")
    roles = "x_switch", "y_switch", "range_trigger", "range_echo", "kill"
    assert [wired["pins"][role] for role in roles] == ["B6", "B7", "B4", "B3", "A0"]
    assert wired["led_active_low"]


def test_a_machine_overrides_a_pin():
    assert wire("plotter", "pico", pen=21)["pins"]["pen"] == 21


@pytest.mark.parametrize(
    ("machine", "board", "pins", "message"),
    [
        ("plotter", "pico", {"pen": 3}, "plotter on pico: (pen and x_dir|x_dir and pen) .* pin 3"),
        ("plotter", "pico", {"x_stpe": 5}, r"unknown key pins.x_stpe; did you mean x_step\?"),
        ("plotter", "pico", {"pen": 30}, "pins.pen must be a GPIO number from 0 to 29, not 30"),
        ("plotter", "pico", {"pen": True}, "pins.pen must be a GPIO number"),
        ("plotter", "pico", {"pen": [1]}, "pins.pen must be a GPIO number"),
        ("plotter", "pico2", {"pen": "PA5"}, "pins.pen must be a GPIO number"),
        ("plotter", "pico2", {"pen": 24}, "pin 24, for pen, is not free on this board"),
        ("engraver", "pico", {"smoke": 5}, "pin 5, for smoke, cannot read a voltage"),
        ("gantry", "pico", {"uart_tx": 20}, "not a TX pin of UART 0: use 0, 12, 16 or 28"),
        ("gantry", "pico", {"y_pwm": 21}, r"x_pwm \(pin 20\) and y_pwm \(pin 21\) .* PWM slice 2"),
        ("servo-gantry", "pico", {"x_encoder_b": 17}, "x_encoder_a and x_encoder_b, must be neigh"),
        ("plotter", "blackpill", {"pen": 5}, 'pins.pen must be a name from "PA0"'),
        ("plotter", "blackpill", {"pen": "PB2"}, "pin PB2, for pen, has no timer channel"),
        ("plotter", "blackpill", {"x_dir": "PC13"}, "pin PC13, for x_dir, cannot drive a motor"),
        ("plotter", "blackpill", {"x_dir": "PA11"}, "pin PA11, for x_dir, is not free"),
        ("laser", "blackpill", {"laser": "PA9"}, r"the beam's guard and laser \(pin PA9\) .* TIM1"),
        ("gantry", "blackpill", {"uart_tx": "PA9"}, "not the TX pin of UART 2, which is PA2"),
        ("servo-gantry", "blackpill", {"x_encoder_b": "PB3"}, "channels 1 and 2 of one timer"),
        ("servo-gantry", "blackpill", {"x_pwm": "PB4"}, "both need TIM3"),
        ("engraver", "blackpill", {}, "no pin for uart_rts: set flow_control = false"),
        ("arm", "cnc-shield", {}, r"no pin for range_trigger: add one under \[pins\]"),
    ],
)
def test_a_wrong_pin_is_refused_by_name(machine, board, pins, message):
    with pytest.raises(InkstepError, match=message):
        wire(machine, board, **pins)


CLOSED_KILL = {"type": "kill", "normally_closed": True}


@pytest.mark.parametrize(
    ("machine", "role", "changes", "free"),
    [
        ("plotter", "kill", {"sensors": [CLOSED_KILL]}, "PB10"),
        ("plotter", "kill", {"sensors": [CLOSED_KILL], "pins": {"pen": "PB10"}}, "PB9"),
        ("laser", "kill", {"sensors": [CLOSED_KILL, {"type": "lid"}, {"type": "smoke"}]}, "PB0"),
        ("laser", "lid", {"sensors": [{"type": "lid"}], "pins": {"lid": "PA0"}}, "PB10"),
        ("arm", "x_switch", {"sensors": [], "pins": {"x_switch": "PA0"}}, "PB10"),
        (
            "gantry",
            "button",
            {"protocols": [{"type": "button", "normally_closed": True}], "pins": {"button": "PA0"}},
            "PB10",
        ),
    ],
)
def test_a_closed_switch_on_pa0_is_refused_and_the_pin_offered_works(machine, role, changes, free):
    config, board = machines.load(machine, **changes), boards.load("blackpill")
    with pytest.raises(InkstepError, match=f'PA0, for {role}, is read at reset.* = "{free}" under'):
        boards.wire(config, board)
    config["pins"][role] = free
    assert boards.wire(config, board)["pins"][role] == free[1:]


def test_which_board_files_have_a_pin_that_is_read_at_reset(tmp_path):
    copied = re.sub(r"read_at_reset.*", "", (resources.BOARDS / "blackpill.toml").read_text())
    config, file = machines.load("plotter", sensors=[CLOSED_KILL]), tmp_path / "mine.toml"
    for text in (copied, 'based_on = "blackpill"'):
        file.write_text(text)
        with pytest.raises(InkstepError, match="read at reset"):
            boards.wire(config, boards.load(file))
    for text, pins in (
        ('based_on = "blackpill"\nread_at_reset = []', []),
        ('based_on = "blackpill"\nkeep_pin_prefix = true', ["PC13"]),
        ('based_on = "pico2"', []),
    ):
        file.write_text(text)
        assert boards.load(file)["read_at_reset"] == pins
        assert "kill" in boards.wire(config, boards.load(file))["pins"]


def test_a_board_file_can_build_on_another(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('based_on = "pico2"\n[pins]\npen = 17\n')
    assert boards.load(file)["chip"] == "rp2350"
    assert wire("plotter", file)["pins"] == wire("plotter", "pico")["pins"] | {"pen": 17}
    file.write_text('based_on = "blackpill"\nkeep_pin_prefix = true\n')
    assert wire("plotter", file)["pins"]["pen"] == "PB8"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('chpi = "rp2040"', r"unknown key chpi; did you mean chip\?"),
        ("uart = 0\n[pins]", "chip is missing"),
        ('based_on = "picco"', "based_on must be one of"),
        ('based_on = "pico"\nuart = 2', "uart must be one of 0, 1, not 2"),
        ('based_on = "pico"\npins = 3', r"pins must be a \[table\]"),
        ('based_on = "pico"\nchip = "stm32f411"\nuart = 2', "pins.x_step must be a name"),
        ('based_on = "pico"\n[pins]\nlaserr = 5', r"pins.laserr; did you mean laser\?"),
        ('based_on = "pico"\nread_at_reset = ["PA0"]', "each of read_at_reset must be a GPIO"),
        ("format = 2", "newer inkstep"),
    ],
)
def test_a_wrong_board_file_is_refused(tmp_path, text, message):
    file = tmp_path / "mine.toml"
    file.write_text(text)
    with pytest.raises(InkstepError, match="mine.*" + message):
        wire("plotter", file)


@pytest.mark.parametrize(
    ("heading", "board"),
    [
        ("Pico and Pico 2", "pico"),
        ("Pico and Pico 2", "pico2"),
        ("Black Pill", "blackpill"),
        ("CNC shield", "cnc-shield"),
    ],
)
def test_the_manuals_wiring_table(heading, board):
    section = MANUAL.read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    documented = {}
    for roles, pins in re.findall(r"^\| (`.*?) \| (.*?) \|", section, re.MULTILINE):
        names, pins = re.findall(r"`(\w+)`", roles), pins.replace("GP", "").split(", ")
        documented.update(zip(names, pins * len(names) if len(pins) == 1 else pins, strict=True))
    assert documented == {role: str(pin) for role, pin in boards.load(board)["pins"].items()}
