"""One line from a traceback that MicroPython has printed."""

import re

_FRAME = re.compile(r'(?m)^  File "/?(?:flash/)?(.*?)", line (\d+)')


def place(traceback: str) -> tuple[str, int] | None:
    """The file and line in the user's code: a plug-in's, or else an edited module's."""
    frames = [(file, int(line)) for file, line in _FRAME.findall(traceback)][::-1]
    folders = ("plugins/", "lib/inkstep/")
    return next((each for folder in folders for each in frames if each[0].startswith(folder)), None)


def cause(traceback: str) -> str:
    """Its last line, without the name of one of the firmware's own errors."""
    last = traceback.strip().rpartition("\n")[2]
    return re.sub(r"^(MachineError|Alarm|Stopped|OutOfBounds): ", "", last)
