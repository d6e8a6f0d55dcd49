"""Convert a drawing, an image, text or G-code to a job for the machine."""

import argparse
import json
from pathlib import Path

from inkstep_host.base.errors import InkstepError, one_line
from inkstep_host.commands import options
from inkstep_host.commands._summary import print_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_job_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="JOB.gcode[.gz]",
        help="the job to write (default: the input's name with .gcode, in this folder); "
        "a name ending in .waypoints gets an arm's joint angles",
    )
    parser.add_argument(
        "--list-layers", action="store_true", help="list a drawing's layers and colours, and stop"
    )


def run(args: argparse.Namespace) -> int:
    from inkstep_host.base.files import refuse_to_overwrite
    from inkstep_host.convert.readers.kinds import KINDS

    if args.list_layers:
        return _list_layers(args)
    job = options.job_from_args(args)
    output = args.output or Path(job.name.removesuffix(".gz")).stem + ".gcode"
    refuse_to_overwrite(args.input, output)
    if KINDS.get(Path(output).suffix.lower()) in ("svg", "image", "pdf", "dxf"):
        raise InkstepError(f"{output}: convert writes G-code; `inkstep preview` draws pictures")
    if job.figures and not args.json:  # timing a large job takes longer than converting it
        figures = {**job.figures, "warnings": job.warnings}
    else:
        figures = job.summary()
    if output.lower().removesuffix(".gz").endswith(".waypoints"):
        from inkstep_host.convert.waypoints import as_waypoints

        job = as_waypoints(job)
        figures["warnings"] = job.warnings
    job.save(output)
    print_summary(figures, args.json, output)
    return 0


def _list_layers(args: argparse.Namespace) -> int:
    from inkstep_host.convert.readers import svg, vector
    from inkstep_host.convert.readers.kinds import VECTOR_KINDS, input_kind

    if args.input is None:
        args.usage_error("--list-layers needs an SVG, DXF, PDF or HPGL file")
    path = Path(args.input)
    if (kind := input_kind(path)) in VECTOR_KINDS:
        layers = vector.list_layers(path, kind, args.page)
    else:
        layers = svg.list_layers(path)
    if args.json:
        print(json.dumps({"layers": [{"name": n, "colours": c} for n, c in layers]}))
        return 0
    for number, (name, colours) in enumerate(layers, 1):
        counts = ", ".join(f"{colour} ({shapes:,})" for colour, shapes in colours.items())
        print(f"{number:3}  {one_line(name):24}  {counts}")
    return 0
