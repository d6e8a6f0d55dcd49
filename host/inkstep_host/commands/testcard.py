"""Write a laser test card, to find the power, speed, pulse length or scan offset to use."""

import argparse
from collections.abc import Callable

from inkstep_host.base import units
from inkstep_host.commands._summary import print_summary
from inkstep_host.commands._values import checked, whole

# For each kind of card, the flags that it reads.
_KINDS = {
    "power": ("power", "speed"),
    "speed": ("power", "speed"),
    "grid": ("power", "speed"),
    "pulse": ("power", "pulse_ms", "pulses"),
    "offset": ("power", "speed", "scan_offset"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", choices=_KINDS, help="what to vary; grid is power against speed")
    add("-o", "--output", metavar="JOB.gcode[.gz]", help="default: KIND-card.gcode")
    add("--machine", default="laser", metavar="NAME|FILE", help="default: laser")
    add("--json", action="store_true", help="print the figures as one JSON object")
    add("--at", type=checked(units.place_mm), metavar="X,Y", help="its lower-left corner")
    add = parser.add_argument_group("values to try, with commas between them").add_argument
    add("--power", type=_several(float, 0.1, 100), metavar="PERCENT")
    add("--speed", type=_several(units.speed_mm_s, 0.01, 10_000), metavar="MM/S")
    add("--pulse-ms", type=_several(float, 0.1, 10_000), metavar="MS")
    add("--pulses", type=_several(whole, 1, 100), metavar="N")
    add("--scan-offset", type=_several(units.length_mm, -2, 2), metavar="LENGTH")


def run(args: argparse.Namespace) -> int:
    from inkstep_host import machines
    from inkstep_host.convert.raster.cards import Card
    from inkstep_host.convert.raster.scan import row_limits

    for flag in ("speed", "pulse_ms", "pulses", "scan_offset"):
        if getattr(args, flag) and flag not in _KINDS[args.kind]:
            args.usage_error(f"a {args.kind} card has no use for --{flag.replace('_', '-')}")
    if args.kind in ("pulse", "offset") and max(len(args.power or ()), len(args.speed or ())) > 1:
        args.usage_error(f"a {args.kind} card takes one power and one speed")
    if args.at and None in args.at:
        args.usage_error("a card's --at takes two lengths")

    config = machines.load(args.machine)
    card = Card(config, args.at or (config["work_area"][0] + 5, config["work_area"][1] + 5))
    usual_speed, top_speed = config["tool"]["raster_speed"], row_limits(config)[0]
    powers, speeds = [config["tool"]["power_curve"][-1]], [min(usual_speed, top_speed)]
    if args.kind in ("power", "grid"):
        powers = list(range(10, 101, 10))
    if args.kind in ("speed", "grid"):
        speeds = sorted({min(usual_speed * share, top_speed) for share in (0.5, 0.75, 1, 1.5, 2)})
    powers, speeds = args.power or powers, args.speed or speeds
    if args.kind == "pulse":
        lengths_ms = args.pulse_ms or [5, 10, 15, 20, 30, 40, 60, 80]
        job = card.pulses(lengths_ms, args.pulses or [1, 2, 4], powers[0])
    elif args.kind == "offset":
        job = card.offsets(args.scan_offset or [i / 20 for i in range(9)], powers[0], speeds[0])
    else:
        job = card.patches(powers, speeds)
    output, figures = args.output or f"{args.kind}-card.gcode", job.summary()
    job.save(output)
    print_summary(figures, args.json, output)
    return 0


def _several(
    parse: Callable[[str], float], low: float, high: float
) -> Callable[[str], list[float]]:
    one = checked(parse, low, high)
    return lambda text: [one(part) for part in text.split(",")]
