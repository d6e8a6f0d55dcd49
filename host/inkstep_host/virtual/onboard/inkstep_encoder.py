"""The virtual board's encoder counter. See `inkstep.ports.Counter`."""

import virtual_link as link


class Counter:
    kept: object = None

    def __init__(self, pin_a: int, pin_b: int) -> None:
        self.pin = pin_a

    def read(self) -> int:
        return link.call("encoder", self.pin)
