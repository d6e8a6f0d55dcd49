"""Builds a machine's parts from its configuration, at the start and after `configure`."""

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
    from collections.abc import Callable

    from inkstep.machine import Machine
    from inkstep.sensors import Sensor
    from inkstep.system.settings import Config


def build(machine: "Machine", motors_on: bool, hooks: "list[Callable[[Moves], None]]") -> None:
    config, load, supervisor = machine.config, inkstep.load, machine.supervisor
    supervisor.watchers = [protocol.receive for protocol in machine.protocols]
    machine.close_parts()
    machine.engine.state[SWITCH_COUNT] = 0

    options = config["kinematics"]
    machine.kinematics = kinematics = load("kinematics." + options["type"]).Kinematics(options)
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
    tool = load("tools." + options["type"]).Tool(machine, options)
    machine.tool = supervisor.tool = tool
    machine.moves, machine.default_power = Moves(config), tool.default_power
    machine.route = Route(machine.moves, machine.paths, tool)
    machine.route.hooks = hooks
    machine.engine.protect(tool.safe, tool.lift_ms)
    if not machine.wired:
        return

    from inkstep.motors import Motors
    from inkstep.sensors.limits import Limits

    machine.motors = Motors(machine)
    machine.motors.enable(motors_on)
    machine.limits = Limits(machine)
    for options in config["sensors"]:
        sensor: Sensor = load("sensors." + options["type"]).Sensor(machine, options)
        machine.parts.append(sensor)
        supervisor.watchers.append(sensor.poll)


def rebuild(machine: "Machine", config: "Config") -> None:
    """Change to `config`, or stay with the old one if that fails. The machine is at rest."""
    old, motors_on, hooks = machine.config, machine.motors.on, machine.route.hooks
    try:
        machine.config = config
        build(machine, motors_on, hooks)
    except Exception as error:
        machine.config = old
        build(machine, motors_on, hooks)
        if isinstance(error, KeyError):  # a part of another type has none of the old one's settings
            raise MachineError("the new part needs the setting %s" % error.args[0], 3)
        raise
