"""From a file to a job: readers -> placement -> ordering -> arcs -> writer, or raster."""
