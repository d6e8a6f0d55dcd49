"""Serve a virtual board on pseudo-terminals, until SIGINT or SIGTERM."""

import argparse
import contextlib
import json
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path

from inkstep_host.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_machine_argument(parser)
    parser.add_argument("--trace", type=Path, metavar="T.csv", help="written when it ends")
    parser.add_argument(
        "--root",
        type=Path,
        metavar="FOLDER",
        help="keep the board's files here; an empty folder is a board with only MicroPython",
    )
    parser.add_argument(
        "--speed", type=float, default=1, metavar="N", help="run up to N times faster than life"
    )


def run(args: argparse.Namespace) -> int:
    from inkstep_host.virtual.board import VirtualBoard, require_micropython

    require_micropython()
    from inkstep_host.virtual.terminals import Terminals

    if not 0 < args.speed <= 1000:
        args.usage_error("--speed must be above 0, up to 1000")
    with _root(args) as root, VirtualBoard(args.machine, root=root) as board:
        terminals = Terminals(board, args.speed)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(terminals, "stopping", True))
        paths = {"usb": terminals.usb.path, "uart": terminals.uart.path}
        terminals.run(lambda: print(json.dumps(paths), flush=True))
        if args.trace:
            board.rig.trace.save(args.trace)
    return 0


@contextlib.contextmanager
def _root(args: argparse.Namespace) -> Iterator[Path]:
    """The board's files: the user's folder, or else a new one with the machine installed."""
    from inkstep_host.board.target import Hardware, Target

    if args.root:
        if not args.root.exists():
            args.root.mkdir(parents=True)
        yield args.root.resolve()
        return
    with tempfile.TemporaryDirectory(prefix="inkstep-") as folder:
        for name, data in Target(args.machine, None, Hardware("rp2040", "x64", "")).files().items():
            path = Path(folder, name)
            (path if name.endswith("/") else path.parent).mkdir(parents=True, exist_ok=True)
            if not name.endswith("/"):
                path.write_bytes(data)
        yield Path(folder)
