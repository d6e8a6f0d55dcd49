"""The files that make a MicroPython board into one machine.

Modules are precompiled and compressed into one archive, which `inkstep.importer` reads in place.
"""

import ast
import json
import re
import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from inkstep import memory
from inkstep_host.base import resources
from inkstep_host.board.bundle import joiner, messages, modules
from inkstep_host.board.bundle.compiler import precompile, prepared
from inkstep_host.board.bundle.flash import littlefs_image
from inkstep_host.machines import boards
from inkstep_host.machines.fields import Table

__all__ = ["CHOICES", "Contents", "boot_script", "build", "flash_bytes", "littlefs_image"]

PACKAGE = "lib/inkstep/"
ARCHIVE = PACKAGE + "modules.bin"
LASER_MARK = "  # for a laser"  # in boot.py, after the pins
LOOSE_FILES = tuple(f"{PACKAGE}{name}.mpy" for name in ("__init__", "memory", "importer"))
# Scripts that people and the host run on a board import these, so they get stubs when joined.
_IMPORTED = ("job", "motion.engine", "protocols.packets")
_ARCHIVE_FORMAT = 2
_WINDOW_BITS = 10  # loading a module takes a window's worth of heap
_DENSE_BYTES = 24_000  # of modules to a stream


@dataclass(frozen=True)
class Contents:
    """How much a bundle gives up in order to be small."""

    without: int = 0  # how many of `modules.OPTIONAL`
    dense: bool = False  # modules share deflate streams, so each takes longer to load
    line_numbers: bool = True
    quick: bool = False  # the modules that stay loaded are not compressed, for a quicker start

    @property
    def joined(self) -> bool:
        """Whether the modules that stay loaded are made one. Only `reload()` needs them apart."""
        return "live" in modules.left_out(self.without)

    @property
    def small_engine(self) -> bool:
        return modules.FAST_PATHS in list(modules.OPTIONAL)[: self.without]

    def trim(self, config: Table) -> Table:
        """The machine without the protocols that are left out."""
        gone = modules.left_out(self.without)
        kept = [
            each
            for each in config["protocols"]
            if not (self.dense and each.get("optional")) and f"protocols.{each['type']}" not in gone
        ]
        return config | {"protocols": kept}

    def left_out(self, config: Table) -> str:
        """In words, what this machine goes without."""
        trimmed = self.trim(config)
        full = modules.needed(trimmed, "")[0]
        gone = set(full) - set(modules.needed(trimmed, "", self.without)[0])
        words = [
            f"protocol {p['type']}" for p in config["protocols"] if p not in trimmed["protocols"]
        ]
        words += [feature for feature, names in modules.OPTIONAL.items() if gone & {*names[:1]}]
        words += [modules.FAST_PATHS] * self.small_engine
        return ", ".join(words + ["line numbers in tracebacks"] * (not self.line_numbers))


# From the fullest to the smallest.
CHOICES = (
    Contents(quick=True),
    Contents(),
    Contents(dense=True),
    *(Contents(without, True, False) for without in range(len(modules.OPTIONAL) + 1)),
)
SMALL_HEAP_BYTES = 145_000  # in all, which leaves `inkstep.open` under its 140,000 free


def preferences(heap_bytes: int) -> list[tuple[Contents, int]]:
    """The choices to try in turn, each with the blocks of flash that must stay free.

    Those are for settings and jobs while that costs little, and after that for settings alone.
    """
    if heap_bytes >= SMALL_HEAP_BYTES:
        return [*((each, 8) for each in CHOICES[:4]), *((each, 3) for each in CHOICES[3:])]
    # Line numbers take heap too, and the firmware would not load the first few of OPTIONAL.
    features = list(modules.OPTIONAL)
    lean = [each for each in CHOICES if each.joined]
    roomy = [each for each in lean if each.without <= features.index(modules.FAST_PATHS)]
    return [*((each, 20) for each in roomy), *((each, 3) for each in lean[len(roomy) - 1 :])]


def build(
    config: Table,
    board: Table,
    architecture: str = "armv6m",
    contents: Contents = CHOICES[0],
    source: Sequence[str] = (),
) -> dict[str, bytes]:
    """Each file's contents by its path on the board. A path that ends in "/" is a folder.

    `config` is from `machines.load` and `board` from `boards.load`; `source` may record what they
    were given. `architecture` is "armv6m" for every real board and "x64" for the virtual one.
    """
    config = contents.trim(config)
    wired = boards.wire(config, board)
    chip = "virtual" if architecture == "x64" else board["chip"]
    names, mentioned = modules.needed(config, chip, contents.without)
    files = {"boot.py": boot_script(wired)}
    members, plain = {}, {}
    texts = {name: prepared(name, contents.line_numbers, not contents.joined) for name in names}
    if contents.joined:
        texts = joiner.join(texts, modules.resident(config, chip), _IMPORTED)
        texts[joiner.NAME], plain[messages.MEMBER] = messages.move(texts[joiner.NAME])
    for name, text in texts.items():
        file = _path(name)
        path = file.with_suffix(".mpy").as_posix()
        label = file.as_posix() if contents.line_numbers else file.stem
        if PACKAGE + path in LOOSE_FILES:
            files[PACKAGE + path] = precompile(text, label, architecture, contents.line_numbers)
        elif _has_code(text) or file.stem != "__init__":
            members[path] = precompile(text, label, architecture, contents.line_numbers)
    for name, file in modules.natives(architecture, contents.small_engine).items():
        if name in mentioned:
            members[f"native/{name}.mpy"] = file.read_bytes()
    stored = modules.resident(config, chip) if contents.quick else []
    if contents.joined:  # these are loaded into a heap that may have no room for an inflater
        stored = memory.PASSING.split()
    paths = (_path(name).with_suffix(".mpy").as_posix() for name in stored)
    packages = {path.rpartition("/")[0] for path in members} - {"", "native"}
    plain |= {path: members.pop(path) for path in paths if path in members}
    files[ARCHIVE] = _pack(members, plain, _DENSE_BYTES if contents.dense else 0)
    files["main.py"] = _startup("main.py").encode()
    wired |= {"source": list(source)} if source else {}
    files["machine.json"] = json.dumps(wired, separators=(",", ":")).encode()
    # Empty folders give `mpremote cp` somewhere to put an edited module.
    folders = [f"{PACKAGE}{name}/" for name in sorted(packages) if not contents.dense]
    return dict.fromkeys(["jobs/", "lib/", PACKAGE, *folders], b"") | files


def flash_bytes(files: Mapping[str, bytes], block: int) -> int:
    """The space that `files` take in FAT, or in littlefs if its blocks are 4 KB."""
    return sum(on_flash(None if path[-1] == "/" else len(files[path]), block) for path in files)


def on_flash(size: int | None, block: int) -> int:
    """The most that a file of `size` bytes takes, or a folder if that is None."""
    littlefs = block >= 4096  # which links a file's blocks, and keeps two copies of a folder
    if size is None:
        return block * (2 if littlefs else 1)
    return -(-size // (block - 16 * littlefs)) * block


def boot_script(wired: Table) -> bytes:
    """boot.py for a machine from `boards.wire`. Its pins are written in, so it needs no file.

    A line whose comment names the other family of chips is left out. The STM32's line must also
    pass on a board with no USB, such as a Nucleo, which has no `pyb.usb_mode`.
    """
    pins = wired["pins"]
    levels = f"OFF = {list(safe_levels(wired).items())}" + LASER_MARK * ("laser" in pins)
    other = "RP2" if any(isinstance(pin, str) for pin in pins.values()) else "STM32"
    script = re.sub(rf"(?m)^.*# {other}:.*\n", "", _startup("boot.py"))
    return re.sub(r"(?m)^OFF\b.*", levels, script).encode()


def safe_levels(wired: Table) -> dict[int | str, int]:
    """The level at which each pin that switches power is off, the tool's first.

    A pen's pin counts, as every board has the laser on that same pin.
    """
    levels, tools = {}, ("laser", "pen")
    for role, pin in sorted(wired["pins"].items(), key=lambda item: item[0] not in tools):
        if role == "enable":
            levels[pin] = int(wired["enable_active_low"])
        elif role in (*tools, "fan") or role.endswith(("_a1", "_a2", "_b1", "_b2", "_pwm")):
            levels[pin] = 0
    return levels


def _path(module: str) -> Path:
    """A module's source file, within the package."""
    file = modules.sources().get(module)
    return file.relative_to(resources.FIRMWARE) if file else Path(f"{module}.py")


def _has_code(source: str) -> bool:
    tree = ast.parse(source)
    return len(tree.body) > bool(ast.get_docstring(tree))


def _startup(name: str) -> str:
    return (resources.FIRMWARE / "startup" / name).read_text(encoding="utf-8")


def _pack(members: dict[str, bytes], plain: dict[str, bytes], stream_bytes: int) -> bytes:
    """The format is described in `inkstep.importer`."""
    streams: list[dict[str, bytes]] = []
    for path, data in members.items():
        if not streams or sum(map(len, streams[-1].values())) > stream_bytes:
            streams.append({})
        streams[-1][path] = data
    index, body = " ", b""
    for stream in streams:
        packed, skip = _deflate(b"".join(stream.values())), 0
        for path, data in stream.items():
            index += f"/{path.removesuffix('.mpy')}:{len(body)},{len(packed)},{skip} "
            skip += len(data)
        body += packed
    for path, data in plain.items():
        index += f"/{path.removesuffix('.mpy')}:{len(body)},0,0 "
        body += data
    head = _deflate(index.encode())
    return struct.pack("<BH", _ARCHIVE_FORMAT, len(head)) + head + body


def _deflate(data: bytes) -> bytes:
    """As small as zlib makes it. Its memory level also sets how often it starts a new block."""
    packers = (zlib.compressobj(9, wbits=-_WINDOW_BITS, memLevel=level) for level in range(4, 10))
    return min((packer.compress(data) + packer.flush() for packer in packers), key=len)
