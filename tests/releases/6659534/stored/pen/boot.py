# inkstep: after every reset, switch off the beam and the motors.
from machine import Pin

OFF = [(4, 1)]
for pin, level in OFF:
    Pin(pin, Pin.OUT, value=level)
try:
    __import__("inkstep")  # before `mpremote mount` can hide it
except ImportError:
    print("Run `inkstep install`.")
globals().pop("rp2", None)  # a Pico's own start-up leaves it here, with its assembler
