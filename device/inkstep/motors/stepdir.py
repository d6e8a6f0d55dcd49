"""A stepper behind a step/direction driver, such as an A4988, a DRV8825 or a TMC2209."""

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Motor:
    def __init__(self, machine: "Machine", axis: int, options: "Config") -> None:
        engine, pins = machine.engine, machine.config["pins"]
        forward = not options["invert"]  # the direction pin's level when moving forward
        direction = engine.port.claim(pins[options["name"] + "_dir"], forward)
        engine.invert(direction, forward)
        engine.wire(axis, engine.port.claim(pins[options["name"] + "_step"], 0), direction)

    def enable(self, on: bool) -> None:
        """The drivers share the board's `enable` pin."""
