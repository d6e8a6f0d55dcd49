"""Starts MicroPython's unix port so that it behaves like a board's: `launcher.py MODE ARGS...`.

MODE is "script", "friendly" or "raw", the last two being the REPL to start in. The exit status
of a REPL says which of them was in use at the soft reset.
"""

import ctypes
import importlib.util
import os
import signal
import sys
import threading
import time

FRIENDLY_RESET, RAW_RESET = 10, 11


def _keep_time(micropython: ctypes.CDLL, libc: ctypes.CDLL) -> None:
    """Has MicroPython advance the clock every 2 ms, even while it sits at the prompt.

    This cannot be a MicroPython thread: with one of those and SIGALRM, the unix port's collector
    frees objects that are in use.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    libc.getenv.restype = ctypes.c_char_p
    while not (addresses := libc.getenv(b"INKSTEP_CLOCK")).strip():
        time.sleep(0.002)
    callback, flag = map(int, addresses.split())
    scheduled = ctypes.c_ubyte.from_address(flag)
    while True:
        while scheduled.value:
            time.sleep(0.0005)
        time.sleep(0.002)  # the main program's turn
        scheduled.value = 1
        if not micropython.mp_sched_schedule(*[ctypes.c_void_p(callback)] * 2) & 1:
            scheduled.value = 0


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
        # `sys.stdout.buffer` is a pointer to its type, and then its file descriptor.
        words = (ctypes.c_int * 3).in_dll(micropython, "mp_sys_stdout_buffer_obj")
        words[2] = int(os.environ["INKSTEP_BINARY"])
        os.environ["INKSTEP_CLOCK"] = " "  # so that setting it does not move the environment
        threading.Thread(target=_keep_time, args=(micropython, libc), daemon=True).start()

    argv = (ctypes.c_char_p * (len(arguments) + 1))(*map(os.fsencode, arguments))
    status = micropython.micropython_unix_main(len(arguments), argv)
    os._exit(status if mode == "script" else RAW_RESET if raw_repl.value else FRIENDLY_RESET)


if __name__ == "__main__":
    main()
