"""The one exception that reaches the user as a plain line."""

import re


class InkstepError(Exception):
    """Bad input or a machine fault. The message is one line: file, line and cause."""


def one_line(text: str) -> str:
    """`text` without line breaks or terminal control codes, which names from files can hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text).strip()
