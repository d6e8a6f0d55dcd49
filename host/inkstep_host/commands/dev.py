"""Watch a folder of plug-ins and edited modules: on each save, copy, reload and show any error.

The position is kept. It waits for a standstill, and leaves the port free between saves.
"""

import argparse
import signal
import sys
import time
from pathlib import Path

from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import link_options

_LOOK_S = 0.05
_RETRY_S = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="(default: this one)"
    )
    parser.add_argument("--once", action="store_true", help="copy and reload now, and then end")
    link_options.add_port_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from inkstep_host.board.link import BoardError
    from inkstep_host.board.workbench import NotNow, Workbench, stamps

    if not args.folder.is_dir():
        raise InkstepError(f"{args.folder}: no such folder")
    bench, seen, excuse = Workbench(args.folder, args.port), None, ""
    if not args.once:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while True:
            now = stamps(args.folder)
            time.sleep(_LOOK_S)
            if now == seen or now != stamps(args.folder):  # nothing new, or still being written
                continue
            try:
                changed = bench.update(args.stop)
            except NotNow as error:
                if str(error) != excuse:
                    _say(f"waiting: {(excuse := str(error))}")
                time.sleep(_RETRY_S)
                continue
            except InkstepError as error:
                if args.once or (bench.running is None and not isinstance(error, BoardError)):
                    raise
                print(getattr(error, "traceback", "").strip() or error, file=sys.stderr, flush=True)
                _say("that save is not running: mend it, and save again")
            else:
                if changed:
                    _say("running " + ", ".join(path.removeprefix("lib/") for path in changed))
            if args.once:
                return 0
            if seen is None:
                _say(f"watching {args.folder.resolve()}; Ctrl-C ends")
            seen, excuse = now, ""
    except KeyboardInterrupt:
        return 0


def _say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, flush=True)
