# inkstep: after every reset, switch off the beam and the motors.
from machine import Pin

OFF: "list[tuple[int | str, int]]" = []
for pin, level in OFF:
    Pin(pin, Pin.OUT, value=level)
try:
    __import__("inkstep")  # before `mpremote mount` can hide it
except ImportError:
    print("Run `inkstep install`.")
