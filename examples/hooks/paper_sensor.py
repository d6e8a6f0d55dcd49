"""Hold, with the pen up, while a switch to ground says that there is no paper."""

from machine import Pin

from inkstep import hooks


@hooks.sensor("paper")
class Paper:
    keys = {"empty_level": 0}  # its keys under [[sensors]], with their defaults
    pins = {"paper": "input"}  # and under [pins]

    def __init__(self, m: hooks.Machine, options: hooks.Options) -> None:
        self.supervisor, self.empty = m.supervisor, options["empty_level"]
        self.pin = Pin(m.config["pins"]["paper"], Pin.IN, Pin.PULL_UP)

    def poll(self, now_ms: int) -> None:
        if self.pin() == self.empty:
            self.supervisor.hold("paper", lift=True)
        elif "paper" in self.supervisor.holds:
            self.supervisor.resume("paper")
