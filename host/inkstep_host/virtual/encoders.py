"""Quadrature encoders, and the hardware that counts their edges."""

import math

from inkstep_host.virtual.rig import Rig


class Encoders:
    """A DC motor's encoder is on its shaft. A stepper's is on the carriage, past any backlash."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        pins = rig.config["pins"]
        self._axes = {pins.get(f"{name}_encoder_a"): axis for axis, name in enumerate("xy")}
        self._per_step = [0.0, 0.0]
        for sensor in rig.config["sensors"]:
            if sensor["type"] == "encoder":
                self._per_step = sensor["counts_per_step"]
        self._frozen: dict[int, int] = {}

    def unplug(self, axis: int) -> None:
        """From now on, no edge arrives from this axis."""
        self._frozen[axis] = self._count(axis)

    def read(self, pin_a: int) -> int:
        """The 16-bit counter on this pin and its partner."""
        axis = self._axes[pin_a]
        return self._frozen.get(axis, self._count(axis)) & 0xFFFF

    def _count(self, axis: int) -> int:
        rig, options = self.rig, self.rig.config["motors"][axis]
        if options["type"] == "dc":
            position = rig.motors[axis].position + rig.slipped[axis]
            per_step = (-1 if options["invert_encoder"] else 1) / options["steps_per_count"]
        else:
            position, per_step = rig.loads[axis], self._per_step[axis]
        return math.floor(position * options["steps_per_unit"] * per_step + 0.5)
