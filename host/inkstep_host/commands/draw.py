"""Convert a drawing, and stream it to the board with a progress bar.

Ctrl-C brakes, lifts the pen and keeps the position. After that, a pulled cable or a power cut,
`inkstep draw --resume` goes on.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import link_options, options
from inkstep_host.commands._summary import describe, print_warnings

if TYPE_CHECKING:
    from inkstep_host.board.link import Link
    from inkstep_host.board.sender.wire import Wire
    from inkstep_host.convert.job import Job

_HELD = {
    "Hold": "the machine is paused: let it go on, or add --stop",
    "Door": "a lid or a sensor holds the machine: see to it, or add --stop if a job is paused",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_arguments(parser)
    link_options.add_port_arguments(parser)
    add = parser.add_argument_group("running").add_argument
    add("--resume", action="store_true", help="go on with the interrupted job; needs no INPUT")
    add(
        "--home",
        action=argparse.BooleanOptionalAction,
        help="home first; or trust the position, even after an alarm "
        "(default: home only to resume after the position was lost)",
    )
    add("--no-pause", action="store_true", help="do not wait for changes of pen")
    add("--baud", type=int, default=115200, help="of a board's UART (default: %(default)s)")


def run(args: argparse.Namespace) -> int:
    from inkstep_host.board.sender import console, saved
    from inkstep_host.board.sender.session import StreamedJob

    has_input = not args.resume or args.input or args.text is not None
    if has_input:
        link_options.check_input(args)
    if not 300 <= args.baud <= 3_000_000:
        args.usage_error("--baud must be from 300 to 3000000")
    with _connect(args, bool(has_input)) as (wire, config, job):
        facts = wire.describe()
        print_warnings(note[5:-1] for note in facts["notes"])
        record = facts["checkpoint"]
        if args.resume and not record:
            raise InkstepError("the board has no interrupted job")
        if args.resume and record["job"]:
            if job:
                raise InkstepError(f"the interrupted job is {record['job']}: leave out the input")
            console.resume_stored(wire, record["job"])
            return 0
        streamed = StreamedJob(job or saved.recall(record["crc"], config))
        figures = streamed.job.summary()  # which refuses a bad job before anything moves
        print_warnings(figures["warnings"])
        progress = console.Progress(streamed, figures["seconds"])
        if args.resume:
            stream = streamed.resume(wire, facts, args.home, console.confirm_homing)
        else:
            stream = streamed.begin(wire, facts, args.home)
            try:
                saved.keep(streamed.crc, streamed.job, args.input)
            except (OSError, InkstepError) as error:
                print_warnings([f"--resume will need the input again ({error})"])
        console.follow(stream, progress, pause=not args.no_pause)
    print(json.dumps(figures) if args.json else describe(figures))
    return 0


@contextlib.contextmanager
def _connect(
    args: argparse.Namespace, has_input: bool
) -> Iterator[tuple[Wire, dict[str, Any], Job | None]]:
    """The board with Grbl on its port, its machine, and the job if there is an input."""
    from inkstep_host.board import link, serial_ports
    from inkstep_host.board.sender.wire import HOLD, RESET, SerialPort, Silent, Wire

    board = link.Link(serial_ports.open_transport(args.port))
    try:
        board.serial.baudrate = args.baud
        status, facts = board.status(), None
        if status in (*link.BUSY_STATES, "Check"):
            if not args.stop and status != "Check":
                raise InkstepError(_HELD.get(status, link.BUSY))
            board.serial.write(HOLD)
            time.sleep(1)  # a reset in mid-move would be an alarm
            board.serial.write(RESET)
        if status:
            with contextlib.suppress(Silent):
                facts = Wire(SerialPort(board.serial)).describe(2)
        if facts and not facts["usb"]:
            config, job = _by_name(args, facts["machine"], has_input)
        else:
            config, job = _from_board(args, board, has_input)
        yield Wire(SerialPort(board.serial)), config, job
    finally:
        board.close()


def _from_board(
    args: argparse.Namespace, board: Link, has_input: bool
) -> tuple[dict[str, Any], Job | None]:
    board.enter()
    board.settle(args.stop)
    config = link_options.machine_on_board(args, board)
    if not any(each["type"] == "grbl" and each["on"] == "usb" for each in config["protocols"]):
        raise InkstepError(
            f"{config['name']} does not take G-code on USB: use `inkstep upload`, or add "
            '[[protocols]] with type = "grbl" to its machine file'
        )
    job = link_options.job_for_board(args, board, config) if has_input else None
    board.serve()
    return config, job


def _by_name(
    args: argparse.Namespace, name: str, has_input: bool
) -> tuple[dict[str, Any], Job | None]:
    """A UART has no REPL to ask, so the machine file must be on this computer."""
    from inkstep_host import machines
    from inkstep_host.board import known
    from inkstep_host.convert.pipeline import build_job

    try:
        if not args.machine:
            known.require(name)
        config = machines.load(args.machine or name)
    except InkstepError as error:
        hint = "" if args.machine else f"; give the file of the board's {name} with --machine"
        raise InkstepError(f"{error}{hint}") from None
    if config["name"] != name:
        raise InkstepError(f"the board's machine is {name}, not {config['name']}")
    if not has_input:
        return config, None
    return config, build_job(args.input, config, options.job_options(args), text=args.text)
