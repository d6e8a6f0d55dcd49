"""Make one drag-and-drop file of MicroPython, the firmware and a machine, for a Pico or Pico 2.

Copying it to a board erases every file on that board.
"""

import argparse
from pathlib import Path

from inkstep_host.commands import link_options
from inkstep_host.commands._summary import print_warnings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--base", type=Path, required=True, metavar="MICROPYTHON.uf2", help="stock MicroPython"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.uf2")
    link_options.add_target_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from inkstep_host.base import files
    from inkstep_host.board.bundle.uf2 import Firmware
    from inkstep_host.board.target import Hardware, Target, require_version
    from inkstep_host.commands._questions import choose_machine, on_terminal

    files.refuse_to_overwrite(args.base, args.output)
    firmware = Firmware(args.base)
    require_version(firmware.version, args.base)
    machine = args.machine or (choose_machine() if on_terminal() else None)
    target = Target(machine, args.board, Hardware(firmware.chip, "armv6m", ""))
    files.write_output(args.output, firmware.with_files(target.files()))
    print_warnings(target.warnings)
    if target.config["tool"]["type"] != "laser":
        caution = "an image cannot know what is wired: never copy this one to a board with a laser"
        print_warnings([caution])
    print(
        f"{args.output}: {target.config['name']} for an {firmware.chip.upper()}. Hold BOOTSEL "
        "while you plug the board in, then copy this file onto its drive."
    )
    return 0
