"""Grbl's status report, the answer to `?`."""

from math import sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.gcode.interpreter import SYSTEM
from inkstep.motion.engine import SPEED

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.protocols.grbl import Protocol


def coordinates(nanometres: "Sequence[float]") -> str:
    return "%.3f,%.3f,%.3f" % tuple(each / 1e6 for each in nanometres)


def status(grbl: "Protocol") -> str:
    machine, interpreter, mask = grbl.machine, grbl.interpreter, grbl.kept["report"]
    engine, planner = machine.engine, machine.planner
    system, shift = interpreter.offsets[interpreter.modes[SYSTEM] // 10 - 54], interpreter.shift
    offset = [system[axis] + shift[axis] for axis in (0, 1, 2)]
    x, y = machine.position
    place = [x * 1e6, y * 1e6, interpreter.position[2]]
    if not mask & 1:
        place = [place[axis] - offset[axis] for axis in (0, 1, 2)]
    text = "<%s|%sPos:%s" % (grbl.state(), "WM"[mask & 1], coordinates(place))
    if mask & 2:
        room = engine.capacity - engine.queued(), grbl.room()
        text += "|Bf:%d,%d" % room
    speed = sqrt(engine.state[SPEED] / planner.squared)
    text += "|FS:%.0f,%.0f" % (speed * 60, machine.power * interpreter.max_power)
    pins = "D" if "lid" in grbl.supervisor.holds else ""
    for options, switch in zip(machine.config["homing"], machine.limits.switches):
        if switch.pressed:
            pins += options["axis"].upper()
    percents = planner.feed_percent, planner.rapid_percent, getattr(machine.tool, "scale", 1) * 100
    text += (pins and "|Pn:" + pins) + "|WCO:" + coordinates(offset)
    return text + "|Ov:%.0f,%.0f,%.0f>" % percents
