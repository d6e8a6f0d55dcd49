"""Quadrature encoders, counted in hardware.

Each chip has a class `Counter(pin_a, pin_b)`. Its `read()` returns the count's low 16 bits, and is
safe in a hard interrupt. It counts every edge, upward when A leads B.
"""

import sys

import inkstep
from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine


def counter(machine: "Machine", name: str) -> "Any":
    """The counter of motor "x" or "y". It lives on the port, to outlast `configure` and `reload`.

    So does whatever its user puts in `kept`, which starts as None.
    """
    port, role, pins = machine.engine.port, name + "_encoder", machine.config["pins"]
    if not hasattr(port, role):
        if sys.platform == "rp2":
            chip = inkstep.load("ports.rp2_encoder")
        elif sys.platform == "pyboard":
            chip = inkstep.load("ports.stm32_encoder")
        else:
            chip = __import__("inkstep_encoder")
        new = chip.Counter(pins[role + "_a"], pins[role + "_b"])
        new.kept = None
        setattr(port, role, new)
    return getattr(port, role)
