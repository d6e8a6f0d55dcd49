"""Models of motors. Each module has a `Model(options, config, model, position)`.

`options` is the motor's table, `config` the installed machine (for its pins), `model` the
[model] table, and `position` where it starts. `run(span)` returns the motor's position at each of
the span's rows, in mm or degrees. `top_speed` bounds how fast that can change.
"""

from typing import Any

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats

_WINDOW_S = 0.01
_GIVE_STEPS = 4  # how far the rotor may trail the field within a window


def setting(model: Table, key: str, motor: Table, default: Any) -> Any:
    """A value from the [model] table: one for both motors, or a list of two."""
    value = model.get(key, default)
    return value["xy".index(motor["name"])] if isinstance(value, list | tuple) else value


class Rotor:
    """A stepper's rotor. It misses the steps that come too fast or too suddenly."""

    def __init__(self, options: Table, config: Table, model: Table, position: float) -> None:
        self.per_unit = options["steps_per_unit"]
        speed = options["max_speed"] or config["max_speed"]
        acceleration = options["acceleration"] or config["acceleration"]
        self.top_speed = setting(model, "stall_speed", options, 4 * speed)
        self.top_acceleration = setting(model, "stall_acceleration", options, 8 * acceleration)
        self.origin = position
        self.steps = 0
        self.lost = 0
        self._times, self._field = np.array([-1.0]), np.array([0])  # recent steps, as commanded

    def turn(self, times: Floats, steps: np.ndarray) -> Floats:
        """Takes a signed number of steps at each time, and returns the positions."""
        stepping = np.flatnonzero(steps)
        if len(stepping):
            missed = stepping[self._stalls(times[stepping], steps[stepping])]
            self.lost += int(np.abs(steps[missed]).sum())
            steps[missed] = 0
        counts = self.steps + np.cumsum(steps)
        self.steps = int(counts[-1])
        return self.origin + counts / self.per_unit

    def _stalls(self, times: Floats, steps: np.ndarray) -> np.ndarray:
        now = self._field[-1] + np.cumsum(steps)
        known_times, known = np.append(self._times, times), np.append(self._field, now)
        earlier = np.searchsorted(known_times, times - _WINDOW_S, "right") - 1
        earliest = np.searchsorted(known_times, times - 2 * _WINDOW_S, "right") - 1
        self._times, self._field = known_times[earliest[-1] :], known[earliest[-1] :]
        moved = now - known[earlier]
        gained = moved - (known[earlier] - known[earliest])
        too_fast = np.abs(moved) > self.top_speed * self.per_unit * _WINDOW_S + 1
        most_gain = self.top_acceleration * self.per_unit * _WINDOW_S**2 + _GIVE_STEPS
        return too_fast | (np.abs(gained) > most_gain)
