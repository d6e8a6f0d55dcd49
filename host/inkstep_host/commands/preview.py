"""Draw a picture of the planned job, with its travel moves, size and time."""

import argparse
from pathlib import Path

from inkstep_host.cli import one_line
from inkstep_host.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_arguments(parser)
    add = parser.add_argument_group("picture").add_argument
    add(
        "-o",
        "--output",
        metavar="PICTURE.png|svg",
        help="the picture to write (default: the input's name with -preview.png, in this folder)",
    )
    add("--zoom", action="store_true", help="show the drawing only, not the whole work area")
    add("--no-travel", action="store_true", help="leave out the travel moves")
    add("--overlay", action="store_true", help="lay the path over the source image")


def run(args: argparse.Namespace) -> int:
    from inkstep_host import picture
    from inkstep_host.files import refuse_to_overwrite
    from inkstep_host.pipeline import input_kind

    source = Path(args.input or "text")
    output = args.output or Path(source.name.removesuffix(".gz")).stem + "-preview.png"
    picture.check_picture_name(output)
    refuse_to_overwrite(args.input, output)
    if args.overlay and (args.input is None or input_kind(source) != "image"):
        args.usage_error("--overlay needs an image as INPUT")

    job = options.job_from_args(args)
    figures = job.summary()
    underlay = None
    if args.overlay and job.page and job.transform:
        from inkstep_host.readers.image.loading import load_grey

        underlay = picture.Underlay(
            load_grey(source, max_side=1600).pixels, job.page, job.transform
        )
    picture.save_picture(
        output,
        job.plan().paths,
        job.config,
        one_line(f"{source.name[:40]}: {options.describe(figures)}"),
        show_travel=not args.no_travel,
        zoom=args.zoom,
        underlay=underlay,
    )
    options.print_summary(figures, args.json, output)
    return 0
