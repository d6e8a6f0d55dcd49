"""Readers turn an input file into a `Drawing`."""
