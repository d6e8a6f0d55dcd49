"""Previews of a path, and charts of a log."""
