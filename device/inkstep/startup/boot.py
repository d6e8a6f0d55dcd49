# inkstep: after every reset, switch off the beam and the motors.
from machine import Pin

for pin, level in ():  # type: ignore[var-annotated]
    Pin(pin, Pin.OUT, value=level)
try:
    __import__("inkstep")  # before `mpremote mount` can hide it
except ImportError:
    print("Run `inkstep install`.")
