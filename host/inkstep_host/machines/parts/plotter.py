"""The parts of a belt-driven pen plotter."""

from inkstep_host.machines.fields import number
from inkstep_host.machines.parts import Part, switch_fields

PARTS = [
    Part("kinematics", "cartesian"),
    Part("kinematics", "corexy"),
    Part(
        "motors",
        "stepdir",
        pins=lambda motor: {
            f"{motor['name']}_step": "engine",
            f"{motor['name']}_dir": "engine",
            "enable": "output",
        },
    ),
    Part("tools", "none"),
    Part(
        "tools",
        "pen",
        {
            "up_us": number(2000, 400, 2600),
            "down_us": number(1000, 400, 2600),
            "lift_delay_s": number(0.12, 0, 10),
            "drop_delay_s": number(0.15, 0, 10),
        },
        pins=lambda pen: {"pen": "tool"},
    ),
    Part("sensors", "kill", switch_fields(debounce_ms=2), pins=lambda kill: {"kill": "input"}),
]
