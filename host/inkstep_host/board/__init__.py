"""A board on a serial port: finding it, installing, uploading, streaming and its self-test."""
