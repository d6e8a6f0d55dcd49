"""Correct a frame that is not square: its Y axis leans `lean_mm` towards X in every 100 mm."""

from inkstep import hooks


@hooks.kinematics("skewed")
class Skewed:
    keys = {"lean_mm": 0.0}
    linear = boundless = True

    def __init__(self, options: hooks.Options) -> None:
        self.sine = options["lean_mm"] / 100
        self.cosine = (1 - self.sine**2) ** 0.5

    def to_motors(self, x: float, y: float) -> hooks.Point:
        return x - y * self.sine / self.cosine, y / self.cosine

    def to_tool(self, a: float, b: float) -> hooks.Point:
        return a + b * self.sine, b * self.cosine
