"""The one exception that reaches the user as a plain line."""


class InkstepError(Exception):
    """Bad input or a machine fault. The message is one line: file, line and cause."""
