"""How the tool's position relates to the motors'. Each module has a class `Kinematics`."""

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Protocol

    class Kinematics(Protocol):
        """Made from the machine file's [kinematics] table.

        Where a belt couples two joints, add `drive(joint_a, joint_b)`, which gives the motors.
        A linear one that never refuses a point may say `boundless = True`, which is faster.
        One with a motor that can turn without end gives each motor's period, or 0, as `wraps`.
        """

        # True if `to_motors` only turns, mirrors, scales and shears, so that lines stay lines.
        # Otherwise motion/curved.py subdivides them.
        linear: bool

        def to_motors(self, x: float, y: float) -> tuple[float, float]:
            """Motor positions, in mm or degrees. Raises OutOfBounds for a point out of reach."""

        def to_tool(self, a: float, b: float) -> tuple[float, float]:
            """The tool's position in mm. Never raises."""
