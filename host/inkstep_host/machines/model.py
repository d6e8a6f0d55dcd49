"""The keys of [model]: how the virtual machine differs from the ideal one.

None has a default here, as most depend on the machine. The models in `virtual/` supply them.
"""

from inkstep_host.machines.fields import Field, Table, check, number, numbers, positive


def _each_motor(one: Field) -> Field:
    def accepts(value: object) -> bool:
        pair = isinstance(value, list) and len(value) == 2 and all(map(one.accepts, value))
        return pair or one.accepts(value)

    return Field(None, accepts, f"{one.expected}, or a list of two")


_KEYS = {
    "seed": number(None, 0, 1e18),
    **dict.fromkeys(("start", "links", "offsets"), numbers(2, None)),
    **dict.fromkeys(
        ("stall_speed", "stall_acceleration", "top_speed", "time_constant_s"),
        _each_motor(positive(None, 1e9)),
    ),
    **dict.fromkeys(
        ("backlash", "least_current", "dead_band", "friction"), _each_motor(number(None, 0, 99))
    ),
    **dict.fromkeys(("switch_bounce_s", "pen_lift_s", "pen_drop_s"), number(None, 0, 10)),
    **dict.fromkeys(("laser_lag_s", "range_timeout_s"), number(None, 0, 10)),
    **dict.fromkeys(("laser_watts", "laser_spot_mm"), positive(None)),
    **dict.fromkeys(("range_distance", "smoke_ppm"), number(None, 0)),
    **dict.fromkeys(("force", "force_noise"), number(None, 0, 1)),
    "inputs": Field(
        None,
        lambda value: isinstance(value, dict) and all(map(number(0, 0, 1).accepts, value.values())),
        "a table of pins' levels from 0 to 1, such as { paper = 0 }",
    ),
}


def check_model(given: Table) -> None:
    """Raises Invalid for an unknown key or a bad value."""
    check(given, _KEYS, "model.")
