"""A pen that a solenoid pulls down. The engine drives its pin, so every stop lets go of it."""

from inkstep import hooks, tools


@hooks.tool("solenoid")
class Solenoid(tools.Tool):
    keys = {"delay_s": 0.03}
    pins = {"solenoid": "tool"}

    def __init__(self, m: hooks.Machine, options: hooks.Options) -> None:
        super().__init__(m, options)
        self.wire(m, "solenoid")
        self.delay_s, self.down = options["delay_s"], False

    def set(self, power: float, dynamic: bool) -> None:
        self.planner.use(65535 if power else 0)
        if self.down != (power > 0):
            self.down = power > 0
            self.planner.dwell(self.delay_s)
