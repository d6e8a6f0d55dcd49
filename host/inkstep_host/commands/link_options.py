"""The flags of the commands that talk to a board."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from inkstep_host.commands import options

if TYPE_CHECKING:
    from inkstep_host.board.link import Link
    from inkstep_host.convert.job import Job


def add_port_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--port` and `--stop`. Call it last: it makes `--machine` default to the board's."""
    parser.add_argument(
        "--port", help="as mpremote names it: COM3, /dev/ttyACM0, a0, id:SERIAL (default: find it)"
    )
    parser.add_argument("--stop", action="store_true", help="if a job is running, stop it first")
    parser.set_defaults(machine=None)
    for action in parser._actions:
        if action.dest == "machine" and action.help and action.help.endswith("(default: plotter)"):
            action.help = "a built-in machine or a machine file (default: the one on the board)"


def add_target_arguments(parser: argparse.ArgumentParser, prefer: str = "") -> None:
    """Add `--machine` and `--board`, for a command that installs them."""
    parser.add_argument(
        "--machine",
        metavar="NAME|FILE",
        help=f"a built-in machine or a machine file (default: {prefer}ask; plotter if there is "
        "no terminal)",
    )
    parser.add_argument(
        "--board",
        metavar="NAME|FILE",
        help=f"the wiring: a built-in board or a board file (default: {prefer}the chip's own)",
    )


def byte_progress(total: int) -> Any:
    """A progress bar for a transfer, shown only on a terminal."""
    from tqdm import tqdm

    return tqdm(total=total, unit="B", unit_scale=True, disable=None, leave=False)


def check_input(args: argparse.Namespace) -> None:
    """Refuse bad usage and a missing file before the board is looked for."""
    options.job_options(args)
    if args.input:
        os.stat(args.input)


def machine_on_board(args: argparse.Namespace, board: "Link") -> dict[str, Any]:
    """The machine with the settings that it has now, and its plug-ins if its file is here."""
    from inkstep_host import machines
    from inkstep_host.base.errors import InkstepError
    from inkstep_host.board import known

    config = board.machine()
    named = machines.load(args.machine) if args.machine else None
    if named and named["name"] != config["name"]:
        raise InkstepError(
            f"the board's machine is {config['name']}, not {named['name']}: leave out "
            f"--machine, or run `inkstep install --machine {args.machine}`"
        )
    return known.with_plugins(config, named)


def job_for_board(
    args: argparse.Namespace, board: "Link", config: dict[str, Any] | None = None
) -> "Job":
    """Convert the input for the machine on the board, whose `config` may be known already."""
    from inkstep_host.convert.pipeline import build_job
    from inkstep_host.machines import plugins

    config = config or machine_on_board(args, board)
    job = build_job(args.input, config, options.job_options(args), text=args.text)
    if config.get("plugins") and not plugins.of(config):
        job.warnings.append(
            "these figures leave out the board's plug-ins: name its machine file with --machine"
        )
    return job
