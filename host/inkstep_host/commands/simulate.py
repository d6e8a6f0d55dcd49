"""Run a drawing through the real firmware on the virtual board."""

import argparse
from pathlib import Path

from inkstep_host.commands import options
from inkstep_host.commands._summary import print_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="PICTURE", help="what the tool drew")
    parser.add_argument("--trace", type=Path, metavar="T.csv", help="the tool's path over time")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from inkstep_host.base.files import refuse_to_overwrite
    from inkstep_host.pictures import picture
    from inkstep_host.virtual import simulation
    from inkstep_host.virtual.board import require_micropython

    require_micropython()
    if args.output:
        picture.check_picture_name(args.output)
    for output in filter(None, (args.output, args.trace)):
        refuse_to_overwrite(args.input, output)
    job = options.job_from_args(args)
    layout = "{percentage:3.0f}% |{bar}| {remaining} left"
    with tqdm(total=1.0, bar_format=layout, disable=None, leave=False) as bar:
        result = simulation.simulate(job, lambda done: bar.update(min(done, 1) - bar.n))
    if args.trace:
        result.trace.save(args.trace)
    if args.output:
        caption = f"{Path(job.name).name} on the virtual {job.config['name']}"
        picture.save_picture(
            args.output, result.paths, job.config, caption, show_travel=False, burn=result.burn
        )
    print_summary(result.figures, args.json)
    return 0
