"""The modelled machine: motors, backlash, linkage, tool and sensors."""

import importlib
import importlib.util
import math
import random
from typing import Any

import numpy as np

from inkstep_host.base.errors import InkstepError
from inkstep_host.machines.fields import Table
from inkstep_host.virtual import own_models
from inkstep_host.virtual.motors import setting
from inkstep_host.virtual.pins import Floats, Span
from inkstep_host.virtual.sensors import Sensor
from inkstep_host.virtual.trace import Trace


def _model(kind: str, name: str) -> Any:
    module = f"{__package__}.{kind}.{name}"
    return importlib.import_module(module).Model if importlib.util.find_spec(module) else None


def follow(drive: Floats, load: float, slack: float) -> Floats:
    """A load behind backlash. Going forward it is level with the drive; going back it trails."""
    if not slack:
        return drive
    moving = np.flatnonzero(np.diff(drive))
    forward = np.diff(drive)[moving] > 0
    loads = []
    for run in np.split(drive, moving[1:][forward[1:] != forward[:-1]] + 1):
        loads.append(np.clip(load, run, run + slack))
        load = loads[-1][-1]
    return np.concatenate(loads)


class Rig:
    """`config` is the installed machine. `model` is the [model] table, which says how the real
    thing differs from it; docs/virtual-board.md lists the keys.
    """

    def __init__(self, config: Table, model: Table, every_step: bool = False) -> None:
        self.config, self.model = config, model
        self.random = random.Random(model.get("seed", 0))
        self.linkage = self._of("kinematics", config["kinematics"])(config["kinematics"], model)
        self.loads = list(self.linkage.inverse(*model.get("start", config["start"])))
        self.motors = [
            _model("motors", options["type"])(options, config, model, position)
            for options, position in zip(config["motors"], self.loads, strict=True)
        ]
        self.slack = [
            setting(model, "backlash", each, each["backlash"]) for each in config["motors"]
        ]
        self.slipped = [0.0, 0.0]
        self.tool = self._of("tools", config["tool"])(config["tool"], model)
        self.forced: dict[int, int] = {}  # input levels that beat every sensor's
        self.sensors: dict[str, Sensor] = {}
        for options in config["homing"]:
            self.sensors[f"{options['axis']}_switch"] = _model("sensors", "limit")(options, self)
        for options in config["sensors"]:
            if sensor := self._of("sensors", options):
                self.sensors[options["type"]] = sensor(options, self)
            elif "normally_closed" in options and options["type"] in config["pins"]:
                self.press(options["type"], False)
        self.voltages: dict[int, float] = {}  # of ADC pins that no model drives
        for role, level in model.get("inputs", {}).items():
            if role not in config["pins"]:
                raise InkstepError(f"model.inputs: {config['name']} has no pin called {role}")
            self.forced[pin := config["pins"][role]], self.voltages[pin] = round(level), level
        self.trace = Trace((0.0, *self.position, self.tool.level), every_step)

    def _of(self, kind: str, options: Table) -> Any:
        own = "plugin" in options and own_models.model(self.config, kind, options)
        return own or _model(kind, options["type"])

    @property
    def position(self) -> tuple[float, float]:
        """Where the tool really is, in mm."""
        x, y = self.linkage.forward(*np.array(self.loads))
        return float(x), float(y)

    def press(self, role: str, pressed: bool = True) -> None:
        """Works the switch on a pin role, such as "kill", "button" or "x_switch"."""
        tables = {each["type"]: each for each in self.config["sensors"] + self.config["protocols"]}
        tables.update({f"{each['axis']}_switch": each for each in self.config["homing"]})
        normally_closed = tables.get(role, {}).get("normally_closed", False)
        self.forced[self.config["pins"][role]] = int(pressed == normally_closed)

    def slip(self, axis: int, distance: float) -> None:
        """Shoves a motor along, as lost steps would."""
        self.slipped[axis] += distance

    def run(self, span: Span) -> None:
        a, b = (
            follow(motor.run(span) + self.slipped[axis], self.loads[axis], self.slack[axis])
            for axis, motor in enumerate(self.motors)
        )
        self.loads = [a[-1], b[-1]]
        for sensor in self.sensors.values():
            sensor.watch(span, (a, b))

        level = self.tool.level
        times, levels = self.tool.run(span)
        rows = np.column_stack([span.times, *self.linkage.forward(a, b), np.full(len(a), level)])
        if len(times):
            rows[:, 3] = np.append(level, levels)[np.searchsorted(times, span.times, "left")]
            places = np.searchsorted(span.times, times, "right")
            changes = np.column_stack([times, rows[places - 1, 1:3], levels])
            rows = np.insert(rows, places, changes, axis=0)
        self.trace.add(rows)

    def inputs(self, now: float) -> tuple[int, float]:
        """The input pins' levels, one bit each, and how many seconds they are sure to last."""
        levels: dict[int, int] = {}
        for sensor in self.sensors.values():
            levels.update(sensor.levels(now))
        low = sum(1 << pin for pin, level in {**levels, **self.forced}.items() if not level)
        steady_s = min((each.steady_for(now) for each in self.sensors.values()), default=math.inf)
        return (1 << 30) - 1 - low, steady_s  # a pin with nothing on it is pulled up
