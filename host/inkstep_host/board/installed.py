"""What earlier installs left on a board, whether or not they finished."""

import contextlib
import json
import zlib

from inkstep_host.board import bundle
from inkstep_host.board.board_files import BoardFiles
from inkstep_host.machines.fields import Table

CONFIG, OLD_CONFIG = "machine.json", "machine.old"
_SETTINGS = ("settings.json", "settings.json.bak")
_DAMAGED = (ValueError, KeyError, TypeError, AttributeError)


class Installed:
    """`machine` and `board` are what the last install was given, or None.

    `laser` is true if anything on the board says that a laser is wired to it.
    """

    def __init__(self, disk: BoardFiles) -> None:
        present = disk.entries(["boot.py", CONFIG, OLD_CONFIG, *_SETTINGS], deep=False)
        files = {name: disk.read(name) for name in present}
        self._saved = next(filter(None, (_unsealed(files.get(n, b"")) for n in _SETTINGS)), {})
        self.machine: str | None = None
        self.board: str | None = None
        self.plugins: list[str] = []  # those that its machine file named
        # boot.py is written first, so it alone knows of a laser whose install was cut short.
        self.laser = bundle.LASER_MARK.encode() in files.get("boot.py", b"")
        for text in (files[name] for name in (OLD_CONFIG, CONFIG) if name in files):
            try:
                config = json.loads(text)
                self.machine, self.board = config.get("source") or (config["name"], None)
                self.plugins = list(map(str, config.get("plugins", ())))
                self.laser |= "laser" in (config["tool"]["type"], self.tool(config))
            except _DAMAGED:
                self.laser |= b'"laser"' in text

    def tool(self, config: Table) -> str:
        """The type of tool that the machine would drive, with the settings saved on this board."""
        with contextlib.suppress(*_DAMAGED):
            saved = self._saved["changes"]["tool"]["type"]
            if self._saved["machine"] == config["name"] and saved in ("pen", "laser"):
                return str(saved)
        return str(config["tool"]["type"])


def _unsealed(file: bytes) -> Table | None:
    """What the firmware's `storage` wrote, unless it is damaged."""
    checksum, _, text = file.partition(b"\n")
    with contextlib.suppress(ValueError):
        return json.loads(text) if int(checksum) == zlib.crc32(text) else None
    return None
