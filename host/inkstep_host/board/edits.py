"""Tells whose each module in a board's lib/inkstep/ is, and whether an edit still fits.

An edit was made against the firmware that is on the board. The marks on that firmware's files, or
else the table of the release before marks, say what its source was.
"""

from collections.abc import Mapping
from pathlib import PurePosixPath

from inkstep_host.base import resources
from inkstep_host.board import unmarked
from inkstep_host.board.board_files import Entry, digest
from inkstep_host.board.bundle import ARCHIVE, PACKAGE, marks, modules, stubs

SET_ASIDE = ".old"  # after a file's name, so that no import finds it


def module_of(path: str) -> str:
    """The name within the package of a file such as "lib/inkstep/motion/planner.py"."""
    words = PurePosixPath(path.removeprefix(PACKAGE)).with_suffix("").parts
    return ".".join(word for word in words if word != "__init__")


def advice(path: str, new_path: str) -> str:
    """The one line about a module that was set aside."""
    module = modules.current(module_of(path))
    how = f"run `inkstep source {module or '__init__'}`, make your change there, and copy it back"
    if module not in modules.sources():
        how = "inkstep has no such module now, and `inkstep source` lists those it has"
    name = PurePosixPath(new_path).name
    return f"{path} was edited against an earlier inkstep, so it is now {name}: {how}"


class Edits:
    """Sorts the paths that are `present` into three lists.

    `ours` came from inkstep, in this release or another. `kept` are the user's and stay in use.
    `outdated` are the user's edits of a module that has changed since.
    """

    def __init__(self, present: Mapping[str, Entry]) -> None:
        self._marks = {path: marks.read(bytes.fromhex(each.tail)) for path, each in present.items()}
        witness = PACKAGE + "importer.mpy"  # since then it is a stub, with a mark
        self._unmarked = witness in present and not self._marks[witness]
        self.ours: list[str] = []
        self.kept: list[str] = []
        self.outdated: list[str] = []
        for path, entry in present.items():
            if path == ARCHIVE or (path.startswith(PACKAGE) and path.endswith((".py", ".mpy"))):
                if self._is_ours(path, entry):
                    self.ours.append(path)
                else:
                    (self.outdated if self._is_outdated(path) else self.kept).append(path)

    def _is_ours(self, path: str, entry: Entry) -> bool:
        name = path.removeprefix(PACKAGE)
        if not name.endswith(".py"):
            return name in unmarked.FILES or bool(self._marks[path])
        # A copy that was never edited, such as those that the virtual board starts with.
        source = resources.FIRMWARE / name
        stub = stubs.files(modules.sources()).get(module_of(path))
        texts = [source.read_bytes()] if source.is_file() else []
        texts += [] if stub is None else [stub.encode()]
        copied = entry.digest[: marks.HASH_DIGITS] == self._original(name)
        return copied or entry.digest in map(digest, texts)

    def _original(self, name: str) -> str | None:
        """The hash of the source that a file was copied from, if the board has a record of it."""
        stem = name.rpartition(".")[0]
        if self._unmarked:
            return unmarked.SOURCES.get(f"{stem}.py")
        return self._marks.get(f"{PACKAGE}{stem}.mpy") if stem != "__init__" else None

    def _is_outdated(self, path: str) -> bool:
        name = path.removeprefix(PACKAGE)
        source = resources.FIRMWARE / f"{name.rpartition('.')[0]}.py"
        if original := self._original(name):
            return not (source.is_file() and digest(source.read_bytes()).startswith(original))
        # With no file of ours beside it, as on a small board, any change in the firmware counts.
        firmware = self._marks.get(PACKAGE + "__init__.mpy")
        named = source.is_file() or module_of(path) in modules.moved()
        return bool(named and firmware and firmware != marks.source_hash(""))
