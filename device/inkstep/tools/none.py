"""A pen with no lift: it marks wherever it goes."""

from inkstep.tools import Tool

__all__ = ["Tool"]
