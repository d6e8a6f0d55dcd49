"""A kill switch: stops at once, without braking, and cuts the tool and the motors."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import Alarm
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.settings import Config


class Sensor:
    def __init__(self, machine: "Machine", options: "Config") -> None:
        self.machine = machine
        self.switch = Switch(machine, "kill", options)

    def poll(self, now_ms: int) -> None:
        supervisor = self.machine.supervisor
        if self.switch.poll(now_ms) or (self.switch.pressed and not supervisor.alarm):
            supervisor.trip(Alarm("the kill switch was pressed", 3), True)
            self.machine.motors.enable(False)
