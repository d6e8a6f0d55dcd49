"""Put the firmware and a machine onto a MicroPython board.

Only what has changed is copied. Jobs, saved settings and modules that you edited are kept.
"""

import argparse
import dataclasses
import json

from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import link_options
from inkstep_host.commands._summary import print_warnings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    link_options.add_target_arguments(parser, "as last installed, or else ")
    link_options.add_port_arguments(parser)
    parser.add_argument(
        "-y",
        "--yes",
        action="store_true",
        help="replace a foreign main.py or boot.py, or a laser by another machine, unasked",
    )
    parser.add_argument(
        "--smallest", action="store_true", help="leave out all that is optional, to make room"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def run(args: argparse.Namespace) -> int:
    from inkstep_host import machines
    from inkstep_host.board import link
    from inkstep_host.board.installer import Installer
    from inkstep_host.commands._questions import choose_machine, confirm, on_terminal
    from inkstep_host.machines import boards

    if args.machine:  # a mistake in a file needs no board to be found
        machines.load(args.machine)
    if args.board:
        boards.load(args.board)
    with link.connect(args.port, args.stop) as board:
        choose = choose_machine if on_terminal() else None
        installer = Installer(board, args.machine, args.board, args.smallest, choose)
        if installer.foreign and not args.yes:
            names = " and ".join(installer.foreign)
            if not confirm(f"The board has its own {names}. Replace it, and keep a .bak copy?"):
                raise InkstepError(f"nothing was installed: add --yes to replace {names}")
        replace_laser = installer.replaces_laser and (
            args.yes
            or confirm(
                f"The board is set up for a laser, which {installer.report.machine} could light. "
                "Is the laser disconnected?"
            )
        )
        total = sum(len(installer.files[path]) for path in installer.changed)
        with link_options.byte_progress(total) as bar:
            report = installer.run(bar.update, replace_laser)
    print_warnings(report.warnings)
    if args.json:
        print(json.dumps(dataclasses.asdict(report)))
        return 0
    for path in report.edited:
        print(f"kept your {path}")
    count = len(report.written)
    copied = f"{count} file{'s' * (count > 1)} copied ({report.written_bytes / 1024:.1f} KB)"
    print(
        f"{report.machine} on {board.device} ({report.hardware}): "
        f"{copied if count else 'up to date'}, {report.free_bytes // 1024} KB free"
    )
    return 0
