"""Puts the firmware on a board, in an order that is safe to cut short.

boot.py, which switches everything off, goes first. machine.json is taken away next and comes back
last, and the firmware does not start without it, so a half-installed board never moves.
"""

import ast
import contextlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from inkstep_host import bundle, resources
from inkstep_host.board_files import PARTIAL, BoardFiles, Entry, digest
from inkstep_host.bundle import modules
from inkstep_host.errors import InkstepError
from inkstep_host.link import MACHINE, BoardError, Link
from inkstep_host.target import Target, detect

_CONFIG, _OLD_CONFIG = "machine.json", "machine.old"
_MARK = b"# inkstep"
_WORKING_BYTES = 6 * 1024  # of heap, for a job to run in
_COPYING_BYTES = 20 * 1024  # to compile the file helper, and pass it chunks
_LOADING_BYTES = 26 * 1024  # for the interpreter and Grbl, if they are not loaded yet
# What an STM32 writes when it formats its flash. Windows has not needed the driver since 8.1.
_FACTORY_FILES = ("pybcdc.inf", "README.txt")


@dataclass
class Report:
    machine: str
    hardware: str
    written: list[str] = field(default_factory=list)
    written_bytes: int = 0
    free_bytes: int = 0
    edited: list[str] = field(default_factory=list)  # kept, in place of inkstep's own
    warnings: list[str] = field(default_factory=list)


class Installer:
    """`machine` and `board` default to those of the last install."""

    def __init__(
        self,
        link: Link,
        machine: str | None = None,
        board: str | None = None,
        smallest: bool = False,
    ) -> None:
        make_room(link)
        hardware = detect(link)
        self.link, self.disk = link, BoardFiles(link)
        natives = [f"lib/{name}.mpy" for name in modules.natives(hardware.architecture)]
        known = ["boot.py", "main.py", _CONFIG, _OLD_CONFIG, PARTIAL, bundle.PACKAGE, *natives]
        self.present = self.disk.entries(known) | self.disk.entries(["jobs", "lib"], deep=False)
        before = self._last_source()
        machine = machine or _still_there(before[0], "--machine", resources.MACHINES)
        board = board or _still_there(before[1], "--board", resources.BOARDS)
        self.target = Target(machine, board, hardware)
        self.report = Report(self.target.config["name"], hardware.description)
        self.obsolete = [path for path in (PARTIAL, *natives) if path in self.present]
        self._sort_sources()
        self.files = self._fit(smallest)
        self.foreign = [name for name in ("boot.py", "main.py") if self._is_foreign(name)]
        self.changed = [path for path in self.files if self._differs(path)]

    def run(self, progress: Callable[[int], object] = lambda count: None) -> Report:
        """Install. Each of `foreign` is kept under another name."""
        if self.changed or self.obsolete or _OLD_CONFIG in self.present:
            # The running firmware must not start anything, or load modules, from here on.
            self.link.exec(f"if {MACHINE}:{MACHINE}.supervisor.busy+=1")
            self.link.serve_afterwards = False
            self._copy(progress)
            self.report.free_bytes = self.disk.space()[1]
            self._restart()
        else:
            self.report.free_bytes = self.disk.space()[1]
            self.disk.close()
            self._start()
        return self.report

    def _copy(self, progress: Callable[[int], object]) -> None:
        disk, present = self.disk, self.present
        for path in self.obsolete:
            if path in (PARTIAL, *_FACTORY_FILES):
                disk.remove(path)
        if "boot.py" in self.changed:
            self._write("boot.py", progress)
        rest = [path for path in self.changed if path not in ("boot.py", _CONFIG)]
        if _CONFIG in present:
            disk.rename(_CONFIG, _OLD_CONFIG)
        if "main.py" in rest:
            rest.remove("main.py")
            self._write("main.py", progress)
        for path in self.obsolete + [path for path in rest if path in present]:
            if path not in (PARTIAL, *_FACTORY_FILES):
                disk.remove(path)  # a small board has no room for old and new at once
        for path in rest:
            self._write(path, progress)
        if _CONFIG not in self.changed:
            disk.rename(_OLD_CONFIG, _CONFIG)
            return
        self._write(_CONFIG, progress)
        if _CONFIG in present or _OLD_CONFIG in present:
            disk.remove(_OLD_CONFIG)

    def _write(self, path: str, progress: Callable[[int], object]) -> None:
        if path.endswith("/"):
            self.disk.make_folder(path)
            return
        if path in self.foreign:
            names = [f"{path}.bak{number or ''}" for number in range(20)]
            taken = self.disk.entries(names, deep=False)
            backup = next((name for name in names if name not in taken), names[-1])
            self.disk.write(backup, self.disk.read(path))
            self.report.warnings.append(f"the board's own {path} is now {backup}")
        self.disk.write(path, self.files[path], progress)
        self.report.written.append(path)
        self.report.written_bytes += len(self.files[path])

    def _restart(self) -> None:
        if self.link.eval(f"hasattr(getattr({MACHINE},'engine',0),'watchdog')"):
            # Nothing would feed it after a soft reset.
            self.link.transport.exec_raw_no_follow("__import__('machine').reset()")
            self.link.transport.in_raw_repl = False
        else:
            self.link.enter(soft_reset=True)
            self._start()

    def _start(self) -> None:
        try:
            said = self.link.exec("import inkstep\ninkstep.open()")
        except BoardError as error:
            edited = ", ".join(self.report.edited)
            advice = f"; mend or remove what you edited: {edited}" if edited else ""
            raise InkstepError(f"installed, but it does not start: {error}{advice}") from None
        self.report.warnings += re.findall(r"\[MSG:(.*)\]", said)
        free = _free_heap(self.link)
        loaded = self.link.eval("hasattr(inkstep,'job')or hasattr(inkstep,'joined')")
        if free < _WORKING_BYTES + (0 if loaded else _LOADING_BYTES):
            self.report.warnings.append(
                f"only {free // 1024} KB of heap is left, so jobs may end in a MemoryError"
            )
        self.link.serve_afterwards = True

    def _last_source(self) -> list[str | None]:
        for name in (_CONFIG, _OLD_CONFIG):
            if name in self.present:
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    config = json.loads(self.disk.read(name))
                    machine, board = config.get("source") or (config["name"], None)
                    return [machine, board]
        return [None, None]

    def _sort_sources(self) -> None:
        """Source files on the board are the user's edits, unless they are exactly our own."""
        for path, entry in self.present.items():
            if path.startswith(bundle.PACKAGE) and path.endswith((".py", ".mpy")):
                ours = resources.FIRMWARE / path.removeprefix(bundle.PACKAGE)
                if ours.is_file() and digest(ours.read_bytes()) == entry.digest:
                    self.obsolete.append(path)
                elif path not in bundle.LOOSE_FILES:
                    self.report.edited.append(path)

    def _fit(self, smallest: bool) -> dict[str, bytes]:
        """The fullest bundle that the board has room for."""
        block, free = self.disk.space()
        stm32 = self.target.hardware.chip.startswith("stm32")
        factory = self.disk.entries(_FACTORY_FILES, deep=False) if stm32 else {}
        heap = self.link.eval("(lambda gc:gc.mem_free()+gc.mem_alloc())(__import__('gc'))")
        for contents, spare in bundle.preferences(heap)[-1 if smallest else 0 :]:
            files = self.target.files(contents)
            going = {path: self.present[path] for path in self.present if path in files}
            going |= {path: self.present[path] for path in self.obsolete}
            needed = bundle.flash_bytes(files, block) - _space(going, block) + spare * block
            if needed <= free + _space(factory, block):
                if factory and (needed > free or smallest):
                    self.obsolete += factory
                    self.report.warnings.append(f"removed {' and '.join(factory)} to make room")
                if left_out := contents.left_out(self.target.config):
                    self.report.warnings.append(f"left out to save room: {left_out}")
                self._warn_of_joined_edits(contents)
                return files
        short = needed - free - _space(factory, block)
        raise InkstepError(
            f"the board is {short / 1024:.1f} KB short of room for {self.report.machine}: remove "
            "jobs or other files with `mpremote rm`"
        )

    def _warn_of_joined_edits(self, contents: bundle.Contents) -> None:
        target = self.target
        joined = modules.resident(contents.trim(target.config), target.board["chip"])
        for path in self.report.edited if contents.joined else ():
            name = path.removeprefix(bundle.PACKAGE).rpartition(".")[0].removesuffix("/__init__")
            if name.replace("/", ".") in joined:
                self.report.warnings.append(f"{path} has no effect: a small board's is built in")

    def _is_foreign(self, name: str) -> bool:
        """Whether replacing boot.py or main.py would lose something that the user wrote."""
        if name not in self.present or not self._differs(name):
            return False
        text = self.disk.read(name)
        if text.startswith(_MARK) and name == "main.py":
            del self.files[name]
            self.report.edited.append(name)
            return False
        return _substance(text) not in ("", _substance(self.files[name]))

    def _differs(self, path: str) -> bool:
        if path not in self.present:
            return True
        return not path.endswith("/") and self.present[path].digest != digest(self.files[path])


def make_room(link: Link) -> None:
    """Close the machine with a soft reset, if it leaves too little heap for copying files."""
    if _free_heap(link) < _COPYING_BYTES:
        link.enter(soft_reset=True)
        link.serve_afterwards = True


def _free_heap(link: Link) -> int:
    return int(link.eval("(lambda gc:[gc.collect(),gc.mem_free()])(__import__('gc'))")[1])


def _space(entries: dict[str, Entry], block: int) -> int:
    sizes = (None if path.endswith("/") else entry.size for path, entry in entries.items())
    return sum(bundle.on_flash(size, block) for size in sizes)


def _substance(script: bytes) -> str:
    """A script without its comments, the imports that STM32 boards come with, or our pin list."""
    try:
        code = ast.unparse(ast.parse(script))
    except (SyntaxError, ValueError):
        return repr(script)
    return re.sub(r"(?m)^import (machine|pyb)$|^OFF\b.*", "", code).strip()


def _still_there(name: str | None, flag: str, built_in: Path) -> str | None:
    if name and not (Path(name).is_file() or (built_in / f"{name}.toml").is_file()):
        raise InkstepError(f"the board was installed from {name}, which is not here: give {flag}")
    return name
