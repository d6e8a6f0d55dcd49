"""From moves in millimetres to blocks in the engine's queue."""
