"""The files that make a MicroPython board into one machine.

Modules are precompiled and compressed into one archive, which `inkstep.importer` reads in place.
"""

import json
import struct
import zlib
from collections.abc import Iterable

from inkstep_host import boards, resources
from inkstep_host.bundle import modules
from inkstep_host.bundle.compiler import precompile
from inkstep_host.bundle.flash import littlefs_image
from inkstep_host.machines.fields import Table

__all__ = ["boot_script", "build", "littlefs_image"]

PACKAGE = "lib/inkstep/"
ARCHIVE = PACKAGE + "modules.bin"
_ARCHIVE_FORMAT = 1
_WINDOW_BITS = 11
_LOOSE = ("", "importer")  # these find the rest


def build(
    config: Table,
    board: Table,
    architecture: str = "armv6m",
    *,
    extras: Iterable[str] = modules.EXTRAS,
    line_numbers: bool = True,
) -> dict[str, bytes]:
    """Each file's contents by its path on the board. A path that ends in "/" is a folder.

    `config` is from `machines.load` and `board` from `boards.load`. `architecture` is "armv6m"
    for every real board and "x64" for the virtual one.
    """
    wired = boards.wire(config, board)
    chip = "virtual" if architecture == "x64" else board["chip"]
    names, mentioned = modules.needed(config, chip, extras)
    files = {"boot.py": boot_script(wired)}
    members = {}
    for name in names:
        source = modules.sources()[name]
        path = source.relative_to(resources.FIRMWARE).with_suffix(".mpy").as_posix()
        compiled = precompile(source, architecture, line_numbers)
        if name in _LOOSE:
            files[PACKAGE + path] = compiled
        else:
            members[path] = compiled
    for name, source in modules.natives(architecture).items():
        if name in mentioned:
            members[f"native/{name}.mpy"] = source.read_bytes()
    files[ARCHIVE] = _pack(members)
    files["machine.json"] = json.dumps(wired, separators=(",", ":")).encode()
    files["main.py"] = _startup("main.py").encode()
    # Empty folders, so that `mpremote cp` has somewhere to put jobs and edited modules.
    folders = {path.rpartition("/")[0] for path in members} - {"", "native"}
    return files | dict.fromkeys(["jobs/", *(f"{PACKAGE}{each}/" for each in sorted(folders))], b"")


def boot_script(wired: Table) -> bytes:
    """boot.py for a machine from `boards.wire`. Its pins are written in, so it needs no file."""
    script = _startup("boot.py").replace("  # type: ignore[var-annotated]", "")
    return script.replace("in ():", f"in {list(safe_levels(wired).items())}:").encode()


def safe_levels(wired: Table) -> dict[int | str, int]:
    """The level at which each pin that switches power is off, the beam's first."""
    levels = {}
    for role, pin in sorted(wired["pins"].items(), key=lambda item: item[0] != "laser"):
        if role == "laser":
            levels[pin] = int(wired["tool"].get("active_low", False))
        elif role == "enable":
            levels[pin] = int(wired["enable_active_low"])
        elif role == "fan" or role.endswith(("_a1", "_a2", "_b1", "_b2", "_pwm")):
            levels[pin] = 0
    return levels


def _startup(name: str) -> str:
    return (resources.FIRMWARE / "startup" / name).read_text(encoding="utf-8")


def _pack(members: dict[str, bytes]) -> bytes:
    """The format is described in `inkstep.importer`."""
    index, body = b"", b""
    for path, data in members.items():
        index += f" /{path}:{len(body)}".encode()
        body += zlib.compress(data, 9, wbits=-_WINDOW_BITS)
    return struct.pack("<BH", _ARCHIVE_FORMAT, len(index) + 1) + index + b" " + body
