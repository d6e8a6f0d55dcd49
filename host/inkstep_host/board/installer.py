"""Puts the firmware on a board, in an order that is safe to cut short.

boot.py, which switches everything off, goes first. machine.json is taken away next and comes back
last, and the firmware does not start without it, so a half-installed board never moves.
"""

import ast
import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import bundle, edits, known
from inkstep_host.board.board_files import PARTIAL, BoardFiles, Entry, digest
from inkstep_host.board.bundle import modules
from inkstep_host.board.installed import CONFIG, OLD_CONFIG, Installed
from inkstep_host.board.link import MACHINE, BoardError, Link
from inkstep_host.board.target import Target, detect
from inkstep_host.machines import plugins

_MARK = b"# inkstep"
_WORKING_BYTES = 6 * 1024  # of heap, for a job to run in
_COPYING_BYTES = 20 * 1024  # to compile the file helper, and pass it chunks
_LOADING_BYTES = 26 * 1024  # for the interpreter and Grbl, if they are not loaded yet
# What an STM32 writes when it formats its flash. Windows has not needed the driver since 8.1.
_FACTORY_FILES = ("pybcdc.inf", "README.txt")
# An STM32's USB mode, and whether the button that it reads at reset is down. Some have neither.
_USB_DRIVE = (
    "(lambda p:[getattr(p,'usb_mode',str)(),hasattr(p,'Switch')and p.Switch()()])"
    "(__import__('pyb'))"
)
# Whether the chip's watchdog runs. Release 6659534 kept it on the engine.
_WATCHDOG = (
    f"(lambda m:bool(m)and any(getattr(x,'watchdog',0)for x in(m.engine,m.engine.port)))({MACHINE})"
)
# The lines of boot.py that depend on the machine, the chip or the release, without their comments.
_BOOT_LINES = (
    r"OFF\b.*",
    re.escape("getattr(__import__('pyb'), 'usb_mode', str)('VCP')"),
    re.escape("globals().pop('rp2', None)"),
)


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
    """`machine` and `board` default to those of the last install.

    If there was none, `choose` is asked for the machine. Without it, that is `plotter`.
    """

    def __init__(
        self,
        link: Link,
        machine: str | None = None,
        board: str | None = None,
        smallest: bool = False,
        choose: Callable[[], str] | None = None,
    ) -> None:
        make_room(link)
        hardware = detect(link)
        self.link, self.disk = link, BoardFiles(link)
        natives = [f"lib/{name}.mpy" for name in modules.natives(hardware.architecture)]
        ours = ["boot.py", "main.py", CONFIG, OLD_CONFIG, PARTIAL, bundle.PACKAGE, plugins.FOLDER]
        self.present = self.disk.entries(ours + natives)
        self.present |= self.disk.entries(["jobs", "lib"], deep=False)
        before = Installed(self.disk)
        if not machine and (
            machine := _still_there(before.machine, "--machine", resources.MACHINES)
        ):
            known.require(machine)
        board = board or _still_there(before.board, "--board", resources.BOARDS)
        self.target = Target(machine or (choose() if choose else None), board, hardware)
        self.report = Report(self.target.config["name"], hardware.description)
        self.report.warnings += self.target.warnings
        self.replaces_laser = before.laser and before.tool(self.target.config) != "laser"
        found = edits.Edits(self.present)
        self.report.edited, self.outdated = found.kept, found.outdated
        self.own = [*found.ours, *(path for path in (PARTIAL, *natives) if path in self.present)]
        self._sort_plugins(before.plugins)
        self.obsolete: list[str] = []
        self.files = self._fit(smallest)
        self.foreign = [name for name in ("boot.py", "main.py") if self._is_foreign(name)]
        self.changed = [path for path in self.files if self._differs(path)]

    def run(
        self, progress: Callable[[int], object] = lambda count: None, replace_laser: bool = False
    ) -> Report:
        """Install. Each of `foreign` is kept under another name.

        If it `replaces_laser`, that is refused without `replace_laser`.
        """
        if self.replaces_laser and not replace_laser:
            raise InkstepError(
                "nothing was installed: the board is set up for a laser, which "
                f"{self.report.machine} could light: disconnect the laser and add --yes, or name "
                "a laser with --machine"
            )
        if self.changed or self.obsolete or self.outdated or OLD_CONFIG in self.present:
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
        if self.target.hardware.chip.startswith("stm32") and self.link.transport.in_raw_repl:
            self._switch_drive_off()
        return self.report

    def _sort_plugins(self, installed: list[str]) -> None:
        """Those that a machine file names, or named, are copies. Any other is the user's."""
        copies = [plugins.FOLDER + name for name in installed + plugins.of(self.target.config)]
        for path in self.present:
            if path.startswith(plugins.FOLDER) and path.endswith(".py"):
                (self.own if path in copies else self.report.edited).append(path)

    def _copy(self, progress: Callable[[int], object]) -> None:
        disk, present = self.disk, self.present
        for path in self.obsolete:
            if path in (PARTIAL, *_FACTORY_FILES):
                disk.remove(path)
        if "boot.py" in self.changed:
            self._write("boot.py", progress)
        rest = [path for path in self.changed if path not in ("boot.py", CONFIG)]
        if CONFIG in present:
            disk.rename(CONFIG, OLD_CONFIG)
        if "main.py" in rest:
            rest.remove("main.py")
            self._write("main.py", progress)
        self._set_aside()  # while the old firmware still says what they were edited against
        # A small board has no room for old and new at once. Elsewhere each file is replaced in one
        # step, so that the mark beside an edit is never lost.
        replaced = [path for path in rest if path in self.own and bundle.ARCHIVE in self.files]
        for path in self.obsolete + replaced:
            if path not in (PARTIAL, *_FACTORY_FILES):
                disk.remove(path)
        for path in rest:
            self._write(path, progress)
        if CONFIG not in self.changed:
            disk.rename(OLD_CONFIG, CONFIG)
            return
        self._write(CONFIG, progress)
        if CONFIG in present or OLD_CONFIG in present:
            disk.remove(OLD_CONFIG)

    def _set_aside(self) -> None:
        if OLD_CONFIG in self.present:  # the install that was cut short may not have said so
            for path in self.present:
                old, mark, _ = path.rpartition(edits.SET_ASIDE)
                if mark and old.startswith(bundle.PACKAGE):
                    self.report.warnings.append(edits.advice(old, path))
        for path in self.outdated:
            name = self._spare_name(path)
            self.disk.rename(path, name)
            self.report.warnings.append(edits.advice(path, name))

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
        if self.link.eval(_WATCHDOG):
            self._hard_reset()  # nothing would feed it after a soft reset
        else:
            self.link.enter(soft_reset=True)
            self._start()

    def _start(self) -> None:
        try:
            said = self.link.exec("import inkstep\ninkstep.open()")
        except BoardError as error:
            if error.file in self.report.edited:
                return self._start_without(error)
            edited = "" if error.file else ", ".join(self.report.edited)
            advice = f"; mend or remove what you edited: {edited}" if edited else ""
            raise InkstepError(f"installed, but it does not start: {error}{advice}") from None
        self.report.warnings += re.findall(r"\[MSG:(.*)\]", said)
        free = _free_heap(self.link)
        loaded = self.link.eval("hasattr(inkstep,'gcode')or hasattr(inkstep,'joined')")
        if free < _WORKING_BYTES + (0 if loaded else _LOADING_BYTES):
            self.report.warnings.append(
                f"only {free // 1024} KB of heap is left, so jobs may end in a MemoryError"
            )
        self.link.serve_afterwards = True

    def _start_without(self, error: BoardError) -> None:
        """Set aside the user's file that keeps the machine from starting, and try again."""
        disk, name = BoardFiles(self.link), self._spare_name(error.file)
        disk.rename(error.file, name)
        disk.close()
        self.report.edited.remove(error.file)
        self.report.warnings.append(
            f"{error}; that file is now {name}, and not in use: mend it, and copy it back"
        )
        self.link.enter(soft_reset=True)
        self._start()

    def _spare_name(self, path: str) -> str:
        names = (f"{path}{edits.SET_ASIDE}{number or ''}" for number in itertools.count())
        return next(name for name in names if name not in self.present)

    def _switch_drive_off(self) -> None:
        """An STM32 sets up USB once, so boot.py's choice of no drive takes a hard reset."""
        mode, key_down = self.link.eval(_USB_DRIVE)
        if "MSC" not in (mode or ""):
            return
        if key_down:  # a reset now could erase the files
            self.report.warnings.append(
                "the board's USB drive is still on: write nothing to it, release the switch on "
                "the KEY button's pin, and then press reset"
            )
        else:
            self._hard_reset()
            self.report.warnings.append(
                "the board was reset to switch its USB drive off, so its port may have a new name"
            )

    def _hard_reset(self) -> None:
        self.link.transport.exec_raw_no_follow("__import__('machine').reset()")
        self.link.transport.in_raw_repl = False

    def _fit(self, smallest: bool) -> dict[str, bytes]:
        """The fullest bundle that the board has room for."""
        block, free = self.disk.space()
        stm32 = self.target.hardware.chip.startswith("stm32")
        factory = self.disk.entries(_FACTORY_FILES, deep=False) if stm32 else {}
        heap = self.link.eval("(lambda gc:gc.mem_free()+gc.mem_alloc())(__import__('gc'))")

        @functools.cache
        def to_copy(contents: bundle.Contents) -> dict[str, bytes]:
            files = self.target.files(contents)
            return {path: files[path] for path in files if path not in self.report.edited}

        def needed(files: dict[str, bytes], spare: int) -> int:
            going = {path: self.present[path] for path in self.present if path in files}
            going |= {path: self.present[path] for path in self.own}
            return bundle.flash_bytes(files, block) - _space(going, block) + spare * block

        def fits(contents: bundle.Contents, spare: int) -> bool:
            return needed(to_copy(contents), spare) <= free + _space(factory, block)

        contents, spare = (
            bundle.preferences(heap)[-1]
            if smallest
            else bundle.fullest(heap, self.target.config, fits)
        )
        if contents.joined and plugins.of(self.target.config):
            raise InkstepError(
                f"{self.report.machine} has plug-ins, and this board has no room for hooks"
            )
        files = to_copy(contents)
        if (short := needed(files, spare) - free - _space(factory, block)) > 0:
            raise InkstepError(
                f"the board is {short / 1024:.1f} KB short of room for {self.report.machine}: "
                "remove jobs or other files with `mpremote rm`"
            )
        self.obsolete += [path for path in self.own if path not in files]
        if factory and (needed(files, spare) > free or smallest):
            self.obsolete += factory
            self.report.warnings.append(f"removed {' and '.join(factory)} to make room")
        if left_out := contents.left_out(self.target.config):
            self.report.warnings.append(f"left out to save room: {left_out}")
        self._warn_of_joined_edits(contents)
        return files

    def _warn_of_joined_edits(self, contents: bundle.Contents) -> None:
        target = self.target
        joined = modules.resident(contents.trim(target.config), target.board["chip"])
        for path in self.report.edited if contents.joined else ():
            if edits.module_of(path) in joined:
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
        if path not in self.present or path in self.outdated:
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
    """A script without its comments, the imports that STM32 boards come with, or _BOOT_LINES."""
    try:
        code = ast.unparse(ast.parse(script))
    except (SyntaxError, ValueError):
        return repr(script)
    ignored = "|".join(["import (machine|pyb)", *_BOOT_LINES])
    return "\n".join(line for line in code.splitlines() if not re.fullmatch(ignored, line)).strip()


def _still_there(name: str | None, flag: str, built_in: Path) -> str | None:
    if name and not (Path(name).is_file() or (built_in / f"{name}.toml").is_file()):
        raise InkstepError(f"the board was installed from {name}, which is not here: give {flag}")
    return name
