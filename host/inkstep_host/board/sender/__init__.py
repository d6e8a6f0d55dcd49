"""Streams a job to a board as checked lines; docs/grbl.md describes them."""
