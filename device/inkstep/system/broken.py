"""What a board does if the machine cannot start: it says why, until Ctrl-C.

The tool and the motors stay as boot.py left them, off.
"""

# mypy: disable-error-code="attr-defined"
import json
import select
import sys
import time

import inkstep
from inkstep.compat import hardware, micropython
from inkstep.system.lookout import describe

_ADVICE = "Mend it and run inkstep.reload(), or run `inkstep install`."


def report(error: Exception) -> None:
    """Flash the LED, and answer a sender with an alarm. Ctrl-C leads to the prompt."""
    message = "[MSG:inkstep did not start: %s]" % describe(error)
    try:
        with open(inkstep.ROOT + "machine.json") as file:
            led = hardware.Pin(json.load(file)["pins"]["led"], hardware.Pin.OUT)
    except (OSError, ValueError, KeyError):
        led = int
    keys, byte, typed, told = select.poll(), b"", False, False
    keys.register(sys.stdin, select.POLLIN)
    print(message)
    micropython.kbd_intr(-1)  # so that the bytes after a Ctrl-C are left for the prompt
    try:
        while byte != b"\x03":
            led(time.ticks_ms() >> 7 & 1)
            hardware.idle()
            byte = sys.stdin.buffer.read(1) if keys.poll(0) else b""
            if byte == b"?":
                print("<Alarm|MPos:0.000,0.000,0.000|FS:0,0>" + ("" if told else "\n" + message))
                told = True
            elif byte == b"\x18":
                print("\nGrbl 1.1h ['$' for help]\n" + message)
            elif byte in (b"\r", b"\n"):
                if typed:  # mpremote begins with a bare CR
                    print(message + "\nerror:9")
                typed = False
            elif byte:
                typed = True
    finally:
        micropython.kbd_intr(3)
    led(0)
    sys.print_exception(error)
    print(_ADVICE)
