"""CoreXY: the motors turn together to move along X, and against each other along Y."""


class Kinematics:
    linear = boundless = True

    def __init__(self, options: object) -> None:
        pass

    def to_motors(self, x: float, y: float) -> "tuple[float, float]":
        return x + y, x - y

    def to_tool(self, a: float, b: float) -> "tuple[float, float]":
        return (a + b) / 2, (a - b) / 2
