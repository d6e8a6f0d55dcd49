"""A kill switch: stops at once, without braking, and cuts the tool and the motors."""

from inkstep.compat import TYPE_CHECKING
from inkstep.motion.engine import FAULT, KILL
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.machine = machine
        self.switch = Switch(machine, "kill", options)
        self.fault = machine.supervisor.interlock(self.switch, KILL, "the kill switch was pressed")

    def poll(self, now_ms: int) -> None:
        machine = self.machine
        if machine.engine.state[FAULT] & self.fault and machine.motors.on:
            machine.motors.enable(False)
