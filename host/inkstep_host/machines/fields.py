"""Declares and checks the keys of a TOML table."""

import difflib
import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.base.files import decode_text, read_input

Table = dict[str, Any]
REQUIRED: Any = object()


class Invalid(Exception):
    """A key or a value is wrong. The caller adds the file's name."""


@dataclass(frozen=True)
class Field:
    """A key's default, a test of its value, and the test in words."""

    default: Any
    accepts: Callable[[Any], bool]
    expected: str


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def number(default: Any = REQUIRED, low: float = -1e6, high: float = 1e6) -> Field:
    expected = f"a number from {low:g} to {high:g}"
    return Field(default, lambda value: is_number(value) and low <= value <= high, expected)


def positive(default: Any = REQUIRED, high: float = 1e6) -> Field:
    expected = f"a number above 0, up to {high:g}"
    return Field(default, lambda value: is_number(value) and 0 < value <= high, expected)


def numbers(count: int | None, default: Any = REQUIRED) -> Field:
    """A list of `count` numbers, or of any length."""

    def accepts(value: Any) -> bool:
        sized = isinstance(value, list) and count in (None, len(value))
        return sized and all(map(is_number, value))

    return Field(default, accepts, f"a list of {count or 'some'} numbers")


def flag(default: bool) -> Field:
    return Field(default, lambda value: isinstance(value, bool), "true or false")


def text(default: Any = REQUIRED) -> Field:
    return Field(default, lambda value: isinstance(value, str), "text in quotes")


def choice(options: Iterable[Any], default: Any = REQUIRED) -> Field:
    allowed = tuple(options)

    def accepts(value: Any) -> bool:
        return any(type(value) is type(option) and value == option for option in allowed)

    return Field(default, accepts, "one of " + ", ".join(map(repr, allowed)))


def table(default: Any = REQUIRED) -> Field:
    return Field(default, lambda value: isinstance(value, dict), "a [table]")


def tables(default: Any = REQUIRED) -> Field:
    def accepts(value: Any) -> bool:
        return isinstance(value, list) and all(isinstance(item, dict) for item in value)

    return Field(default, accepts, "a list of [[tables]]")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1)
    return f"; did you mean {close[0]}?" if close else ""


def check(given: Mapping[str, Any], fields: Mapping[str, Field], where: str = "") -> Table:
    """`given` with defaults filled in. `where` is the table's name and a dot, for messages."""
    for key in given:
        if key not in fields:
            raise Invalid(f"unknown key {where}{key}{suggestion(key, fields)}")
    checked = {}
    for key, field in fields.items():
        checked[key] = value = given.get(key, field.default)
        if value is REQUIRED:
            raise Invalid(f"{where}{key} is missing: it must be {field.expected}")
        if key in given and not field.accepts(value):
            raise Invalid(f"{where}{key} must be {field.expected}, not {value!r}")
    return checked


def find_file(name: str | Path, folder: Path, kind: str) -> Path:
    """The built-in file called `name`, or else the path `name`."""
    built_in = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    path = built_in.get(str(name), Path(name))
    if not path.is_file():
        raise InkstepError(f"no {kind} or file called {name}; built in: {', '.join(built_in)}")
    return path


def read_toml(path: Path) -> Table:
    try:
        return tomllib.loads("\n".join(decode_text(read_input(path)).splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InkstepError(f"{path}: not valid TOML: {error}") from None
