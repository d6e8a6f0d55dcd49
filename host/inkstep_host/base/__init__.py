"""What every other folder uses: errors, units, safe files, data files, strokes and paths."""
