"""The flags for lasers and for the workpiece."""

import argparse
import re

from inkstep_host.base import units
from inkstep_host.commands._values import checked, whole
from inkstep_host.convert import settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("workpiece and laser").add_argument
    add(
        "--workpiece",
        type=checked(_size_mm),
        metavar="WxH",
        help="fit and centre the drawing on a workpiece of this size; --at counts from its corner",
    )
    add(
        "--workpiece-at",
        type=checked(units.place_mm),
        metavar="X,Y",
        help="where its lower-left corner is (default: that of the work area)",
    )
    add("--frame", action="store_true", help="only go round the job's outline, with the tool off")
    add("--passes", type=checked(whole, 1, 100), default=1, metavar="N", help="go over it N times")
    add(
        "--constant-power",
        action="store_true",
        help="keep a drawing's full power where the head slows down (M3 instead of M4)",
    )

    add = parser.add_argument_group("images on a laser (--mode raster)").add_argument
    add(
        "--shades",
        type=checked(whole, 2, 256),
        metavar="N",
        help="levels of grey, with white (default: the machine's, or 2 with --dither)",
    )
    add("--dither", type=str.lower, choices=settings.DITHERS, help="show tones as patterns of dots")
    add(
        "--gamma",
        type=checked(float, 0.1, 10),
        default=1.0,
        help="above 1 lightens mid-tones; for hatching too",
    )
    add(
        "--contrast",
        type=checked(float, 0.1, 10),
        default=1.0,
        help="above 1 spreads the tones; for hatching too",
    )
    add(
        "--shade-by",
        choices=("power", "time"),
        help="vary the power at one speed, or the speed at one power (default: the machine's)",
    )
    add("--one-way", action="store_true", help="burn every row from left to right")
    add(
        "--overscan",
        type=checked(units.length_mm, 0, 1000),
        metavar="LENGTH",
        help="the run-up before and after each row (default: what the speed needs)",
    )
    add(
        "--scan-offset",
        type=checked(units.length_mm, -10, 10),
        metavar="LENGTH",
        help="how far rightward rows land to the right of leftward ones (default: the machine's)",
    )


def raster_options(args: argparse.Namespace) -> settings.RasterOptions:
    return settings.RasterOptions(
        shades=args.shades,
        dither=args.dither,
        gamma=args.gamma,
        contrast=args.contrast,
        shade_by=args.shade_by,
        one_way=args.one_way,
        overscan_mm=args.overscan,
        offset_mm=args.scan_offset,
    )


def _size_mm(text: str) -> tuple[float, float]:
    """`100x150`, `4inx6in` or `4x6in`: a unit at the end goes for both."""
    match = re.fullmatch(r'([\d.]+) ?([a-z"]*?) ?[x×,] ?([\d.]+) ?([a-z"]*)', text.strip().lower())
    if match:
        width = units.length_mm(match[1] + (match[2] or match[4]))
        height = units.length_mm(match[3] + match[4])
        if width and height:
            return width, height
    raise ValueError(f"{text!r} is not a size such as 100x150 or 4x6in")
