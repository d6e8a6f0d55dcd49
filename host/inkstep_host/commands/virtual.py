"""Serve a virtual board on pseudo-terminals, until SIGINT or SIGTERM."""

import argparse
import json
import signal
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
    if args.root and not args.root.exists():
        args.root.mkdir(parents=True)
    with VirtualBoard(args.machine, root=args.root and args.root.resolve()) as board:
        terminals = Terminals(board, args.speed)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(terminals, "stopping", True))
        paths = {"usb": terminals.usb.path, "uart": terminals.uart.path}
        terminals.run(lambda: print(json.dumps(paths), flush=True))
        if args.trace:
            board.rig.trace.save(args.trace)
    return 0
