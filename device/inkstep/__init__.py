"""inkstep firmware."""
