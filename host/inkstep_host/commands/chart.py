"""Chart a motor's log, or a trace, against time."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG.csv", help="from inkstep.tuning, or --trace")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PICTURE.png|svg",
        help="the picture to write (default: the log's name with .png, in this folder)",
    )


def run(args: argparse.Namespace) -> int:
    from inkstep_host.base.files import refuse_to_overwrite
    from inkstep_host.pictures import chart

    output = args.output or args.log.stem + ".png"
    refuse_to_overwrite(args.log, output)
    chart.save_chart(output, chart.read_log(args.log), args.log.name)
    print(f"wrote {output}")
    return 0
