"""Builds a machine's parts from its configuration, at the start and after `configure`."""

import sys

import inkstep
from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.motion.engine import SWITCH_COUNT
from inkstep.motion.matrix import is_matrix
from inkstep.motion.moves import Moves
from inkstep.motion.paths import Paths
from inkstep.motion.planner import Planner
from inkstep.motion.route import Route

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.sensors import Sensor
    from inkstep.system.settings import Config


def _part(kind: str, options: "Config") -> "Any":
    """The class of a "kinematics", "tool" or "sensor": a hook's, or else the firmware's own."""
    if "inkstep.hooks" in sys.modules or "plugin" in options:
        from inkstep.system import plugins

        if own := plugins.part(kind, options):
            return own
    module = inkstep.load(kind.rstrip("s") + "s." + options["type"])
    return getattr(module, kind[0].upper() + kind[1:])


def build(machine: "Machine", motors_on: bool) -> None:
    supervisor = machine.supervisor
    machine.close_parts()
    others = len(supervisor.watchers)  # the protocols' and the user's
    try:
        _build(machine, motors_on)
    finally:
        machine.part_watchers = supervisor.watchers[others:]
    if "inkstep.hooks" in sys.modules:
        from inkstep.system import hooked

        hooked.attach(machine)


def _build(machine: "Machine", motors_on: bool) -> None:
    config, supervisor = machine.config, machine.supervisor
    machine.engine.state[SWITCH_COUNT] = 0

    options = config["kinematics"]
    machine.kinematics = kinematics = _part("kinematics", options)(options)
    slack = any(motor["backlash"] for motor in config["motors"])
    if slack:
        from inkstep.motion import backlash

    planner = (backlash.Planner if slack else Planner)(supervisor, config)
    rates = (planner.max_speeds[axis] * planner.scales[axis] / 256 for axis in planner.axes)
    machine.engine.port.reserve(sum(rates))
    if not is_matrix(kinematics):
        from inkstep.motion import curved

        machine.paths = curved.Paths(planner, kinematics, config)
    else:
        machine.paths = (backlash.Paths if slack else Paths)(planner, kinematics, config)
    machine.planner = planner
    options = config["tool"]
    tool = _part("tool", options)(machine, options)
    if tool.most_pixels and options["type"] != "laser":  # which sets G-code's rules for a beam
        raise MachineError("a laser of your own must be named in the machine file", 3)
    machine.tool = supervisor.tool = tool
    tool.planner = planner
    machine.moves, machine.default_power = Moves(config), tool.default_power
    machine.route = Route(machine.moves, machine.paths, tool)
    machine.engine.protect(tool.safe, tool.lift_ms)
    if not machine.wired:
        return

    from inkstep.motors import Motors
    from inkstep.sensors.limits import Limits

    machine.motors = Motors(machine)
    machine.motors.enable(motors_on)
    machine.limits = Limits(machine)
    for options in config["sensors"]:
        sensor: Sensor = _part("sensor", options)(machine, options)
        machine.parts.append(sensor)
        supervisor.watchers.append(sensor.poll)


def rebuild(machine: "Machine", config: "Config") -> None:
    """Change to `config`, or stay with the old one if that fails. The machine is at rest."""
    old, motors_on = machine.config, machine.motors.on
    try:
        machine.config = config
        build(machine, motors_on)
    except Exception as error:
        machine.config = old
        build(machine, motors_on)
        if isinstance(error, KeyError):  # a part of another type has none of the old one's settings
            raise MachineError("the new part needs the setting %s" % error.args[0], 3)
        raise
