"""Draw a picture of the planned job, with its travel moves, size and time."""

import argparse
from pathlib import Path

from inkstep_host.base.errors import one_line
from inkstep_host.commands import options
from inkstep_host.commands._summary import describe, print_summary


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
    add(
        "--overlay",
        action="store_true",
        help="lay the path over the source image (an arm's preview always does)",
    )


def run(args: argparse.Namespace) -> int:
    from inkstep_host.base.files import refuse_to_overwrite
    from inkstep_host.convert.readers.kinds import input_kind
    from inkstep_host.pictures import picture

    source = Path(args.input or "text")
    output = args.output or Path(source.name.removesuffix(".gz")).stem + "-preview.png"
    picture.check_picture_name(output)
    refuse_to_overwrite(args.input, output)
    is_image = args.input is not None and input_kind(source) == "image"
    if args.overlay and not is_image:
        args.usage_error("--overlay needs an image as INPUT")

    job = options.job_from_args(args)
    figures = job.summary()
    burn = job.burn()
    paths, joints, underlay = [] if burn else job.plan().paths, None, None
    is_arm = job.config["kinematics"]["type"] == "scara"
    if paths and len(job.plan().blocks):
        joints = job.plan().blocks
        if is_arm:  # its steps are large enough to see
            from inkstep_host.machines.joints import stepped_paths

            paths = stepped_paths(joints, job.config)
    if (args.overlay or (is_image and is_arm)) and job.page and job.transform:
        from inkstep_host.convert.readers.image.loading import load_grey

        underlay = picture.Underlay(
            load_grey(source, max_side=1600).pixels, job.page, job.transform
        )
    picture.save_picture(
        output,
        paths,
        job.config,
        one_line(f"{source.name[:40]}: {describe(figures)}"),
        show_travel=not args.no_travel,
        zoom=args.zoom,
        underlay=underlay,
        joints=joints,
        burn=burn,
    )
    print_summary(figures, args.json, output)
    return 0
