"""Grbl's text protocol."""

from inkstep_host.machines.parts import Part, stream_fields, stream_pins

PARTS = [Part("protocols", "grbl", stream_fields("usb", 115200), pins=stream_pins)]
