"""Models of tools. Each module has a `Model(options, model)` with a `level` from 0 to 1.

`run(span)` returns the times in the span at which the level changes, and the new levels.
"""
