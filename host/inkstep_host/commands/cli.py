"""The `inkstep` command: finds the commands, runs one, and turns failures into one line."""

import argparse
import gc
import importlib
import io
import pkgutil
import re
import sys
from collections.abc import Sequence
from typing import Any

from inkstep_host import commands
from inkstep_host.base.errors import InkstepError, one_line


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("inkstep", version("inkstep"))
        parser.exit()


def command_names() -> list[str]:
    """The commands in the `commands` package."""
    modules = (
        module.name for module in pkgutil.iter_modules(commands.__path__) if module.name != "cli"
    )
    return sorted(n for n in modules if not n.startswith("_") and not n.endswith("options"))


def build_parser(names: Sequence[str] | None = None) -> argparse.ArgumentParser:
    """A parser for the named commands, or for all of them."""
    parser = argparse.ArgumentParser(
        prog="inkstep",
        description="Convert, preview and draw on MicroPython plotters, lasers and arms.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in names or command_names():
        module = importlib.import_module(f"{commands.__name__}.{name}")
        description = (module.__doc__ or name).strip()
        subparser = subparsers.add_parser(
            name.replace("_", "-"),
            help=description.splitlines()[0],
            description=description,
            allow_abbrev=False,  # a later flag must not break a script that abbreviated one
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run, usage_error=subparser.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 1 for bad input or a fault; bad usage exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Windows pipes are not UTF-8
    gc.set_threshold(200_000)  # a large drawing is millions of small objects, none of them garbage
    words = _attach_negative_values(sys.argv[1:] if argv is None else argv)
    wanted = [name for name in command_names() if words[:1] == [name.replace("_", "-")]]
    args = build_parser(wanted).parse_args(words)
    try:
        return int(args.run(args))
    except InkstepError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        cause = "out of memory"
    except KeyboardInterrupt:
        cause = "interrupted"
    print(f"inkstep: {one_line(cause)}", file=sys.stderr)
    return 1


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn `--at -10,5` into `--at=-10,5`: argparse would take the value for a flag."""
    words: list[str] = []
    for word in argv:
        is_value = re.match(r"-\.?\d", word) and not re.fullmatch(r"-[\d.]+", word)
        if is_value and words and re.fullmatch(r"--[\w-]+", words[-1]):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words
