"""Convert a drawing, and store it under jobs/ on the board."""

import argparse

from inkstep_host.commands import link_options, options
from inkstep_host.commands._summary import print_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_arguments(parser)
    parser.add_argument("--name", help="the job's name on the board (default: the input's)")
    parser.add_argument("--gzip", action="store_true", help="compress it even if it would fit")
    link_options.add_port_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from inkstep_host.board import link
    from inkstep_host.board.uploader import Upload

    link_options.check_input(args)
    with link.connect(args.port, args.stop) as board:
        job = link_options.job_for_board(args, board)
        figures = job.summary()
        upload = Upload(board, job, args.name or args.input or "text", args.gzip)
        with link_options.byte_progress(len(upload.data)) as bar:
            upload.send(bar.update)
    print_summary({**figures, "path": upload.path}, args.json, upload.path)
    return 0
