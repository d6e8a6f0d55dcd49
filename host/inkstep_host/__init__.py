"""The desktop side of inkstep: converts drawings to jobs and uploads them."""
