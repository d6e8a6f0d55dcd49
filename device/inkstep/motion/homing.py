"""Homing, one axis at a time.

switch |<======================== seek, fast
       |--> back off, until the switch opens
       |<- locate, a step at a time
       |------> pull off: this point is the axis's `position`
"""

from inkstep.compat import TYPE_CHECKING, ticks_diff
from inkstep.errors import Alarm
from inkstep.motion.moves import to_feed

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.sensors.switch import Switch
    from inkstep.system.settings import Config

_BOUNCE_MS = 10  # after a step, before the switch is believed
_CLEAR_STEPS = 8  # how far beyond the switch's release point locating starts


def home(machine: "Machine") -> "list[float]":
    """Home every axis. Returns where the motors then are, in motor units."""
    kinematics, planner = machine.kinematics, machine.planner
    # A CoreXY's switches are on the tool's axes, and an arm's are on its joints.
    joints = getattr(kinematics, "drive", lambda *joints: joints)
    drive = kinematics.to_motors if kinematics.linear else joints
    found, usual, watcher = [0, 0], planner.max_speeds, machine.limits.poll
    machine.supervisor.watchers.append(watcher)
    try:
        for options, switch in zip(machine.config["homing"], machine.limits.switches):
            axis = "xy".index(options["axis"])
            way = [0, 0]
            way[axis], found[axis] = options["direction"], options["position"]
            if not kinematics.linear:  # a joint may home faster than it draws
                planner.limit_motors([max(speed, options["speed"]) for speed in usual])
            _Axis(machine, options, switch, list(drive(*way))).home()
    finally:
        machine.supervisor.watchers.remove(watcher)
        planner.limit_motors(usual)
    return list(drive(*found))


class _Axis:
    def __init__(
        self, machine: "Machine", options: "Config", switch: "Switch", heading: "list[float]"
    ) -> None:
        self.planner, self.supervisor = machine.planner, machine.supervisor
        self.options, self.switch, self.heading = options, switch, heading

    def home(self) -> None:
        options, planner = self.options, self.planner
        name, speed, pull_off = options["axis"].upper(), options["speed"], options["pull_off"]
        step = 256 / max(scale * abs(way) for scale, way in zip(planner.scales, self.heading))

        self._settle()
        self._back_off(name, step)
        if not self._travel(options["travel"] * 1.2, speed, True):
            raise Alarm("homing: the %s switch was not reached within the travel" % name, 9)
        self._back_off(name, step)
        if not self._locate(step, int(pull_off / step) + 8 * _CLEAR_STEPS):
            raise Alarm("homing: the %s switch did not close a second time" % name, 9)
        self._travel(-pull_off, speed, None)
        if self.switch.pressed:
            raise Alarm("homing: the %s switch is still pressed; raise pull_off" % name, 8)

    def _back_off(self, name: str, step: float) -> None:
        if self.switch.pressed:
            speed = self.options["speed"] / 4
            if not self._travel(-5 * self.options["pull_off"], speed, False):
                raise Alarm("homing: the %s switch never opens; check its wiring" % name, 8)
            self._travel(-_CLEAR_STEPS * step, speed, None)

    def _locate(self, step: float, most: int) -> bool:
        """Step, wait and look, so that the result does not depend on how promptly Python runs."""
        for _ in range(most):
            self._travel(step, self.options["speed"], None)
            self._settle()
            if self.switch.pressed:
                return True
        return False

    def _settle(self) -> None:
        now_ms = self.planner.engine.port.now_ms
        start_ms = now_ms()
        while ticks_diff(now_ms(), start_ms) < _BOUNCE_MS or self.switch.unsure():
            self.supervisor.idle()

    def _travel(self, distance: float, speed: float, until: "bool | None") -> bool:
        """Move towards the switch, and brake if `pressed` becomes `until`. Says whether it did."""
        planner, supervisor = self.planner, self.supervisor
        target = [at + way * distance for at, way in zip(planner.target, self.heading)]
        planner.go(target, abs(distance), to_feed(speed))
        while self.switch.pressed != until and not supervisor.engine.done():
            supervisor.idle()
        # Stop dead rather than brake through the switch. Any slip is put right by locating.
        braking = speed * speed / (2 * min(planner.accelerations))
        supervisor.brake(bool(until) and braking > self.options["pull_off"])
        if until is not None:  # from whole steps, a CoreXY's two motors step together
            for axis in planner.axes:
                planner.engine.place(axis, planner.engine.substeps(axis) + 128 & ~255)
        planner.sync()
        return self.switch.pressed == until
