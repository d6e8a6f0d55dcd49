"""What `install` and `image` ask. Questions go to stderr, so that stdout can be JSON."""

import re
import sys

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError, one_line


def on_terminal() -> bool:
    """Whether someone can see a question and answer it."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def confirm(question: str) -> bool:
    """Whether the answer, typed or piped in, is yes."""
    return (_ask(f"{question} [y/N] ") or "").lower() in ("y", "yes")


def choose_machine() -> str:
    """A built-in machine or a machine file. There is no default: a wrong one can light a laser."""
    print("Which machine is wired to the board?", file=sys.stderr)
    for path in sorted(resources.MACHINES.glob("*.toml")):
        tool = machines.load(path)["tool"]["type"].replace("none", "no lift")
        comment = " ".join(re.findall(r"(?m)^# (.*)", path.read_text(encoding="utf-8")))
        print(f"  {path.stem:14}{tool:9}{re.split('[.;,] ', comment)[0]}", file=sys.stderr)
    while (answer := _ask("Its name, or the path of your own machine file: ")) is not None:
        if answer:
            try:
                machines.load(answer)
                return answer
            except (InkstepError, OSError) as error:
                print(one_line(str(error)), file=sys.stderr)
    raise InkstepError("no machine was chosen, so nothing was written: give --machine")


def _ask(prompt: str) -> str | None:
    """The answer, or None at the end of the input."""
    print(prompt, end="", file=sys.stderr, flush=True)
    answer = ""
    try:
        answer = sys.stdin.readline() if sys.stdin else ""
    finally:
        if not (answer and sys.stdin.isatty()):  # no Enter was echoed
            print(file=sys.stderr)
    return answer.strip() if answer else None
