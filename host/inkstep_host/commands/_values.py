"""Checks the values of flags, with messages that say what was expected."""

import argparse
import re
from collections.abc import Callable
from typing import Any


def checked(
    parse: Callable[[str], Any], low: float | None = None, high: float = 1e6
) -> Callable[[str], Any]:
    """An argparse type that shows `parse`'s own message and keeps a number within limits."""

    def convert(text: str) -> Any:
        try:
            value = parse(text)
        except ValueError as error:
            cause = f"{text!r} is not a number" if parse is float else str(error)
            raise argparse.ArgumentTypeError(cause) from None
        if low is not None and not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:.10g} and {high:.10g}")
        return value

    return convert


def whole(text: str) -> int:
    if not re.fullmatch(r"\d{1,9}", text.strip()):
        raise ValueError(f"{text!r} is not a whole number")
    return int(text)
