"""Grbl's status report, the answer to `?`.

It is made as bytes, because MicroPython looks up each new str among all of its names.
"""

from math import sqrt

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.blocks import FEED_PERCENT, RAPID_PERCENT
from inkstep.motion.engine import SPEED

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.protocols.grbl.receiver import Receiver


def _millimetres(x: float, y: float, z: float) -> bytes:
    return b"%.3f,%.3f,%.3f" % (x / 1e6, y / 1e6, z / 1e6)


def coordinates(nanometres: "Sequence[float]") -> str:
    return _millimetres(*nanometres).decode()


def state(grbl: "Receiver") -> str:
    machine = grbl.machine
    holds, moving = grbl.supervisor.holds, not machine.engine.still()
    if grbl.supervisor.alarm:
        return "Alarm"
    if machine.homing:
        return "Home"
    if grbl.mode == "Jog" or grbl.mode == "Check":
        return grbl.mode
    if holds and any(reason not in ("user", "checkpoint", "jog") for reason in holds):
        return "Door:2" if moving else "Door:1"  # a lid or a sensor, which ~ cannot overrule
    if "user" in holds:
        return "Door:%d" % (2 * moving) if grbl.mode else "Hold:%d" % moving
    return "Run" if moving or not machine.done() or grbl.job_running() else "Idle"


def status(grbl: "Receiver") -> bytes:
    machine, interpreter, mask = grbl.machine, grbl.interpreter, grbl.kept["report"]
    engine, planner, words = machine.engine, machine.planner, machine.planner.words
    system, shift = interpreter.offset(), interpreter.shift
    dx, dy, dz = system[0] + shift[0], system[1] + shift[1], system[2] + shift[2]
    (x, y), z = machine.position, interpreter.coordinate(2)
    text = b"<" + state(grbl).encode()
    if mask & 1:
        text += b"|MPos:" + _millimetres(x * 1e6, y * 1e6, z)
    else:
        text += b"|WPos:" + _millimetres(x * 1e6 - dx, y * 1e6 - dy, z - dz)
    if mask & 2:
        text += b"|Bf:%d,%d" % (engine.capacity - engine.queued(), grbl.room())
    feed = sqrt(engine.state[SPEED] / planner.squared) * 60
    text += b"|FS:%d,%d" % (round(feed), round(machine.power * interpreter.max_power))
    pins = b"D" if "lid" in grbl.supervisor.holds else b""
    for options, switch in zip(machine.config["homing"], machine.limits.switches):
        if switch.read():
            pins += options["axis"].upper().encode()
    text += (pins and b"|Pn:" + pins) + b"|WCO:" + _millimetres(dx, dy, dz)
    power = round(machine.tool.scale * 100)
    return text + b"|Ov:%d,%d,%d>\r\n" % (words[FEED_PERCENT], words[RAPID_PERCENT], power)
