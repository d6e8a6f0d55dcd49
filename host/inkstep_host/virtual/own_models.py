"""Models of the parts that plug-ins define: a part's own `Model`, or else one that is assumed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from inkstep_host.machines import own_parts
from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span


class Linkage:
    """Mechanics that do just what the kinematics says."""

    def __init__(self, kinematics: Any) -> None:
        self.linear, self.inverse = kinematics.linear, kinematics.to_motors
        self.forward = np.vectorize(lambda a, b: tuple(kinematics.to_tool(a, b)), [float, float])

    def switch_axes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.forward(a, b) if self.linear else (a, b)


class Marker:
    """A tool that marks at once, whenever its pin has any duty but its `safe` one."""

    def __init__(self, options: Table, model: Table) -> None:
        self.level, self.safe = 0.0, 0.0

    def run(self, span: Span) -> tuple[Floats, Floats]:
        levels = ((span.tool > 0) & (abs(span.tool - self.safe) > 1e-4)).astype(float)
        rows = np.flatnonzero(np.diff(levels, prepend=self.level))
        self.level = float(levels[-1])
        return span.times[rows], levels[rows]


def model(config: Table, kind: str, options: Table) -> Any:
    """What makes the model of a plug-in's part, or None to use that of its `type`."""
    own = own_parts.class_of(config, kind, options)
    if hasattr(own, "Model"):
        return own.Model
    if kind == "kinematics":
        return lambda options, model: Linkage(own(options))
    return Marker if kind == "tools" and not own_parts.built_on(kind, own) else None


def assumptions(config: Table) -> Iterator[str]:
    """A line for each thing that the virtual board takes for granted about the plug-ins."""
    named = [("kinematics", config["kinematics"]), ("tools", config["tool"])]
    roles = dict(config.get("plugin_pins", {}))
    for kind, options in named + [("sensors", each) for each in config["sensors"]]:
        if "plugin" not in options:
            continue
        own, name = own_parts.class_of(config, kind, options), options["plugin"]
        if hasattr(own, "Model"):
            continue
        roles |= {role: job for role, job in options["pins"].items() if job in ("input", "adc")}
        if kind == "kinematics":
            guess = "the mechanics follow its to_tool exactly"
        elif kind == "sensors":
            guess = "nothing changes at its pins"
        elif base := own_parts.built_on(kind, own):
            guess = f"it behaves as the built-in {base.type}"
        else:
            guess = "it marks at once while it is on, and leaves no mark otherwise"
        yield f"{name} has no model: assumed that {guess}"
    given = config["model"].get("inputs", {})
    for role, job in roles.items():
        if role not in given:
            level = "0 V" if job == "adc" else "high"
            yield f"assumed that the pin {role} reads {level}; see inputs under [model]"
