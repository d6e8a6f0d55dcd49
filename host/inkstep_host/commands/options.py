"""The flags that every command taking a drawing shares."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from inkstep_host.base import units
from inkstep_host.commands import image_options, laser_options
from inkstep_host.commands._values import checked, whole
from inkstep_host.convert import settings

if TYPE_CHECKING:
    from inkstep_host.convert.job import Job


def add_machine_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--machine`."""
    parser.add_argument(
        "--machine",
        default="plotter",
        metavar="NAME|FILE",
        help="a built-in machine or a machine file (default: plotter)",
    )


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    """Add INPUT and every flag that `job_from_args` reads, and `--json`."""
    parser.add_argument(
        "input",
        nargs="?",
        metavar="INPUT",
        help="an SVG, DXF, PDF or HPGL file, an image or G-code",
    )
    add_machine_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")
    _add_placement_arguments(parser)
    _add_drawing_arguments(parser)
    _add_svg_arguments(parser)
    _add_gcode_arguments(parser)
    image_options.add_image_arguments(parser)
    image_options.add_text_arguments(parser)
    laser_options.add_arguments(parser)


def _add_placement_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("size and place (lengths in mm, or as 8cm, 3in)").add_argument
    size = checked(units.length_mm, 0.01)
    add("--fit", action="store_true", help="scale to fill the work area, and centre")
    add("--center", "--centre", action="store_true", help="centre in the work area")
    add("--width", type=size, metavar="LENGTH", help="scale the marks to this width")
    add("--height", type=size, metavar="LENGTH", help="scale the marks to this height")
    add(
        "--at",
        type=checked(units.place_mm),
        metavar="X,Y",
        help="put the marks' lower-left corner here; X or Y may be 'center'",
    )
    add(
        "--rotate",
        type=checked(float, -360, 360),
        default=0.0,
        metavar="DEGREES",
        help="turn counter-clockwise",
    )
    add(
        "--margin",
        type=checked(units.length_mm, 0),
        default=0.0,
        metavar="LENGTH",
        help="the border that --fit leaves free",
    )


def _add_drawing_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("drawing").add_argument
    add(
        "--speed",
        type=checked(units.speed_mm_s, 0.01, 10_000),
        help="drawing speed in mm/s, or as 3000mm/min (default: the machine's)",
    )
    add(
        "--power",
        type=checked(lambda text: float(text.removesuffix("%")), 0.1, 100),
        metavar="PERCENT",
        help="laser power; in an image, that of black (default: the machine's)",
    )
    add(
        "--tolerance",
        type=checked(units.length_mm, 0.002, 5),
        default=settings.JobOptions.tolerance_mm,
        metavar="LENGTH",
        help="how far the job may stray from a curve (default: %(default)s mm)",
    )
    add("--no-arcs", action="store_true", help="write straight lines only")
    add("--keep-order", action="store_true", help="draw strokes as the file has them")
    add(
        "--dpi",
        type=checked(float, 1, 100_000),
        help="pixels per inch of an SVG or an image (default: from the file, else 96); "
        "a laser also burns the image at this resolution",
    )
    add(
        "--units",
        type=str.lower,
        choices=settings.DRAWING_UNITS_MM,
        help="the unit of a DXF (default: what the file states, else mm)",
    )


def _add_svg_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("SVG, DXF, PDF and HPGL").add_argument
    add("--layer", action="append", metavar="NAME|N", help="draw this layer only; may be repeated")
    add("--colour", "--color", action="append", help="draw this colour only; may be repeated")
    add("--by-colour", "--by-color", action="store_true", help="draw one colour after another")
    add(
        "--pen-change",
        choices=settings.PEN_CHANGES,
        default="auto",
        help="pause between layers (default: where the colour changes, or you chose the layers)",
    )
    add(
        "--hatch",
        type=checked(units.length_mm, 0.01),
        metavar="SPACING",
        help="shade filled shapes with lines this far apart",
    )
    add(
        "--hatch-angle",
        type=checked(float, -360, 360),
        default=settings.SvgOptions.hatch_angle_degrees,
        metavar="DEGREES",
        help="the direction of those lines (default: 45)",
    )
    add("--no-crop", action="store_true", help="also draw what lies off the page")
    add("--hide-covered", action="store_true", help="leave out lines that later fills cover")
    add("--page", type=checked(whole, 1), metavar="N", help="which page to draw (default: 1)")


def _add_gcode_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("G-code from other programs").add_argument
    add(
        "--pen",
        type=str.lower,
        choices=settings.PEN_DIALECTS,
        default="auto",
        help="what lowers the pen, or lights the beam, in the file (default: detect it)",
    )
    add(
        "--pen-down",
        type=checked(float, -1e6),
        metavar="VALUE",
        help="the Z height or servo S value at which the file draws (default: detect it)",
    )
    add("--dwell-unit", choices=settings.DWELL_UNITS, default="auto", help="the unit of G4 P")
    add(
        "--s-max",
        type=checked(float, 0.001),
        metavar="S",
        help="the S value of full laser power in the file, such as 1, 255 or 1000 "
        "(default: what the file says, else the machine's)",
    )
    add(
        "--beam-fan",
        type=checked(whole, 0, 255),
        metavar="N",
        help="the file switches its beam with M106 PN; 0 also stands for M106 with no P",
    )


def job_options(args: argparse.Namespace) -> settings.JobOptions:
    """The options that the flags ask for. Flags that contradict each other are bad usage."""
    if (args.input is None) == (args.text is None):
        args.usage_error("give either an INPUT file or --text")
    if args.fit and (args.width or args.height):
        args.usage_error("--fit chooses the size, so it cannot go with --width or --height")
    if args.center and args.at:
        args.usage_error("give either --center or --at; --at 10,center centres one axis")
    if args.workpiece_at and not args.workpiece:
        args.usage_error("--workpiece-at needs --workpiece")
    return settings.JobOptions(
        placement=settings.Placement(
            fit=args.fit,
            center=args.center,
            margin_mm=args.margin,
            width_mm=args.width,
            height_mm=args.height,
            at_mm=args.at,
            rotate_degrees=args.rotate,
            workpiece_mm=args.workpiece,
            workpiece_at_mm=args.workpiece_at,
        ),
        svg=settings.SvgOptions(
            dpi=args.dpi,
            crop=not args.no_crop,
            layers=tuple(args.layer or ()),
            colours=tuple(args.colour or ()),
            by_colour=args.by_colour,
            hatch_spacing_mm=args.hatch,
            hatch_angle_degrees=args.hatch_angle,
            hide_covered=args.hide_covered,
            page=args.page,
        ),
        gcode=settings.GcodeOptions(
            pen=args.pen,
            pen_down=args.pen_down,
            dwell_unit=args.dwell_unit,
            s_max=args.s_max,
            beam_fan=args.beam_fan,
        ),
        image=image_options.image_options(args),
        text=image_options.text_options(args),
        raster=laser_options.raster_options(args),
        speed_mm_s=args.speed,
        power_percent=args.power,
        tolerance_mm=args.tolerance,
        arcs=not args.no_arcs,
        order=not args.keep_order,
        pen_change=args.pen_change,
        passes=args.passes,
        constant_power=args.constant_power,
        frame=args.frame,
        dxf_units=args.units,
    )


def job_from_args(args: argparse.Namespace) -> Job:
    """Convert the input that the command line names."""
    options = job_options(args)

    from inkstep_host.convert.pipeline import build_job

    return build_job(args.input, args.machine, options, text=args.text)
