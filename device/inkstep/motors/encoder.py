"""Quadrature encoders, counted in hardware."""

import sys

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.ports import Counter


def counter(machine: "Machine", name: str) -> "Counter":
    """The counter of motor "x" or "y". The port keeps it through `configure` and `reload`."""
    counters, pins = machine.engine.port.counters, machine.config["pins"]
    if name not in counters:
        counters[name] = _create(pins[name + "_encoder_a"], pins[name + "_encoder_b"])
    return counters[name]


def _create(pin_a: "Any", pin_b: "Any") -> "Counter":
    if sys.platform == "rp2":
        from inkstep.ports import rp2_encoder

        return rp2_encoder.Counter(pin_a, pin_b)
    if sys.platform == "pyboard":
        from inkstep.ports import stm32_encoder

        return stm32_encoder.Counter(pin_a, pin_b)
    import inkstep_encoder  # supplied with the port, as by the virtual board

    return inkstep_encoder.Counter(pin_a, pin_b)
