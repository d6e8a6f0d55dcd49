# inkstep: after every reset, switch off the tool and the motors.
from machine import Pin

OFF: "list[tuple[int | str, int]]" = []
for pin, level in OFF:
    Pin(pin, Pin.OUT, value=level)
getattr(__import__("pyb"), "usb_mode", str)("VCP")  # STM32: no USB drive
try:
    __import__("inkstep")  # before `mpremote mount` can hide it
except ImportError:
    print("Run `inkstep install`.")
globals().pop("rp2", None)  # RP2: its own start-up leaves this here, with its assembler
