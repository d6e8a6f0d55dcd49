"""Inputs that watch over the machine. Each type of [[sensors]] is a module with a `Sensor`."""

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Protocol

    class Sensor(Protocol):
        """Made as `Sensor(machine, options)`, from its table in the machine file.

        One with something to undo, or that tracks the position, adds to `machine.on_close` or
        `machine.on_place`.
        """

        def poll(self, now_ms: int) -> None:
            """Called every few milliseconds, so it must not wait.

            It acts through the supervisor's `hold`, `resume` and `trip`.
            """
