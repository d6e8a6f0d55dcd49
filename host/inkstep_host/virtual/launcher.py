"""Starts MicroPython's unix port so that it behaves like a board's: `launcher.py MODE ARGS...`.

MODE is "script", "friendly" or "raw", the last two being the REPL to start in. The exit status
of a REPL says which of them was in use at the soft reset.
"""

import ctypes
import importlib.util
import os
import signal
import sys

FRIENDLY_RESET, RAW_RESET = 10, 11


def main() -> None:
    mode, arguments = sys.argv[1], ["micropython", *sys.argv[2:]]
    spec = importlib.util.find_spec("micropython_run")
    assert spec and spec.origin
    micropython = ctypes.CDLL(spec.origin)
    libc = ctypes.CDLL(None)
    libc.prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: never outlive the models
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # MicroPython catches it while Ctrl-C is enabled

    # SIGUSR1 is Ctrl-C as a board delivers it: raised between bytecodes.
    libc.signal(signal.SIGUSR1, micropython.mp_sched_keyboard_interrupt)
    libc.siginterrupt(signal.SIGUSR1, 1)
    raw_repl = ctypes.c_int.in_dll(micropython, "pyexec_mode_kind")
    if mode != "script":
        # A REPL waiting for input runs scheduled callbacks only when a signal interrupts the read.
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
        raw_repl.value = mode == "raw"

    argv = (ctypes.c_char_p * (len(arguments) + 1))(*map(os.fsencode, arguments))
    status = micropython.micropython_unix_main(len(arguments), argv)
    os._exit(status if mode == "script" else RAW_RESET if raw_repl.value else FRIENDLY_RESET)


if __name__ == "__main__":
    main()
