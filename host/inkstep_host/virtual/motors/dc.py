"""A geared DC motor on an H-bridge: a first-order lag, a dead band and friction."""

import math

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.motors import setting
from inkstep_host.virtual.pins import Floats, Span


class Model:
    """Friction is given as the duty that it takes to overcome, and is part of the dead band.

    The rest of the dead band is lost in the bridge, and so does not slow a coasting motor.
    """

    def __init__(self, options: Table, config: Table, model: Table, position: float) -> None:
        pins, name = config["pins"], options["name"]
        self.forward, self.backward, self.pwm = (pins[f"{name}_{x}"] for x in ("a1", "a2", "pwm"))
        self.wiring = -1 if options["invert"] else 1
        self.top_speed = setting(model, "top_speed", options, 200)
        self.time_constant_s = setting(model, "time_constant_s", options, 0.02375)
        dead_band = setting(model, "dead_band", options, 2.17) / 100
        self.friction = setting(model, "friction", options, 1) / 100
        self.bridge_loss = max(0, dead_band - self.friction)
        self.gain = self.top_speed / (1 - dead_band)
        self.position, self.speed, self.duty = position, 0.0, 0.0

    def run(self, span: Span) -> Floats:
        levels = int(span.levels[0])
        way = (levels >> self.forward & 1) - (levels >> self.backward & 1)
        self.duty = self.wiring * way * span.duty(self.pwm)
        times = span.times.tolist()
        steps = zip([times[0], *times], times, strict=False)
        return np.array([self.advance(self.duty, end - start) for start, end in steps])

    def advance(self, duty: float, seconds: float) -> float:
        """Applies a duty from -1 to 1 for a time, and returns the position."""
        push, tau = math.copysign(max(0, abs(duty) - self.bridge_loss), duty), self.time_constant_s
        while seconds > 0 and (self.speed or abs(push) > self.friction):
            final = self.gain * (push - math.copysign(self.friction, self.speed or push))
            stops_in = tau * math.log1p(-self.speed / final) if self.speed * final < 0 else math.inf
            part = min(seconds, stops_in)  # friction changes sides at a standstill
            gained = (self.speed - final) * math.expm1(-part / tau)
            self.position += final * part - tau * gained
            self.speed = 0.0 if part == stops_in else self.speed + gained
            seconds -= part
        return self.position
