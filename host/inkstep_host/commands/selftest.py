"""Measure how fast a board steps and plans. Switch the motors' supply off first."""

import argparse
import json

from inkstep_host.commands import link_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    link_options.add_port_arguments(parser)
    parser.add_argument(
        "--motors-are-off",
        action="store_true",
        required=True,
        help="confirm that the motors and the laser have no power: the step pins will race",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from inkstep_host.board import link, selftest

    with link.connect(args.port, args.stop) as board:
        selftest.check_machine(board.machine())
        if board.eval("__import__('sys').platform") == "linux":
            args.usage_error("the virtual board has no speed of its own to measure")
        board.exec(selftest.script())
        figures = {"board": board.eval("__import__('sys').implementation._machine")}
        figures["hz"] = board.eval("machine.freq()")
        figures.update(selftest.measure(board.eval))
    lines = (f"{name.replace('_', ' '):34}{value}" for name, value in figures.items())
    print(json.dumps(figures) if args.json else "\n".join(lines))
    return 0
