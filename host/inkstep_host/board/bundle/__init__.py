"""The files that make a MicroPython board into one machine.

A board with room gets an ordinary .mpy file for each module. A small one gets them in one archive,
with the firmware's system/small.py to read it.
"""

import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from inkstep_host.base import resources
from inkstep_host.board.bundle import (
    archive,
    joiner,
    marks,
    messages,
    modules,
    pager,
    redirect,
    shrinker,
    stages,
    stubs,
    tailor,
)
from inkstep_host.board.bundle.compiler import precompile, prepared
from inkstep_host.board.bundle.flash import littlefs_image
from inkstep_host.machines import boards
from inkstep_host.machines.fields import Table

__all__ = ["CHOICES", "Contents", "boot_script", "build", "flash_bytes", "littlefs_image"]

PACKAGE = "lib/inkstep/"
ARCHIVE = PACKAGE + "modules.bin"
LASER_MARK = "  # for a laser"  # in boot.py, after the pins
# Scripts on a board import names from this package, so it gets a stub when joined.
_IMPORTED = ("protocols.packets",)
# littlefs keeps a file of up to this size in its folder, which it reads through to find a name.
# Every import passes through lib/inkstep/, so the files there are made longer.
_INLINE_BYTES = 512
_DENSE_BYTES = 24_000  # of modules to a stream
# These are not compressed: a gzipped job, or the module that imports one, may have the only
# inflater that there is room for.
_STORED = ("jobs.waypoints", "motion.spline", "system.storage", pager.IN_A_JOB)
# What the firmware's buffers hold on a small heap. These go into machine.json.
_SMALL_SIZES = {"move_buffer": 8, "read_bytes": 128, "gzip_window_bits": 10}
_SMALL_RP2_SIZES = {"slice_events": 16}


@dataclass(frozen=True)
class Contents:
    """How much a bundle gives up in order to be small."""

    without: int = 0  # how many of `modules.OPTIONAL`
    dense: bool = False  # modules share deflate streams, so each takes longer to load
    line_numbers: bool = True
    loose: bool = False  # each module is a file of its own, and there is no archive
    queue: int = 0  # on a small heap, the most blocks to look ahead
    jobs: bool = True  # false leaves job files out of a machine that is driven by packets

    @property
    def joined(self) -> bool:
        """Whether the modules that stay loaded are made one. Only `reload()` needs them apart."""
        return "system.live" in modules.left_out(self.without)

    @property
    def small_engine(self) -> bool:
        return modules.FAST_PATHS in list(modules.OPTIONAL)[: self.without]

    def arcs_as_lines(self, config: Table) -> bool:
        """Whether a machine that is driven by packets gives up the engine's arcs for job files."""
        slack = any(motor["backlash"] for motor in config["motors"])  # which has arcs of its own
        return self.small_engine and self.jobs and modules.by_packets(config) and not slack

    def trim(self, config: Table) -> Table:
        """The machine without the protocols that are left out."""
        gone = modules.left_out(self.without)
        kept = [
            each
            for each in config["protocols"]
            if not (self.dense and each.get("optional")) and f"protocols.{each['type']}" not in gone
        ]
        return config | {"protocols": kept}

    def sizes(self, config: Table, chip: str) -> Table:
        """The settings that shorten the firmware's buffers, if the heap is small."""
        if not self.queue:
            return {}
        sizes = _SMALL_SIZES | {"lookahead": min(config["lookahead"], self.queue)}
        return sizes | (_SMALL_RP2_SIZES if chip.startswith("rp2") else {})

    def left_out(self, config: Table) -> str:
        """In words, what this machine goes without."""
        trimmed = self.trim(config)
        full = modules.needed(trimmed, "")[0]
        gone = set(full) - set(modules.needed(trimmed, "", self.without)[0])
        words = [
            f"protocol {p['type']}" for p in config["protocols"] if p not in trimmed["protocols"]
        ]
        for feature, names in modules.OPTIONAL.items():
            if next((name for name in names if name in full), None) in gone:
                words.append(feature)
        words += ["job files"] * (not self.jobs and modules.by_packets(config))
        words += [modules.FAST_PATHS] * self.small_engine
        words += ["the engine's arcs"] * self.arcs_as_lines(config)
        return ", ".join(words + ["line numbers in tracebacks"] * (not self.line_numbers))


# From the fullest to the smallest.
CHOICES = (
    Contents(loose=True),
    Contents(),
    Contents(dense=True),
    *(Contents(without, True, False) for without in range(len(modules.OPTIONAL) + 1)),
)
SMALL_HEAP_BYTES = 145_000  # in all, which leaves system/small.py under its 140,000 free
_TINY_HEAP_BYTES = 115_000


def preferences(heap_bytes: int) -> list[tuple[Contents, int]]:
    """The choices to try in turn, each with the blocks of flash that must stay free.

    Those are for settings and jobs while that costs little, and after that for settings alone.
    """
    if heap_bytes >= SMALL_HEAP_BYTES:
        return [*((each, 8) for each in CHOICES[:4]), *((each, 3) for each in CHOICES[3:])]
    # Line numbers take heap too, and the firmware would not load the first few of OPTIONAL.
    features = list(modules.OPTIONAL)
    queue = 16 if heap_bytes < _TINY_HEAP_BYTES else 32
    lean = [replace(each, queue=queue) for each in CHOICES if each.joined]
    roomy = [each for each in lean if each.without <= features.index(modules.FAST_PATHS)]
    # A machine that nearly fills the flash has no heap for the engine's fast paths either.
    tight = [(roomy[-1], 8), *((each, 3) for each in lean[len(roomy) :])]
    # Job files are much the largest thing to give up, and leave room for manual moves again.
    manual = next(each for each in lean if each.without == features.index("manual moves"))
    last = [(replace(each, jobs=False), 3) for each in (manual, lean[-1])]
    return [*((each, 20) for each in roomy), *tight, *last]


def fullest(
    heap_bytes: int, config: Table, fits: Callable[[Contents, int], bool]
) -> tuple[Contents, int]:
    """The first of `preferences` that `fits`, or else the last.

    Each try takes seconds, so on a small heap, where the flash is mostly small too, this tries the
    fullest and then works up from the smallest that keeps job files.
    """
    choices = preferences(heap_bytes)
    if heap_bytes >= SMALL_HEAP_BYTES:
        hopeful = fits(*choices[0]) or fits(*choices[1]) or fits(*choices[-1])
        return next(each for each in choices if fits(*each)) if hopeful else choices[-1]
    with_jobs = [each for each in choices if each[0].jobs]
    if heap_bytes < _TINY_HEAP_BYTES and modules.by_packets(config):
        with_jobs = with_jobs[-1:]  # whatever the flash holds, the heap has room for no more
    first, *rest = with_jobs
    if fits(*first):
        return first
    if fitting := list(itertools.takewhile(lambda each: fits(*each), reversed(rest))):
        return fitting[-1]
    last = (each for each in choices if not each[0].jobs and modules.by_packets(config))
    return next((each for each in last if fits(*each)), choices[-1])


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
    names, mentioned = modules.needed(config, chip, contents.without, contents.jobs)
    left_out, as_lines = modules.left_out(contents.without), contents.arcs_as_lines(config)
    curved = tailor.only_curved(names, left_out)
    engine = "lines" if as_lines or curved else "small"
    natives = modules.natives(architecture, engine if contents.small_engine else "")
    native = {name: file.read_bytes() for name, file in natives.items() if name in mentioned}
    files = {"boot.py": boot_script(wired)}
    if contents.loose:
        files |= _loose(names, architecture)
        files |= {f"lib/{name}.mpy": data for name, data in native.items()}
    else:
        cuts = tailor.cuts_for(config, names, left_out, not as_lines)
        resident = modules.resident(config, chip, contents.jobs)
        pages = pager.pages_for(names, curved, as_lines)
        files |= _packed(names, native, architecture, contents, resident, cuts, pages)
    files["main.py"] = _startup("main.py").encode()
    wired |= contents.sizes(config, chip) | ({"source": list(source)} if source else {})
    files["machine.json"] = json.dumps(wired, separators=(",", ":")).encode()
    # Even an empty folder gives `mpremote cp` somewhere to put an edited module.
    packages = sorted({_path(name).parent.as_posix() for name in names} - {"."})
    folders = [f"{PACKAGE}{name}/" for name in packages if not contents.dense]
    return dict.fromkeys(["jobs/", "lib/", PACKAGE, *folders], b"") | files


def _loose(names: Sequence[str], architecture: str) -> dict[str, bytes]:
    """An .mpy file for each module."""
    texts = {name: prepared(name, True) for name in names}
    texts[""] = redirect.with_start(texts[""], redirect.START_LOOSE)
    compiled = _compile(texts, architecture, True)
    for name in compiled:
        if _path(name).parent == Path():
            compiled[name] = compiled[name].ljust(_INLINE_BYTES, b"\0")
    return {PACKAGE + _member(name): data + marks.mark(name) for name, data in compiled.items()}


def _packed(
    names: Sequence[str],
    native: Mapping[str, bytes],
    architecture: str,
    contents: Contents,
    resident: Sequence[str],
    cuts: tailor.Cuts,
    pages: Mapping[str, str],
) -> dict[str, bytes]:
    """The archive, and the two modules that it takes to read it.

    The slow deflate is for real boards: the virtual one has flash to spare.
    """
    numbered, plain = contents.line_numbers, {}
    texts = {name: prepared(name, numbered) for name in (*names, modules.SMALL)}
    texts[""] = redirect.with_start(texts[""], redirect.START_PACKED)
    if not numbered:
        there, joined = frozenset(names), frozenset(resident if contents.joined else ())
        texts = {
            name: redirect.with_loads(text, name, there, joined) for name, text in texts.items()
        }
    if contents.joined:
        texts = {name: redirect.with_kept_blocks(text, name) for name, text in texts.items()}
        texts = shrinker.shrink(texts, resident, _IMPORTED, cuts, pages)
        texts[joiner.NAME], plain[messages.MEMBER] = messages.move(texts[joiner.NAME])
        texts |= pager.move(texts[joiner.NAME])
        passing = [name for name in (*modules.PASSING, *pages) if name in texts]
        texts[joiner.NAME] = stages.staged(f"{texts[joiner.NAME]}passing = {' '.join(passing)!r}")
    texts["other"] = stubs.other(names, contents.joined)
    compiled = _compile(texts, architecture, numbered)
    files = {
        PACKAGE + "__init__.mpy": compiled.pop("") + marks.mark(""),
        PACKAGE + "small.mpy": compiled.pop(modules.SMALL) + marks.mark(modules.SMALL),
    }
    members = {_member(name): data for name, data in compiled.items()}
    code = " ".join([modules.ENGINE, *texts.values()])  # a cut may have been another's only user
    members |= {f"native/{name}.mpy": data for name, data in native.items() if name in code}

    def take(*names: str) -> dict[str, bytes]:
        return {path: members.pop(path) for path in map(_member, names) if path in members}

    streams: list[archive.Stream] = []
    if contents.joined:
        streams.append((archive.FIRST_WINDOW_BITS, take(joiner.NAME)))
        streams.append((archive.PLAIN, plain | take(*_STORED)))
        # These are loaded again and again, so the native modules must not come before them.
        streams.append((archive.WINDOW_BITS, take(*passing, "other", "compat", "errors")))
    streams += archive.in_streams(members, _DENSE_BYTES if contents.dense else 0)
    return files | {ARCHIVE: archive.pack(streams, contents.joined and architecture != "x64")}


def _compile(texts: Mapping[str, str], architecture: str, numbered: bool) -> dict[str, bytes]:
    """Each module's .mpy. A package with no code of its own needs none."""
    compiled = {}
    for name, text in texts.items():
        file = _path(name)
        if modules.has_code(text) or file.stem != "__init__":
            label = file.as_posix() if numbered else file.stem
            compiled[name] = precompile(text, label, architecture, numbered)
    return compiled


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
    own = wired["tool"].get("pins", {})  # a plug-in's
    levels, tools = {}, ("laser", "pen", *(role for role in own if own[role] in ("tool", "pwm")))
    for role, pin in sorted(wired["pins"].items(), key=lambda item: item[0] not in tools):
        if role == "enable":
            levels[pin] = int(wired["enable_active_low"])
        elif role in (*tools, "fan") or role.endswith(("_a1", "_a2", "_b1", "_b2", "_pwm")):
            levels[pin] = 0
    return levels


def _path(module: str) -> Path:
    """A module's source file, within the package."""
    file = modules.sources().get(module)
    return file.relative_to(resources.FIRMWARE) if file else Path(f"{module.replace('.', '/')}.py")


def _member(module: str) -> str:
    return _path(module).with_suffix(".mpy").as_posix()


def _startup(name: str) -> str:
    return (resources.FIRMWARE / "startup" / name).read_text(encoding="utf-8")
