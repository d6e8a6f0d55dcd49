"""What can go wrong. Each error is one line of text, with the number that Grbl gives it."""


class MachineError(Exception):
    """A request was refused, and nothing moved because of it."""

    def __init__(self, message: str, code: int = 20) -> None:
        super().__init__(message)
        self.code = code


class OutOfBounds(MachineError):
    """A move would leave the work area, or the machine's reach."""


class Stopped(MachineError):
    """The moves being waited for were cancelled."""


class Alarm(MachineError):
    """The machine halted, and refuses to move until `clear()`, `home()` or `zero()`."""
