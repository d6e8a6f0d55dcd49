"""Keeps a board's plug-ins and edited modules the same as a folder's, for `inkstep dev`."""

import ast
import contextlib
from collections.abc import Iterator
from pathlib import Path

from inkstep.system.live import NEEDS_RESET
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import edits, serial_ports
from inkstep_host.board.board_files import BoardFiles, digest
from inkstep_host.board.bundle import PACKAGE, modules
from inkstep_host.board.bundle.compiler import precompile
from inkstep_host.board.link import BUSY, BUSY_STATES, Link
from inkstep_host.machines import plugins
from inkstep_host.machines.fields import Invalid

Files = dict[str, bytes]  # by their paths on the board


class NotNow(InkstepError):
    """The board is moving, or cannot be reached."""


def stamps(folder: Path) -> dict[Path, tuple[int, int]]:
    """What changes whenever one of the folder's Python files is saved."""
    found = {}
    for pattern in "*.py", "plugins/*.py", "inkstep/**/*.py":
        for path in sorted(folder.glob(pattern)):
            with contextlib.suppress(OSError):  # an editor may be replacing it
                if not path.name.startswith((".", "#")) and path.is_file():
                    found[path] = path.stat().st_mtime_ns, path.stat().st_size
    return found


def _imports(source: bytes) -> set[str]:
    """Modules and names, as "inkstep.hooks". Lines are taken singly, as one may have a typo."""
    names: set[str] = set()
    for line in source.splitlines():
        with contextlib.suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(line.strip())) if b"import" in line else ():
                if isinstance(node, ast.ImportFrom):
                    names |= {f"{node.module}", *(f"{node.module}.{a.name}" for a in node.names)}
                elif isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
    return names


class Workbench:
    """A file beside `inkstep/` is a plug-in if it imports `inkstep.hooks`, if a plug-in imports it,
    or if the board has one of its name. Any other may be a script that moves the machine.
    """

    def __init__(self, folder: Path, port: str | None) -> None:
        self.folder, self.port = folder, port
        self.running: dict[str, str] | None = None  # the hash of each file that the board has
        self.copied: set[str] = set()  # of those, the ones that stand for a file here
        self.stale: set[str] = set()  # on the flash, and yet to be loaded
        self.folders: set[str] = set()

    def wanted(self) -> Files:
        files: Files = {}
        loose: Files = {}
        for file in stamps(self.folder):
            name = file.relative_to(self.folder).as_posix()
            with contextlib.suppress(FileNotFoundError):
                data = plugins.text_of(file).encode()
                if "/" in name:
                    files["lib/" * name.startswith("inkstep/") + name] = data
                else:
                    loose[plugins.FOLDER + name] = data
        chosen = [
            path
            for path in loose
            if path in (self.running or ()) or "inkstep.hooks" in _imports(loose[path])
        ]
        for path in chosen:  # which grows
            files[path] = loose[path]
            helpers = (f"{plugins.FOLDER}{name}.py" for name in _imports(loose[path]))
            chosen += [each for each in helpers if each in loose and each not in chosen]
        return files

    def changes(self) -> tuple[Files, list[str]]:
        """What to copy, and what to remove. Raises InkstepError for a file that cannot compile."""
        wanted, running = self.wanted(), self.running or {}
        fresh = {path: data for path, data in wanted.items() if running.get(path) != digest(data)}
        for path, data in fresh.items():
            if path.startswith(plugins.FOLDER):
                try:
                    plugins.check_name(path.removeprefix(plugins.FOLDER))
                except Invalid as error:
                    raise InkstepError(str(error)) from None
            precompile(data.decode(), path.removeprefix("lib/"), "armv6m", True)
        self.copied |= wanted.keys() & running.keys()
        return fresh, sorted(self.copied - wanted.keys())

    def update(self, stop: bool = False) -> list[str]:
        """Copy and reload. Returns the paths that changed. After NotNow, none has."""
        if self.running is not None and not (any(self.changes()) or self.stale):
            return []
        with self._connect(stop) as link:
            disk = BoardFiles(link)
            if self.running is None:
                self._survey(link, disk)
            assert self.running is not None
            fresh, gone = self.changes()
            for path, data in fresh.items():
                self._make_folders(disk, path)
                disk.write(path, data)
                self.running[path] = digest(data)
                self.copied.add(path)
                self.stale.add(path)
            for path in gone:
                if disk.entries([path], deep=False):
                    disk.remove(path)
                self.running.pop(path, None)
                self.copied.remove(path)
                self.stale.add(path)
            disk.close()
            changed, self.stale = sorted(self.stale), set()
            if changed:
                self._reload(link, changed)
        return changed

    def _survey(self, link: Link, disk: BoardFiles) -> None:
        if not disk.entries([PACKAGE], deep=False):
            raise InkstepError(f"{link.device} has no inkstep: run `inkstep install`")
        if not link.eval("bool(__import__('inkstep').load('system.live',True))"):
            raise InkstepError("this board has no room for reload(): use `inkstep install`")
        edited = [path for path in self.wanted() if path.startswith(PACKAGE)]
        present = disk.entries([plugins.FOLDER, *edited])
        self.running = {path: entry.digest for path, entry in present.items()}

    def _make_folders(self, disk: BoardFiles, path: str) -> None:
        for parent in reversed(Path(path).parents[:-1]):
            name = parent.as_posix() + "/"
            if name not in {*self.folders, *(self.running or ()), "lib/", PACKAGE}:
                if not disk.entries([name], deep=False):
                    disk.make_folder(name)
                self.folders.add(name)

    def _reload(self, link: Link, changed: list[str]) -> None:
        """Raises BoardError if the new code fails. The old then runs on."""
        edited = [edits.module_of(path) for path in changed if path.startswith(PACKAGE)]
        if any(not name or name.startswith((*NEEDS_RESET.split(),)) for name in edited):
            link.enter(soft_reset=True)
            link.exec("import inkstep\ninkstep.open()")
        elif edited:
            link.exec(f"import inkstep\ninkstep.load('system.live').reload({users(edited)})")
        else:
            link.exec("import inkstep\ninkstep.load('system.live').reload_plugins()")

    @contextlib.contextmanager
    def _connect(self, stop: bool) -> Iterator[Link]:
        """As `link.connect`, but it interrupts nothing, not even a script, unless `stop`."""
        try:
            link = Link(serial_ports.open_transport(self.port))
        except InkstepError as error:
            if self.running is None and "in use" not in str(error):
                raise
            raise NotNow(str(error)) from None
        try:
            status = link.status()
            if status in BUSY_STATES and not stop:
                raise NotNow("the machine is moving")
            if not (status or link.echoed or stop):
                raise NotNow("a program has the board; --stop interrupts it")
            link.enter()
            link.serve_afterwards = status is not None or not link.echoed
            try:
                link.settle(stop and self.running is None)
            except InkstepError as error:
                raise NotNow("the machine is moving") if str(error) == BUSY else error from None
            yield link
        finally:
            link.close()


def users(edited: list[str]) -> list[str]:
    """The firmware's modules that hold on to any of these, and these themselves."""
    found, known = list(edited), modules.sources()
    for name in found:  # which grows
        found += [
            other
            for other in known
            if other not in found
            and (name in modules.imports(other) or other.startswith(name + "."))
        ]
    return sorted(found)
