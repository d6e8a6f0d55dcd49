"""The button and LED that run jobs with no computer attached."""

from inkstep_host.machines.parts import Part, switch_fields

PARTS = [
    Part(
        "protocols",
        "button",
        switch_fields(debounce_ms=20),
        pins=lambda button: {"button": "input", "led": "output"},
    )
]
