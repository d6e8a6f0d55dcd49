"""Flags for images and text. Imports nothing heavy, so that `--help` is quick."""

import argparse
from dataclasses import fields
from typing import Any

from inkstep_host.base.units import length_mm
from inkstep_host.commands._values import checked, whole
from inkstep_host.convert.settings import ALIGNMENTS, MODES, ImageOptions, TextOptions


def add_image_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("images").add_argument
    add(
        "--mode",
        choices=MODES,
        help="default: centerline; raster on a laser; crosshatch suits a photo",
    )
    add(
        "--threshold",
        type=_threshold,
        metavar="LEVEL",
        help="auto (default), otsu, adaptive, or a number: the grey (0-255) below which a pixel "
        "is ink and is drawn or burnt, or for edges the Sobel magnitude above which it is an edge",
    )
    add("--invert", action="store_true", help="draw the light parts instead of the dark")
    add(
        "--resolution",
        dest="resolution_px",
        type=checked(whole, 16, 20_000),
        metavar="PIXELS",
        help="reduce the longer side to this before tracing (default: 2000; edges: 1000)",
    )
    add(
        "--despeckle",
        dest="despeckle_px",
        type=checked(whole, 0, 10**8),
        metavar="PIXELS",
        help="drop marks and fill holes of fewer pixels than this (default: by line width)",
    )
    add(
        "--px-skip",
        type=checked(whole, 1, 10**6),
        metavar="N",
        help="keep every Nth traced point instead of simplifying automatically",
    )
    add(
        "--min-dist",
        dest="min_dist_mm",
        type=checked(length_mm, 0.001),
        metavar="LENGTH",
        help="keep traced points at least this far apart",
    )
    add(
        "--tone-spacing",
        dest="tone_spacing_mm",
        type=checked(length_mm, 0.001),
        metavar="LENGTH",
        help="hatching: distance between lines in black areas (default: 0.5mm)",
    )
    add(
        "--tone-angle",
        dest="tone_angle_deg",
        type=checked(float, -360, 360),
        metavar="DEGREES",
        help="hatching: direction of the lines (default: 45)",
    )
    add(
        "--tone-levels",
        type=checked(whole, 1, 64),
        metavar="N",
        help="hatching: shades besides white (default: 8)",
    )


def add_text_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("text").add_argument
    add("--text", help=r"draw this text instead of a file; \n starts a new line")
    add("--font", help="a Hershey font, such as futural (default), scripts, timesr or gothiceng")
    add(
        "--text-height",
        dest="height_mm",
        type=checked(length_mm, 0.001),
        metavar="LENGTH",
        help="height of a capital letter (default: 10mm)",
    )
    add("--align", choices=ALIGNMENTS, help="how several lines line up (default: left)")
    add(
        "--line-spacing",
        type=checked(float, 0.1, 100),
        metavar="FACTOR",
        help="distance between baselines, in text heights (default: 1.6)",
    )


def image_options(args: argparse.Namespace) -> ImageOptions:
    return ImageOptions(**_given(args, ImageOptions))


def text_options(args: argparse.Namespace) -> TextOptions:
    return TextOptions(**_given(args, TextOptions))


def _given(args: argparse.Namespace, options: type) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name, None) for field in fields(options)}
    return {name: value for name, value in values.items() if value is not None}


def _threshold(text: str) -> str | float:
    if text in ("auto", "otsu", "adaptive"):
        return text
    try:
        return checked(float, 0, 1443)(text)  # the largest Sobel magnitude of 8-bit grey
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor auto, otsu or adaptive") from None
