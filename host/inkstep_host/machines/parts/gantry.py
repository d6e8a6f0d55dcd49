"""Motors on H-bridges, encoders, and the packet dialects."""

from inkstep_host.machines.fields import (
    Field,
    Invalid,
    Table,
    choice,
    flag,
    number,
    numbers,
    positive,
)
from inkstep_host.machines.parts import Part, Pins, stream_fields, stream_pins


def _whole(default: int, low: int, high: int) -> Field:
    expected = f"a whole number from {low} to {high}"
    return Field(default, lambda value: type(value) is int and low <= value <= high, expected)


def _coil_pins(motor: Table) -> Pins:
    pins = {f"{motor['name']}_{end}": "engine" for end in ("a1", "a2", "b1", "b2")}
    return pins | ({f"{motor['name']}_pwm": "pwm"} if motor["pwm_hz"] else {})


def _encoder_pins(name: str) -> Pins:
    return {f"{name}_encoder_a": "encoder_a", f"{name}_encoder_b": "encoder_b"}


def _dc_pins(motor: Table) -> Pins:
    name = motor["name"]
    bridge = {f"{name}_a1": "output", f"{name}_a2": "output", f"{name}_pwm": "pwm"}
    return bridge | _encoder_pins(name)


def _sensor_pins(sensor: Table) -> Pins:
    names = [name for name, ratio in zip("xy", sensor["counts_per_step"], strict=True) if ratio]
    return {role: kind for name in names for role, kind in _encoder_pins(name).items()}


def _finish_coils(motor: Table, config: Table) -> None:
    if 0 < motor["pwm_hz"] < 100:
        raise Invalid("motors.pwm_hz must be 0, for no PWM, or at least 100")
    if motor["hold_current"] is None:
        motor["hold_current"] = motor["current"] / 2
    if motor["hold_current"] > motor["current"]:
        raise Invalid("motors.hold_current must not be above motors.current")
    motor["steps_per_turn"] = motor["steps_per_turn"] or (200, 400)[motor["stepping"] == "half"]


def _finish_encoder(sensor: Table, config: Table) -> None:
    if sum(each["type"] == "encoder" for each in config["sensors"]) > 1:
        raise Invalid("one encoder in [[sensors]] covers both axes: counts_per_step = [x, y]")
    for motor, ratio in zip(config["motors"], sensor["counts_per_step"], strict=True):
        if ratio and motor["type"] == "dc":
            raise Invalid(
                f"motor {motor['name']} reads its own encoder: set its counts_per_step to 0"
            )
        if abs(ratio) > sensor["correct_counts"]:
            raise Invalid("sensors.correct_counts must be at least one step's worth of counts")


def _finish_servo(protocol: Table, config: Table) -> None:
    if config["motors"][0]["type"] != "dc":
        raise Invalid('the servo protocol needs motor x to have type = "dc"')


def _dialect(baud: int) -> dict[str, Field]:
    return {**stream_fields("uart", baud), "queue": _whole(256, 1, 4096)}


PARTS = [
    Part(
        "motors",
        "coils",
        {
            "stepping": choice(("half", "full", "wave"), "half"),
            "steps_per_turn": positive(None),
            "pwm_hz": number(20_000, 0, 100_000),
            "current": positive(80, 100),
            "hold_current": number(None, 0, 100),
            "hold_delay_s": number(0.5, 0, 3600),
        },
        pins=_coil_pins,
        modules=lambda motor: ["manual"],
        finish=_finish_coils,
    ),
    Part(
        "motors",
        "dc",
        {
            "steps_per_count": _whole(2, 1, 16),
            "steps_per_turn": number(0, 0),
            "invert_encoder": flag(False),
            "pwm_hz": number(20_000, 100, 100_000),
            "kp": number(20, 0),
            "ki": number(0, 0),
            "kd": number(0, 0),
            "kv": number(0, 0),
            "ka": number(0, 0),
            "dead_band": number(0, 0, 99),
            "following_error": positive(2),
        },
        pins=_dc_pins,
        modules=lambda motor: ["manual", "tuning"],
    ),
    Part(
        "sensors",
        "encoder",
        {
            "counts_per_step": numbers(2),
            "correct_counts": number(20, 2, 10_000),
            "alarm_counts": number(200, 2, 10_000),
        },
        pins=_sensor_pins,
        finish=_finish_encoder,
    ),
    Part("protocols", "stepper", {**_dialect(9600), "axis": choice("xy", "y")}, pins=stream_pins),
    Part(
        "protocols",
        "gantry",
        {**_dialect(9600), "steps_s_per_vel": positive(200)},
        pins=stream_pins,
    ),
    Part(
        "protocols",
        "servo",
        {**_dialect(19_200), "span": positive(123)},
        pins=stream_pins,
        finish=_finish_servo,
    ),
]
